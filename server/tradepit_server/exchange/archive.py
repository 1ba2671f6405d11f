"""Accounts' past reports, for `from=N`."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from typing import Protocol

from tradepit_server.exchange.exchange import Batch

_PAGE_BYTES = 16_384


class Archive(Protocol):
    """Holds every report of each committed batch, from some oldest one on, with no gap."""

    def first(self, account: str) -> int:
        """The number of the oldest report that is kept; 0 if none is."""

    def read(self, account: str, first: int, about_bytes: int) -> bytes:
        """Whole lines from report number `first` on: at least one, unless it is not kept."""


@dataclass
class Page:
    first: int
    lines: bytearray


class MemoryArchive:
    """Past `max_bytes` it forgets the oldest pages."""

    def __init__(self, max_bytes: int) -> None:
        self._room = max_bytes
        self._pages: dict[str, list[Page]] = {}
        self._ages: deque[str] = deque()  # each page's account, oldest first

    def add(self, batch: Batch) -> None:
        for account, first, lines in batch.reports:
            self.add_lines(account, first, lines)

    def add_lines(self, account: str, first: int, lines: bytes) -> None:
        pages = self._pages.setdefault(account, [])
        if pages and len(pages[-1].lines) < _PAGE_BYTES:
            pages[-1].lines += lines
        else:
            pages.append(Page(first, bytearray(lines)))
            self._ages.append(account)
        self._room -= len(lines)
        while self._room < 0:
            self._room += len(self._pages[self._ages.popleft()].pop(0).lines)

    def first(self, account: str) -> int:
        pages = self._pages.get(account)
        return pages[0].first if pages else 0

    def read(self, account: str, first: int, about_bytes: int) -> bytes:
        pages = self._pages.get(account, [])
        place = bisect_right(pages, first, key=lambda page: page.first) - 1
        if place < 0:
            return b""
        lines = pages[place].lines.split(b"\n", first - pages[place].first)[-1]
        for page in pages[place + 1 :]:
            if len(lines) >= about_bytes:
                break
            lines += page.lines
        return bytes(lines)
