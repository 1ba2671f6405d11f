"""Which segments and snapshots a data folder has. Its manifest says which it should have."""

import struct
from collections.abc import Iterator

import msgspec

from tradepit_protocol.errors import Failure
from tradepit_server.exchange import envelope, snapshot
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.names import (
    ARCHIVE,
    JOURNAL,
    MANIFEST,
    SNAPSHOT,
    Damage,
    firsts_of,
    name_of,
    reading,
    replace,
    segments_among,
)
from tradepit_server.storage.files.segment import Segment
from tradepit_server.storage.frame import Frame, Link

_MANIFEST_KIND = b"TPITLIST"
_PLACE_KIND = b"TPITLINK"
_PLACE = struct.Struct("<QI")


class _Manifest(msgspec.Struct):
    segments: list[int]
    synced_bytes: int  # how much of the last segment was synced


class Folder:
    """A segment is known by the number of its first batch."""

    def __init__(self, disk: Disk) -> None:
        self.disk = disk
        names = disk.names()
        manifest = _read_manifest(disk, names)
        listed = manifest.segments
        # The manifest is written last, so a crash can leave it behind the other files.
        newer = [first for first in segments_among(names) if not listed or first > listed[-1]]
        self.segments = listed + newer
        self.snapshots = sorted(set(firsts_of(names, SNAPSHOT)).intersection(self.segments))
        self.synced_bytes = 0 if newer else manifest.synced_bytes

    def bases(self) -> list[int]:
        """The segments from which a replay can begin, oldest first."""
        if not self.segments:
            raise Failure(f"{self.disk.path} holds no batch yet")
        bases = [1, *self.snapshots] if self.segments[0] == 1 else self.snapshots
        if not bases:
            name = name_of(self.segments[-1], SNAPSHOT)
            raise Damage(self.disk, name, None, "it is missing, and the first batches are gone")
        return bases

    def archived(self) -> list[int]:
        """The segments whose archives are final, because a snapshot follows them."""
        newest = self.bases()[-1]
        return [first for first in self.segments if first < newest]

    def check_nothing_missing(self) -> None:
        names = set(self.disk.names())
        for kind, firsts in ((JOURNAL, self.segments), (ARCHIVE, self.archived())):
            for first in firsts:
                if name_of(first, kind) not in names:
                    raise Damage(self.disk, name_of(first, kind), None, "it is missing")

    def exchange_before(self, base: int) -> Exchange:
        if base == 1:
            return snapshot.new_exchange()
        name = name_of(base, SNAPSHOT)
        with reading(self.disk, name):
            link, taken = self.read_snapshot(base)
            if link != Segment(self.disk, base).header.after:
                raise BadRecord("it was not taken from this journal")
            return snapshot.restore(taken)

    def read_snapshot(self, first: int) -> tuple[Link, bytes]:
        name = name_of(first, SNAPSHOT)
        with reading(self.disk, name):
            place = envelope.unwrap(_PLACE_KIND, self.disk.read(name, 0, 4096))
            start = envelope.HEAD_BYTES + len(place)
            taken = self.disk.read(name, start, self.disk.size(name) - start)
            return Link(*_PLACE.unpack(place)), taken

    def walk(self, firsts: list[int]) -> Iterator[tuple[Segment, Iterator[Frame]]]:
        """Segments that follow each other, each with its frames, which must be read to the end."""
        before: Segment | None = None
        for first in firsts:
            segment = Segment(self.disk, first)
            if before is not None and before.link != segment.header.after:
                raise before.refusal(BadRecord(f"{segment.name} does not go on from here"))
            last = first == self.segments[-1]
            yield segment, segment.frames(self.synced_bytes if last else None)
            before = segment


def write_manifest(disk: Disk, segments: list[int], synced_bytes: int) -> None:
    contents = msgspec.msgpack.encode(_Manifest(segments, synced_bytes))
    replace(disk, MANIFEST, envelope.wrap(_MANIFEST_KIND, contents))


def write_snapshot(disk: Disk, link: Link, taken: bytes) -> None:
    place = envelope.wrap(_PLACE_KIND, _PLACE.pack(*link))
    replace(disk, name_of(link.number + 1, SNAPSHOT), place, taken)


def holds_data(names: list[str]) -> bool:
    return MANIFEST in names or bool(segments_among(names))


def _read_manifest(disk: Disk, names: list[str]) -> _Manifest:
    if not holds_data(names):
        return _Manifest([], 0)
    with reading(disk, MANIFEST):
        contents = envelope.unwrap(_MANIFEST_KIND, disk.read(MANIFEST, 0, disk.size(MANIFEST)))
        return msgspec.msgpack.decode(contents, type=_Manifest)
