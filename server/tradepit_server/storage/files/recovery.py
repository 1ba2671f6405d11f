"""From a data folder back to its exchange. All that is here only reads."""

from collections.abc import Iterator

from tradepit_protocol.errors import Failure
from tradepit_server.engine.house import audit
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.exchange.replay import replay
from tradepit_server.storage.files.archive_file import ArchiveFile
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.names import ARCHIVE, JOURNAL, SNAPSHOT, name_of, reading
from tradepit_server.storage.files.segment import Segment
from tradepit_server.storage.frame import Frame

_CHECKED_AT_START_BYTES = 64 * 2**20  # a start checks so much of the older files


def replayed(
    folder: Folder, base: int, exchange: Exchange
) -> Iterator[tuple[Segment, Iterator[Batch]]]:
    """Each segment from `base` on, with its batches, which run as they are read."""
    for segment, frames in folder.walk([first for first in folder.segments if first >= base]):
        yield segment, _batches(segment, frames, exchange)


def check_recent_history(folder: Folder) -> None:
    """Look for damage in the files that a start does not need, as far as it can quickly."""
    recent, size = folder.archived(), 0
    for place in reversed(range(len(recent))):
        size += sum(folder.disk.size(name_of(recent[place], kind)) for kind in (JOURNAL, ARCHIVE))
        if size > _CHECKED_AT_START_BYTES:
            del recent[: place + 1]
            break
    _check_batches(folder, recent, folder.bases()[-1])
    for first in recent:
        ArchiveFile(folder.disk, first).check()
        if first in folder.snapshots:
            with reading(folder.disk, name_of(first, SNAPSHOT)):
                snapshot.check(folder.read_snapshot(first)[1])


def verify(folder: Folder) -> tuple[Exchange, Segment]:
    """Read every file and replay all that can be. Returns the exchange and the last segment.

    A repair counts on the order: snapshots from the newest back, then journals, then archives.
    Last comes an audit of the funds, which no repair could mend.
    """
    faults: list[str] = []
    for first in reversed(folder.snapshots):
        engine = folder.exchange_before(first).engine
        faults += [f"{name_of(first, SNAPSHOT)}: {fault}" for fault in audit(engine)]
        engine.close()
    base = folder.bases()[0]
    _check_batches(folder, [first for first in folder.segments if first < base], base)
    exchange = folder.exchange_before(base)
    for segment, batches in replayed(folder, base, exchange):
        last = segment
        for _ in batches:
            pass
    for first in folder.archived():
        ArchiveFile(folder.disk, first).check()
    for fault in [*faults, *audit(exchange.engine)]:
        raise Failure(f"{fault}; this is a fault of tradepit, so keep the folder and report it")
    return exchange, last


def _batches(segment: Segment, frames: Iterator[Frame], exchange: Exchange) -> Iterator[Batch]:
    for frame in frames:
        try:
            batch = replay(exchange, frame.records, frame.digest, frame.format)
        except BadRecord as error:
            raise segment.refusal(error) from None
        yield batch


def _check_batches(folder: Folder, firsts: list[int], leading_to: int) -> None:
    for segment, frames in folder.walk([*firsts, leading_to]):
        if segment.first != leading_to:
            for _ in frames:
                pass
