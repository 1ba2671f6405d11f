"""Writes the log, one entry at a time, until another server does."""

import asyncio
import logging
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic

from msgspec.structs import replace

from tradepit_protocol.build import COMPILED
from tradepit_server.exchange.exchange import Batch
from tradepit_server.storage.frame import Link
from tradepit_server.storage.journal import EMPTY_BATCH, Deposed, Sequencing
from tradepit_server.storage.nats.bucket import Bucket
from tradepit_server.storage.nats.connection import (
    HEARTBEAT_S,
    LEASE_S,
    RETRY_S,
    STALLED_S,
    STOPPING_S,
    Unavailable,
)
from tradepit_server.storage.nats.entry import Entry, Note, make_entry
from tradepit_server.storage.nats.log import Log
from tradepit_server.storage.nats.replica import Replica
from tradepit_server.storage.nats.streams import Lost
from tradepit_server.storage.packer import ChildDied, Packer

logger = logging.getLogger("tradepit")

_PACKING_S_PER_ORDER = 2e-6 if COMPILED else 1e-4  # a generous estimate


class Leader:
    """Made once the replica's tip is this server's claim."""

    def __init__(
        self,
        log: Log,
        bucket: Bucket,
        replica: Replica,
        sequencer: Sequencing,
        snapshot_every_bytes: int,
    ) -> None:
        self._log = log
        self._bucket = bucket
        self._replica = replica
        self._sequencer = sequencer
        self._snapshot_every_bytes = snapshot_every_bytes
        self._note = replica.note  # the next entry will carry this
        self._sent_s = -LEASE_S  # when the last stored entry was first sent
        self._deposed = False
        self._packer = Packer()
        self._keeping: asyncio.Task[None] | None = None

    async def lead(self) -> None:
        """Wakes the sequencer for each heartbeat. Ends only by raising Deposed."""
        try:
            while not self._deposed:
                if self.heartbeat():
                    await self._sequencer.between_batches(lambda: None)
                await asyncio.sleep(max(self._sent_s + HEARTBEAT_S - monotonic(), 0.001))
                if self._keeping is not None and self._keeping.done():
                    self._keeping.result()
                    self._keeping = None
            raise Deposed
        finally:
            if self._keeping is not None:
                self._keeping.cancel()
                await asyncio.wait([self._keeping])

    def heartbeat(self) -> Batch | None:
        return EMPTY_BATCH if monotonic() - self._sent_s >= HEARTBEAT_S else None

    async def commit(self, batch: Batch) -> None:
        replica = self._replica
        if self._note.history != replica.exchange.histories.current:
            self._note = replace(self._note, history=replica.exchange.histories.current)
        await self._append(batch)
        if replica.bytes_since_snapshot >= self._snapshot_every_bytes and self._keeping is None:
            await self._take_snapshot()
        while monotonic() - self._sent_s > LEASE_S:  # it may have been replaced meanwhile
            await self._append(EMPTY_BATCH)

    async def resign(self) -> None:
        """Tells the standbys, so that one takes over without waiting for silence."""
        if not self._deposed:
            self._note = replace(self._note, leader="")
            with suppress(Deposed):
                await self._append(EMPTY_BATCH)

    async def _take_snapshot(self) -> None:
        """With no fork, a long pause is announced, or each leader in turn would be replaced."""
        replica, items = self._replica, self._replica.most_items()
        busy_s = int(replica.exchange.engine.open_orders.count()) * _PACKING_S_PER_ORDER
        if busy_s > HEARTBEAT_S and not self._packer.would_fork(items):
            await self._append(EMPTY_BATCH, replace(self._note, busy_s=busy_s))
        packed = self._packer.begin(replica.pack, items)
        self._keeping = asyncio.create_task(self._keep(replica.tip, packed))

    async def _append(self, batch: Batch, note: Note | None = None) -> None:
        entry = make_entry(self._replica.tip, note or self._note, batch.digest, batch.records)
        began_s = monotonic()
        try:
            if began_s - self._sent_s > LEASE_S or not await self._offer(entry):
                await self._insist(entry, began_s)
        except Deposed:
            self._deposed = True
            raise
        self._sent_s = began_s
        self._replica.advance(entry, batch)

    async def _offer(self, entry: Entry) -> bool:
        try:
            return await self._log.offer(entry)
        except Unavailable:
            return False

    async def _insist(self, entry: Entry, began_s: float) -> None:
        """An entry that got no answer may be stored all the same, so look before each offer."""
        log = self._log
        while True:
            fault = "it does not take the batch"
            try:
                await log.pulse(entry.note.writer)
                stored = await log.successor(entry.after)
                if stored is not None and stored.data != entry.data:
                    raise Deposed(f"{stored.note.leader or 'another server'} has taken over")
                if stored is not None or await log.offer(entry):
                    return
            except Lost as lost:
                raise Deposed(str(lost)) from None
            except Unavailable as unavailable:
                fault = str(unavailable)
            if log.connection.cut_off():
                raise Deposed(f"cut off from NATS ({fault})")
            patience_s = STOPPING_S if self._sequencer.stopping else STALLED_S
            if monotonic() - began_s > patience_s:
                raise Deposed(f"NATS has stored nothing for {patience_s:g} s ({fault})")
            await asyncio.sleep(RETRY_S)

    async def _keep(self, tip: Link, packed: Future[bytes]) -> None:
        """Nothing is trimmed until the log itself names a whole snapshot beyond the cut."""
        spare, number = self._note.snapshot, tip.number
        try:
            await self._bucket.put(tip, await asyncio.wrap_future(packed))
            self._note = replace(self._note, snapshot=number)
            while self._replica.note.snapshot != number:
                await asyncio.sleep(RETRY_S)
            if spare:
                await self._bucket.trim(spare, number, self._replica.tip)
        except (Unavailable, Lost, ChildDied) as fault:
            logger.warning("the log is not trimmed until a later snapshot: %s", fault)
            if self._note.snapshot != number:
                await asyncio.sleep(STALLED_S)  # so that snapshots do not fail back to back
