"""Builds a replica from the newest snapshot and the log behind it, waiting for NATS if need be."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from nats.js import JetStreamContext

from tradepit_protocol.errors import Failure
from tradepit_server.config import Limits
from tradepit_server.storage.frame import ORIGIN, Link
from tradepit_server.storage.nats.bucket import Bucket, unusable
from tradepit_server.storage.nats.connection import POLL_S, REQUEST_S, Unavailable, Unfit
from tradepit_server.storage.nats.log import Log
from tradepit_server.storage.nats.replica import Replica
from tradepit_server.storage.nats.streams import (
    Lost,
    Rewound,
    forget_loss,
    note_loss,
    prepare,
    read_loss,
)

logger = logging.getLogger("tradepit")

_LOOKS = 3  # a trim under way, or one bad replica, looks like a loss the first time


class Recovery:
    def __init__(self, log: Log, bucket: Bucket, limits: Limits, accepted_loss: int) -> None:
        self.replicas = 0  # how many copies the stream has; 0 until it has been seen
        self._accepted_loss = accepted_loss  # a batch's number, or 0
        self._log = log
        self._bucket = bucket
        self._limits = limits

    async def run(self, known: Link) -> Replica:
        """Raises Failure if the log is damaged, or no longer has the `known` entry."""
        looks, said = 0, set[str]()
        while True:
            try:
                try:
                    return await self._attempt(known)
                except Lost as lost:
                    if (looks := looks + 1) >= _LOOKS:
                        raise await self._refusal(lost, known) from None
                    await asyncio.sleep(REQUEST_S)
            except Unavailable as fault:
                if isinstance(fault, Unfit) and not self.replicas:
                    raise Failure(str(fault)) from None
                if str(fault) not in said:
                    said.add(str(fault))
                    logger.info("waiting for NATS at %s: %s", self._log.connection.access, fault)
                await asyncio.sleep(POLL_S)

    async def _refusal(self, lost: Lost, known: Link) -> Failure:
        """A loss that a restart would overlook is noted in NATS first, however long that takes."""
        finding = f"the NATS stream {self._log.names.stream}: {lost}"
        if not isinstance(lost, Rewound):
            return Failure(finding)
        async with self._jetstream() as js:
            if known == ORIGIN:
                noted = await read_loss(js, self._log.names)
            else:
                noted = await note_loss(js, self._log.names, known)
        if noted is None:
            raise Unavailable("another server has just accepted the loss")
        return Failure(
            f"{finding}; restore what it lost, or go on from what it holds now by starting "
            f"one server with --accept-loss {noted.number}"
        )

    async def _attempt(self, known: Link) -> Replica:
        log = self._log
        async with self._jetstream() as js:
            noted = await read_loss(js, log.names)
            if noted is not None and noted.number == self._accepted_loss:
                await forget_loss(js, log.names)
                logger.warning("accepting that NATS has lost batch %d", noted.number)
                noted = None
            stream = await prepare(js, log.names, expected=known != ORIGIN or noted is not None)
        self.replicas = stream.config.num_replicas or 1
        first, last = max(stream.state.first_seq, 1), stream.state.last_seq
        log.newest = last
        if noted is not None:
            await self._require(noted, first, last)
            async with self._jetstream() as js:
                await forget_loss(js, log.names)  # the batch is back
        if known.number >= first:
            await self._require(known, first, last)
        if first > last > 0:
            raise Lost("it has been purged; restore it, or delete it and its bucket")
        newest = (await log.entry(last)).note.snapshot if last else 0
        replica = await self._restore(newest, first if first > 1 else 0)
        try:
            await self._catch_up(replica, last)
        except BaseException:
            replica.exchange.engine.close()
            raise
        return replica

    async def _require(self, seen: Link, first: int, last: int) -> None:
        if not first <= seen.number <= last or (await self._log.entry(seen.number)).link != seen:
            raise Rewound(
                f"it has lost batch {seen.number}, which a server saw, "
                "so NATS was emptied or restored from a backup"
            )

    @asynccontextmanager
    async def _jetstream(self) -> AsyncIterator[JetStreamContext]:
        async with self._log.connection.use() as client:
            yield client.jetstream(timeout=2 * REQUEST_S)

    async def _restore(self, newest: int, oldest: int) -> Replica:
        """The log is trimmed to the snapshot before the newest, so that one will do too."""
        try:
            return await self._load(newest)
        except Lost as lost:
            if oldest >= newest:
                raise
            logger.warning("%s; starting from batch %d instead", lost, oldest + 1)
            return await self._load(oldest)

    async def _load(self, number: int) -> Replica:
        if number == 0:
            return Replica.empty(self._limits.max_resend_bytes)
        try:
            return Replica.unpack(await self._bucket.get(number), self._limits.max_resend_bytes)
        except Lost as lost:
            raise unusable(number, str(lost)) from None

    async def _catch_up(self, replica: Replica, last: int) -> None:
        while replica.tip.number < last:
            found = await self._log.fetch(replica.tip.number + 1)
            if not found:
                await self._log.entry(replica.tip.number + 1)  # raises why it is not there
            for stored in found:
                replica.apply(stored.entry())
