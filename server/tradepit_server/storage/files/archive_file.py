"""One segment's archive file: pages of trades and of each account's reports, then an index."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from tradepit_server.exchange.encoding import BadRecord, RecordReader, RecordWriter
from tradepit_server.exchange.envelope import HEAD_BYTES, unwrap, wrap
from tradepit_server.exchange.exchange import Batch
from tradepit_server.marketdata.tape import TapeEntry
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.names import ARCHIVE, name_of, reading

TRADES = ""  # the trades are filed under this, as if it were an account's name

# A page ends with the piece that takes it past this, and a batch comes in pieces of about as much.
PAGE_BYTES = 2**16
_TRADES_IN_A_PIECE = 1000
_MAX_STAGED_BYTES = 2**20
_MAX_UNWRITTEN_BYTES = 2**22  # for all accounts together

_KIND = b"TPITARCH"
_PAGE = b"TPITPAGE"
_INDEX = b"TPITINDX"
_ACCOUNTS = b"TPITSHLF"
_END = b"TPITLAST"
_PLACE = struct.Struct("<QQ")  # an offset and a size
_END_BYTES = HEAD_BYTES + _PLACE.size


class Page(NamedTuple):
    first: int  # the number of its first report or trade
    offset: int
    size: int


class AccountIndex(NamedTuple):
    """What an archive file has for one account. Every account that ever had a report has one."""

    before: int  # how many reports it had had when the archive file began
    after: int
    offset: int  # where the list of its pages is
    size: int


_NO_INDEX = AccountIndex(0, 0, 0, 0)


@dataclass
class _Unwritten:
    first: int
    data: bytearray = field(default_factory=bytearray)


class OpenArchiveFile:
    """Nothing syncs it while it is open: a restart writes it again from the journal."""

    def __init__(self, disk: Disk, first: int, name: str, counts: dict[str, int]) -> None:
        self.first = first
        self.name = name
        self.before = counts
        self.after: dict[str, int] = {}  # the counts at the segment's end
        self._disk = disk
        self._pages: dict[str, list[Page]] = {}
        self._unwritten: dict[str, _Unwritten] = {}
        self._unwritten_bytes = 0
        self._trades = RecordWriter()
        self._staged: list[bytes] = []
        self._written = self._end = 0
        disk.create(name)
        self._stage(_KIND, first.to_bytes(8, "little"))
        self._write()

    def add(self, batch: Batch) -> None:
        trades = batch.trades
        if trades:
            for place in range(0, len(trades), _TRADES_IN_A_PIECE):
                self._trades.trades(trades[place : place + _TRADES_IN_A_PIECE])
                self._add(TRADES, trades[place].id, self._trades.take())
        for account, first, lines in batch.reports:
            self._add(account, first, lines)
        if self._unwritten_bytes > _MAX_UNWRITTEN_BYTES:
            self._stage_all()
        if self._staged:
            self._write()

    def finish(self) -> None:
        """Write the rest and the index. This changes nothing that `read` uses on another thread."""
        accounts = {}
        for account, count in sorted(self.after.items()):
            pages = list(self._pages.get(account, ()))
            if unwritten := self._unwritten.get(account):
                pages.append(Page(unwritten.first, *self._stage(_PAGE, bytes(unwritten.data))))
            place = self._stage(_INDEX, msgspec.msgpack.encode(pages)) if pages else (0, 0)
            accounts[account] = AccountIndex(self.before.get(account, 0), count, *place)
        place = self._stage(_ACCOUNTS, msgspec.msgpack.encode(accounts))
        self._stage(_END, _PLACE.pack(*place))
        self._write()

    def index(self, account: str) -> AccountIndex:
        """Its counts alone, once its segment has ended."""
        return AccountIndex(self.before.get(account, 0), self.after.get(account, 0), 0, 0)

    def read(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        unwritten = self._unwritten.get(account)
        if unwritten is not None and first >= unwritten.first:
            return unwritten.first, bytes(unwritten.data)
        return _read_pages(self._disk, self.name, self._pages.get(account, []), first, about_bytes)

    def _add(self, account: str, first: int, data: bytes) -> None:
        unwritten = self._unwritten.get(account)
        if unwritten is None:
            unwritten = self._unwritten[account] = _Unwritten(first)
        unwritten.data += data
        self._unwritten_bytes += len(data)
        if len(unwritten.data) >= PAGE_BYTES:
            self._stage_page(account)

    def _stage_all(self) -> None:
        for account in list(self._unwritten):
            self._stage_page(account)

    def _stage_page(self, account: str) -> None:
        unwritten = self._unwritten.pop(account)
        self._unwritten_bytes -= len(unwritten.data)
        page = Page(unwritten.first, *self._stage(_PAGE, bytes(unwritten.data)))
        self._pages.setdefault(account, []).append(page)
        if self._end - self._written > _MAX_STAGED_BYTES:
            self._write()

    def _stage(self, kind: bytes, contents: bytes) -> tuple[int, int]:
        self._staged.append(wrap(kind, contents))
        offset, size = self._end, len(self._staged[-1])
        self._end += size
        return offset, size

    def _write(self) -> None:
        self._disk.write(self.name, self._written, b"".join(self._staged))
        self._staged.clear()
        self._written = self._end


class ArchiveFile:
    """A finished archive file. Each of its methods may raise Damage."""

    def __init__(self, disk: Disk, first: int) -> None:
        self._disk = disk
        self._name = name = name_of(first, ARCHIVE)
        with reading(disk, name, 0):
            if int.from_bytes(unwrap(_KIND, disk.read(name, 0, 4096)), "little") != first:
                raise BadRecord("it belongs to another segment than its name says")
        end = _read(disk, name, _END, max(disk.size(name) - _END_BYTES, 0), _END_BYTES)
        accounts = _read(disk, name, _ACCOUNTS, *_PLACE.unpack(end))
        self._accounts = msgspec.msgpack.decode(accounts, type=dict[str, AccountIndex])

    def index(self, account: str) -> AccountIndex:
        return self._accounts.get(account, _NO_INDEX)

    def read(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        return _read_pages(self._disk, self._name, self._pages(account), first, about_bytes)

    def trades(self) -> Iterator[TapeEntry]:
        for page in self._pages(TRADES):
            read = RecordReader(_read(self._disk, self._name, _PAGE, page.offset, page.size))
            while not read.done():
                yield read.trade()

    def check(self) -> None:
        for account in self._accounts:
            for page in self._pages(account):
                _read(self._disk, self._name, _PAGE, page.offset, page.size)

    def _pages(self, account: str) -> list[Page]:
        _, _, offset, size = self.index(account)
        if size == 0:
            return []
        index = _read(self._disk, self._name, _INDEX, offset, size)
        return msgspec.msgpack.decode(index, type=list[Page])


def _read(disk: Disk, name: str, kind: bytes, offset: int, size: int) -> bytes:
    with reading(disk, name, offset):
        return bytes(unwrap(kind, disk.read(name, offset, size)))


def _read_pages(
    disk: Disk, name: str, pages: list[Page], first: int, about_bytes: int
) -> tuple[int, bytes]:
    place = bisect_right(pages, first, key=lambda page: page.first) - 1
    if place < 0:
        return 0, b""
    parts = []
    for page in pages[place:]:
        parts.append(_read(disk, name, _PAGE, page.offset, page.size))
        about_bytes -= page.size
        if about_bytes <= 0:
            break
    return pages[place].first, b"".join(parts)
