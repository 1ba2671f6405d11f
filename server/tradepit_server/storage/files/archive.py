"""The archive of a data folder. Memory holds the index of the open archive file and little else."""

import logging
from bisect import bisect_left
from functools import lru_cache, partial

from tradepit_protocol.errors import Failure
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.storage.files.archive_file import TRADES, ArchiveFile, OpenArchiveFile
from tradepit_server.storage.files.disk import Disk, disk_failure
from tradepit_server.storage.files.names import ARCHIVE, DRAFT, name_of

log = logging.getLogger("tradepit")


class FileArchive:
    """It writes drafts until `publish`, so a recovery that is refused has replaced no file."""

    def __init__(self, disk: Disk, finished: list[int], first: int, exchange: Exchange) -> None:
        self._disk = disk
        self._finished = finished
        self._stored = lru_cache(maxsize=16)(partial(ArchiveFile, disk))
        self._previous: OpenArchiveFile | None = None
        self._suffix = DRAFT
        self._drafts: list[int] = []
        self._failing = False  # so that a run of read errors is logged once
        self.open = self._begin(first, _counts(exchange))

    def turn(self, first: int, exchange: Exchange) -> None:
        """Begin the next file. The one before it is read from memory until `finish_previous`."""
        self._previous = self.open
        self.open.after = counts = _counts(exchange)
        self._finished.append(self.open.first)
        self.open = self._begin(first, counts)

    def finish_previous(self) -> None:
        """This takes time for each account, so it may run on a thread while trading goes on."""
        assert self._previous is not None
        self._previous.finish()
        self._disk.sync(self._previous.name)
        self._disk.release(self._previous.name)
        self._previous = None

    def publish(self) -> None:
        self._suffix = ""
        self.open.name = name_of(self.open.first, ARCHIVE)
        for first in self._drafts:
            self._disk.rename(name_of(first, ARCHIVE) + DRAFT, name_of(first, ARCHIVE))

    def forget_before(self, first: int) -> None:
        del self._finished[: bisect_left(self._finished, first)]

    def first(self, account: str) -> int:
        while self._finished:
            try:
                return self._file(self._finished[0]).index(account).before + 1
            except Failure as damage:
                self._give_up(0, damage)
            except OSError:
                return 1  # they may all be there, and `read` will find out
        return self.open.before.get(account, 0) + 1

    def read(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        """A read error may pass, so it fails this one call, and the next tries the file again."""
        try:
            if first > self.open.before.get(account, 0):
                found = self.open.read(account, first, about_bytes)
            else:
                found = self._read_finished(account, first, about_bytes)
        except OSError as error:
            if not self._failing:
                failure = disk_failure(self._disk, "read", error)
                log.error("%s; a client that resumes from there is disconnected", failure)
            self._failing = True
            return 0, b""
        self._failing = False
        return found

    def _read_finished(self, account: str, first: int, about_bytes: int) -> tuple[int, bytes]:
        candidates, unread = list(self._finished), None
        while candidates:
            place = len(candidates) // 2
            try:
                file = self._file(candidates[place])
                if first > file.index(account).after:
                    del candidates[: place + 1]
                elif first <= file.index(account).before:
                    del candidates[place:]
                else:
                    return file.read(account, first, about_bytes)
            except Failure as damage:
                self._give_up(self._finished.index(candidates[place]), damage)
                del candidates[: place + 1]
            except OSError as error:  # the report may well be in another file
                unread = error
                del candidates[place]
        if unread is not None:
            raise unread
        return 0, b""

    def _file(self, first: int) -> ArchiveFile | OpenArchiveFile:
        previous = self._previous
        return previous if previous is not None and previous.first == first else self._stored(first)

    def _begin(self, first: int, counts: dict[str, int]) -> OpenArchiveFile:
        if self._suffix:
            self._drafts.append(first)
        return OpenArchiveFile(self._disk, first, name_of(first, ARCHIVE) + self._suffix, counts)

    def _give_up(self, place: int, damage: Failure) -> None:
        """Old reports that are damaged are no reason to stop trading."""
        log.error("%s; until then, from= cannot go back that far", damage)
        del self._finished[: place + 1]


def _counts(exchange: Exchange) -> dict[str, int]:
    counts = {name: one.reports for name, one in exchange.accounts.items() if one.reports}
    return {TRADES: exchange.engine.matcher.last_trade_id, **counts}
