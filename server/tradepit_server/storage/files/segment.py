"""One file of batches. Each batch says how much of the file was synced when it was written.

That is how a torn tail is told from other damage: nothing before a synced position can tear.
"""

import secrets
import struct
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

from tradepit_server.exchange import envelope
from tradepit_server.exchange.encoding import BadRecord, TooNew
from tradepit_server.storage import frame
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.names import (
    JOURNAL,
    PIECE_BYTES,
    name_of,
    reading,
    refusal,
    replace,
)
from tradepit_server.storage.frame import Frame, Link

_KIND = b"TPITJRNL"
_HEADER = struct.Struct("<QIQ8s")  # the link before it, when it began, its marker
_ENTRY = struct.Struct("<8sQI")  # the marker, bytes synced, the size of the frame
_CHECKSUM = struct.Struct("<I")
_ENTRY_BYTES = _ENTRY.size + _CHECKSUM.size
HEADER_BYTES = envelope.HEAD_BYTES + _HEADER.size


class Header(NamedTuple):
    after: Link
    began_us: int
    marker: bytes  # random, so that neither an order's numbers nor another file can pass for it


class Segment:
    """Read it with `frames`, to its end, before any `append`."""

    def __init__(self, disk: Disk, first: int) -> None:
        self.first = first
        self.name = name = name_of(first, JOURNAL)
        with reading(disk, name, 0):
            contents = envelope.unwrap(_KIND, disk.read(name, 0, 4096))
            number, checksum, began_us, marker = _HEADER.unpack(contents)
            if number + 1 != first:
                raise BadRecord(f"it begins with batch {number + 1}, which its name does not say")
        self.header = Header(Link(number, checksum), began_us, marker)
        self.link = self.header.after
        self.end = HEADER_BYTES  # where the last whole batch ends
        self.synced = HEADER_BYTES
        self.torn_bytes = 0
        self._disk = disk

    def frames(self, synced: int | None) -> Iterator[Frame]:
        """Yields each whole batch, and raises Damage for a fault in what had been synced.

        The first `synced` bytes are known to have been, or all of them if that is None.
        While a frame is in the caller's hands, `end` is still where it begins.
        """
        size = self._disk.size(self.name)
        self.synced = size if synced is None else max(synced, HEADER_BYTES)
        window = _Window(self._disk, self.name, size)
        while self.end < max(size, self.synced):
            try:
                claim, frame_bytes = self._entry(window.read(self.end, _ENTRY_BYTES))
                data = window.read(self.end + _ENTRY_BYTES, frame_bytes)
                if len(data) < frame_bytes:
                    raise BadRecord("it is cut short")
                found = frame.decode(self.link, data)
            except BadRecord as error:
                if isinstance(error, TooNew) or self._was_synced(size):
                    raise self.refusal(error) from None
                self.torn_bytes = size - self.end
                return
            yield found
            self.link = found.link
            self.end += _ENTRY_BYTES + frame_bytes
            self.synced = max(self.synced, claim)

    def refusal(self, error: BadRecord) -> Exception:
        """The error to raise for the batch that begins at `end`."""
        placed = type(error)(f"batch {self.link.number + 1}: {error}")
        return refusal(self._disk, self.name, self.end, placed)

    def append(self, digest: int, records: bytes) -> None:
        data, self.link = frame.encode(self.link, digest, records)
        entry = _ENTRY.pack(self.header.marker, self.synced, len(data))
        self._disk.write(self.name, self.end, entry + _CHECKSUM.pack(crc32(entry)) + data)
        self.end += _ENTRY_BYTES + len(data)

    def sync(self) -> None:
        end = self.end  # on another thread, more may be appended meanwhile
        if self.synced < end:
            self._disk.sync(self.name)
            self.synced = end

    def write_again(self) -> None:
        """After a failed sync, a system may serve bytes that it will never put on the disk."""
        for offset in range(self.synced, self.end, PIECE_BYTES):
            self._disk.write(self.name, offset, self._disk.read(self.name, offset, PIECE_BYTES))

    def _entry(self, data: bytes) -> tuple[int, int]:
        if len(data) < _ENTRY_BYTES:
            raise BadRecord("it is cut short")
        marker, synced, frame_bytes = _ENTRY.unpack_from(data)
        (checksum,) = _CHECKSUM.unpack_from(data, _ENTRY.size)
        if marker != self.header.marker or checksum != crc32(data[: _ENTRY.size]):
            raise BadRecord("its checksum is wrong")
        return synced, frame_bytes

    def _was_synced(self, size: int) -> bool:
        """Whether the damage at `end` had been synced, as far as any later batch can tell."""
        if self.synced > self.end:
            return True
        for offset in range(self.end, size, PIECE_BYTES):
            piece = self._disk.read(
                self.name, offset, min(PIECE_BYTES + _ENTRY_BYTES, size - offset)
            )
            place = -1
            while (place := piece.find(self.header.marker, place + 1)) >= 0:
                try:
                    if self._entry(piece[place : place + _ENTRY_BYTES])[0] > self.end:
                        return True
                except BadRecord:
                    continue
        return False


def begin_segment(disk: Disk, after: Link, now_us: int) -> Segment:
    header = _HEADER.pack(*after, now_us, secrets.token_bytes(8))
    replace(disk, name_of(after.number + 1, JOURNAL), envelope.wrap(_KIND, header))
    return Segment(disk, after.number + 1)


class _Window:
    """Serves small reads, front to back, from large ones."""

    def __init__(self, disk: Disk, name: str, size: int) -> None:
        self._disk = disk
        self._name = name
        self._size = size  # a running server may be appending; that part is not looked at
        self._start = 0
        self._piece = b""

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > self._start + len(self._piece):
            self._start = offset
            wanted = min(max(size, PIECE_BYTES), self._size - offset)
            self._piece = self._disk.read(self._name, offset, wanted)
        return self._piece[offset - self._start : offset - self._start + size]
