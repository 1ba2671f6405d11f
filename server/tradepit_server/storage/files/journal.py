"""The journal in a data folder: one write and one sync for each batch.

A commit runs on the event loop, since to hand it to a thread would cost as much as a good disk's
sync. Once one has been slow, commits go to a thread, so that the loop can still answer monitors.
The sequencer waits either way. Chores, such as storing a snapshot or removing old segments, run on
another thread, one at a time, while trading goes on.
"""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Literal

from tradepit_protocol.errors import Failure
from tradepit_server.clock import Clock
from tradepit_server.config import JournalConfig
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.storage.files.disk import Disk, disk_failure
from tradepit_server.storage.files.folder import Folder, write_manifest, write_snapshot
from tradepit_server.storage.files.names import SNAPSHOT, firsts_of, name_of, parse_name
from tradepit_server.storage.files.retention import Retention
from tradepit_server.storage.files.segment import HEADER_BYTES, begin_segment
from tradepit_server.storage.files.start import open_folder
from tradepit_server.storage.journal import EMPTY_BATCH, Journal, Sequencing
from tradepit_server.storage.packer import ChildDied, Packer, most_items

log = logging.getLogger("tradepit")

Sync = Literal["always", "interval", "never"]

SLOW_COMMIT_US = 250_000
WARY_US = 600 * 10**6  # commits stay off the event loop for so long after a slow one

_TICK_S = 1
_SNAPSHOTS_KEPT = 2  # a repair falls back on the older one


class FileJournal(Journal):
    def __init__(
        self,
        disk: Disk,
        sync: Sync,
        config: JournalConfig,
        clock: Clock,
    ) -> None:
        self._disk = disk
        self._sync = sync
        self._snapshot_every_bytes = config.snapshot_every_bytes
        self._retention_days = config.retention_days
        self._retention: Retention | None = None
        self._clock = clock
        self._due = asyncio.Event()
        self._chore: asyncio.Future[None] | None = None
        self._failure: Failure | None = None
        self._unsound = 0  # a snapshot that could not be read back
        self._packer = Packer()
        self._snapshot_wanted = False  # the next commit is to begin one
        self._wary_until_us = 0
        self._unreadable = False  # whether retention's last look at the folder failed

    async def open(self) -> Exchange:
        try:
            opened = open_folder(self._disk, self._clock.now_us())
            if days := self._retention_days:
                stored_us = opened.exchange.engine.clock_us
                self._retention = Retention(
                    self._disk, days, self._clock, opened.segments, stored_us
                )
        except OSError as error:
            raise disk_failure(self._disk, "use", error) from None
        self._exchange = opened.exchange
        self._segments = opened.segments
        self._segment = opened.segment
        self._snapshot_first = opened.base  # the newest snapshot that is stored
        self._snapshot_at = self._snapshot_every_bytes + self._segment.end - opened.replayed_bytes
        self.archive = self._archive = opened.archive
        return self._exchange

    async def commit(self, batch: Batch) -> None:
        if batch.records and self._failure is None:
            began_us = self._clock.elapsed_us()
            if began_us < self._wary_until_us:
                await asyncio.shield(self._in_thread(partial(self._write, batch)))
            else:
                try:
                    self._write(batch)
                except OSError as error:
                    self._fail(error)
            if (took_us := self._clock.elapsed_us() - began_us) > SLOW_COMMIT_US:
                self._note_slow(began_us, took_us)
        if self._snapshot_wanted:
            await self._begin_snapshot(most_items(self._exchange))
        elif self._segment.end >= self._snapshot_at:
            self._due.set()
        if self._failure is not None:
            raise self._failure

    def heartbeat(self) -> Batch | None:
        """A snapshot needs a commit, and after a failure not even a query may be answered."""
        return EMPTY_BATCH if self._snapshot_wanted or self._failure is not None else None

    async def run(self, sequencer: Sequencing) -> None:
        while True:
            await self._wait_until_due()
            if self._exchange.recording:  # which it is from the moment that this server leads
                await self._maintain(sequencer)

    def tick(self) -> None:
        """Look now whether a sync, a snapshot or a removal is due."""
        self._due.set()

    async def close(self, clean: bool) -> None:
        try:
            if self._chore is not None:
                await asyncio.shield(self._chore)
            if clean:
                await self._sync_aside()
                await self._begin_snapshot(0)  # nobody is trading, so it needs no fork
                await self._finish_chore()
        finally:
            self._disk.close()

    def describe(self) -> str:
        engine = self._exchange.engine
        risk = "" if self._sync == "always" else ", so power loss may take the last moments"
        return (
            f"the exchange is kept in {self._disk.path}, with --sync {self._sync}{risk}; "
            f"open orders: {engine.open_orders.count()}"
        )

    def _write(self, batch: Batch) -> None:
        self._segment.append(batch.digest, batch.records)
        if self._sync == "always":
            self._segment.sync()
        self._archive.open.add(batch)

    def _note_slow(self, began_us: int, took_us: int) -> None:
        if began_us >= self._wary_until_us:
            log.warning("%s is slow: a batch took %.1f s to store", self._disk.path, took_us / 1e6)
        self._wary_until_us = began_us + took_us + WARY_US

    async def _wait_until_due(self) -> None:
        timer = asyncio.get_running_loop().call_later(_TICK_S, self.tick)
        try:
            await self._due.wait()
            self._due.clear()
        finally:
            timer.cancel()

    async def _maintain(self, sequencer: Sequencing) -> None:
        if self._snapshot_is_due():
            if self._sync != "always":
                await self._sync_aside()  # this leaves little for the sync that holds up trading
            self._snapshot_wanted = True
            while self._snapshot_wanted:
                await sequencer.between_batches(lambda: None)
            await self._finish_chore()
        elif self._sync == "interval":
            await self._sync_aside()
        if self._retention is not None:
            await self._remove_old_segments(self._retention)

    def _snapshot_is_due(self) -> bool:
        segment = self._segment
        if segment.end == HEADER_BYTES:
            return False
        old = self._retention is not None and self._retention.segment_is_due(segment)
        return old or segment.end >= self._snapshot_at

    async def _begin_snapshot(self, items: int) -> None:
        """Begin a new segment, and a chore that stores the exchange as it is before that."""
        self._check()
        disk, finished = self._disk, self._segment
        if finished.end == HEADER_BYTES:
            self._snapshot_wanted = False
            return
        await asyncio.shield(self._in_thread(partial(self._turn_segment, self._clock.now_us())))
        self._snapshot_wanted = False
        self._due.clear()
        self._check()
        first = self._segment.first
        packed = self._packer.begin(partial(snapshot.take, self._exchange), items)

        def store() -> None:
            write_manifest(disk, self._segments, HEADER_BYTES)
            self._archive.finish_previous()
            try:
                write_snapshot(disk, finished.link, packed.result())
            except ChildDied as fault:
                log.warning("%s; trading will wait for the next one", fault)
                self._snapshot_at = HEADER_BYTES
                return
            self._snapshot_first = first
            older = firsts_of(disk.names(), SNAPSHOT)[:-_SNAPSHOTS_KEPT]
            if older and self._can_start_from(first):
                for each in older:
                    disk.remove(name_of(each, SNAPSHOT))

        self._begin_chore(store)

    def _turn_segment(self, now_us: int) -> None:
        finished = self._segment
        finished.sync()  # only the last segment may ever be torn
        self._disk.release(finished.name)
        self._segment = begin_segment(self._disk, finished.link, now_us)
        self._archive.turn(self._segment.first, self._exchange)
        self._segments.append(self._segment.first)
        self._snapshot_at = self._snapshot_every_bytes + HEADER_BYTES

    async def _remove_old_segments(self, retention: Retention) -> None:
        disk = self._disk
        try:
            oldest = retention.oldest_to_keep(self._segments, self._snapshot_first)
        except OSError as error:
            if not self._unreadable:
                log.warning("%s; nothing is removed for now", disk_failure(disk, "read", error))
            self._unreadable = True
            return
        self._unreadable = False
        if oldest == self._segments[0]:
            return
        sound: list[bool] = []
        await self._aside(lambda: sound.append(self._can_start_from(self._snapshot_first)))
        if not sound[0]:
            return
        del self._segments[: self._segments.index(oldest)]
        self._archive.forget_before(oldest)

        def remove() -> None:
            write_manifest(disk, self._segments, self._segment.synced)
            for name in disk.names():
                if 0 < parse_name(name)[0] < oldest:
                    disk.remove(name)
            disk.sync_folder()

        await self._aside(remove)
        log.info("retention_days has removed the history before batch %d", oldest)

    def _can_start_from(self, first: int) -> bool:
        """Reads a snapshot back, before anything is removed that it makes unnecessary."""
        if first != self._unsound:
            try:
                snapshot.check(Folder(self._disk).read_snapshot(first)[1])
            except (Failure, BadRecord, OSError) as fault:
                self._unsound = first
                name = name_of(first, SNAPSHOT)
                log.error("nothing is removed until the next snapshot, for %s: %s", name, fault)
        return first != self._unsound

    async def _sync_aside(self) -> None:
        if self._segment.synced < self._segment.end:
            await self._aside(self._segment.sync)

    async def _aside(self, work: Callable[[], None]) -> None:
        self._begin_chore(work)
        await self._finish_chore()

    def _begin_chore(self, work: Callable[[], None]) -> None:
        """The work is finished even if its task is cancelled, and `close` waits for it."""
        self._check()
        self._chore = self._in_thread(work)

    def _in_thread(self, work: Callable[[], None]) -> asyncio.Future[None]:
        def guarded() -> None:
            try:
                if self._failure is None:
                    work()
            except OSError as error:
                self._fail(error)  # from its own thread, so that the very next commit knows

        return self._disk.aside(guarded)

    async def _finish_chore(self) -> None:
        if self._chore is not None:
            await asyncio.shield(self._chore)
        self._check()

    def _fail(self, error: OSError) -> None:
        self._failure = self._failure or disk_failure(self._disk, "write to", error)

    def _check(self) -> None:
        if self._failure is not None:
            raise self._failure
