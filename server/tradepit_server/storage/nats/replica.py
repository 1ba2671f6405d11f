"""This server's copy of the exchange, and how far along the log it is."""

from collections import Counter

import msgspec

from tradepit_server.exchange import snapshot
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.envelope import unwrap, wrap
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.exchange.replay import replay
from tradepit_server.storage.frame import ORIGIN, Link
from tradepit_server.storage.nats.entry import Entry, Note
from tradepit_server.storage.nats.log import check_follows
from tradepit_server.storage.nats.streams import Lost
from tradepit_server.storage.packer import most_items

_KIND = b"TPITJOIN"
_ENTRY_BYTES = 512  # what any entry costs to keep and to read, so that heartbeats count too
_BYTES_PER_ITEM = 256  # copying so many bytes of reports takes as long as packing an order

Pages = list[tuple[str, int, bytearray]]  # an account, its first report's number, and the lines


class _Packed(msgspec.Struct):
    tip: Link
    exchange: bytes
    reports: Pages


class _Place(msgspec.Struct):
    tip: Link


def tip_of(data: bytes) -> Link:
    """Checks a packed replica's checksum, without building its exchange. Raises Lost."""
    try:
        return msgspec.msgpack.decode(unwrap(_KIND, data), type=_Place).tip
    except (BadRecord, msgspec.DecodeError) as bad:
        raise Lost(str(bad)) from None


class PortableArchive(MemoryArchive):
    def pages(self) -> Pages:
        """Every account's pages, the oldest first."""
        places: Counter[str] = Counter()
        pages: Pages = []
        for account in self._ages:
            page = self._pages[account][places[account]]
            places[account] += 1
            pages.append((account, page.first, page.lines))
        return pages


class Replica:
    def __init__(self, exchange: Exchange, tip: Link, max_resend_bytes: int) -> None:
        self.exchange = exchange
        self.archive = PortableArchive(max_resend_bytes)
        self.tip = tip
        self.note = Note("", "", "", 0)  # the note of the entry at the tip
        self.bytes_since_snapshot = 0

    @staticmethod
    def empty(max_resend_bytes: int) -> "Replica":
        return Replica(snapshot.new_exchange(), ORIGIN, max_resend_bytes)

    @staticmethod
    def unpack(data: bytes, max_resend_bytes: int) -> "Replica":
        try:
            packed = msgspec.msgpack.decode(unwrap(_KIND, data), type=_Packed)
            replica = Replica(snapshot.restore(packed.exchange), packed.tip, max_resend_bytes)
        except (BadRecord, msgspec.DecodeError) as bad:
            raise Lost(str(bad)) from None
        for account, first, lines in packed.reports:
            replica.archive.add_lines(account, first, bytes(lines))
        return replica

    def most_items(self) -> int:
        """A bound on the work of `pack`."""
        return most_items(self.exchange) + self.archive.held_bytes // _BYTES_PER_ITEM

    def pack(self) -> bytes:
        """The kept reports travel too, so that `from=N` outlives the log."""
        packed = _Packed(self.tip, snapshot.take(self.exchange), self.archive.pages())
        return wrap(_KIND, msgspec.msgpack.encode(packed))

    def apply(self, entry: Entry) -> None:
        """Runs another server's entry. If this raises Lost, the exchange is of no more use."""
        check_follows(entry, self.tip)
        batch = None
        try:
            if entry.records:
                batch = replay(self.exchange, entry.records, entry.digest, entry.format)
        except BadRecord as bad:
            raise Lost(f"batch {entry.link.number} cannot be used: {bad}") from None
        self.advance(entry, batch)

    def advance(self, entry: Entry, batch: Batch | None) -> None:
        """Moves the tip to an entry that is stored, and that the exchange has run."""
        if batch is not None:
            self.archive.add(batch.reports)
        if entry.note.snapshot != self.note.snapshot:
            self.bytes_since_snapshot = 0
        self.bytes_since_snapshot += len(entry.records) + _ENTRY_BYTES
        self.tip, self.note = entry.link, entry.note
