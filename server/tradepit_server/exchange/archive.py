"""What a resuming client needs: its past reports, and whether their numbers still hold."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from typing import Protocol

from tradepit_protocol.errors import Rejected

_PAGE_BYTES = 16_384
_HISTORIES_KEPT = 256


class Archive(Protocol):
    """Holds every report of each committed batch, from some oldest one on, with no gap."""

    def first(self, account: str) -> int:
        """The number of the oldest report that is kept; 0 if none is."""

    def read(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        """Whole pages from the one that has report `first`, and the number that they begin with.

        There are none if that report is not kept.
        """


@dataclass
class MemoryPage:
    first: int
    lines: bytearray


class MemoryArchive:
    """Past `max_bytes` it forgets the oldest pages.

    A batch's reports come cut into pieces of about 64 KiB, and a page takes no further piece once
    it is full. So a resume never reads much more than it sends, however large a batch was.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.held_bytes = 0
        self._pages: dict[str, list[MemoryPage]] = {}
        self._ages: deque[str] = deque()  # each page's account, oldest first

    def add(self, reports: list[tuple[str, int, bytes]]) -> None:
        for account, first, lines in reports:
            self.add_lines(account, first, lines)

    def add_lines(self, account: str, first: int, lines: bytes) -> None:
        pages = self._pages.setdefault(account, [])
        if pages and len(pages[-1].lines) < _PAGE_BYTES:
            pages[-1].lines += lines
        else:
            pages.append(MemoryPage(first, bytearray(lines)))
            self._ages.append(account)
        self.held_bytes += len(lines)
        while self.held_bytes > self.max_bytes:
            self.held_bytes -= len(self._pages[self._ages.popleft()].pop(0).lines)

    def first(self, account: str) -> int:
        pages = self._pages.get(account)
        return pages[0].first if pages else 0

    def read(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        pages = self._pages.get(account, [])
        place = bisect_right(pages, first, key=lambda page: page.first) - 1
        if place < 0:
            return 0, b""
        found = bytearray()
        for later in range(place, len(pages)):
            found += pages[later].lines
            if len(found) >= about_bytes:
                break
        return pages[place].first, bytes(found)


class Histories:
    """Each start or takeover begins one. Two copies of an exchange part where a history ends."""

    def __init__(self) -> None:
        self.current = ""
        self.ended: dict[str, dict[str, int]] = {}  # how many reports each account had by then

    def begin(self, history: str, reports: dict[str, int]) -> None:
        if self.current:
            self.ended[self.current] = dict(sorted(reports.items()))  # the same in every replay
        if len(self.ended) > _HISTORIES_KEPT:
            del self.ended[next(iter(self.ended))]
        self.current = history

    def check(self, account: str, reports: int, history: str, first: int) -> None:
        """May an account that has had `reports` resume at `first`, having last seen `history`?"""
        if history in self.ended:
            reports = self.ended[history].get(account, 0)
        if first > reports + 1 or history not in ("", self.current, *self.ended):
            raise Rejected(
                "history-changed",
                "this exchange does not have the reports that you counted; "
                "log in without from= and read ORDERS and POSITIONS",
            )
