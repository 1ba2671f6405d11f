"""Builds a replica from the newest snapshot and the log behind it, waiting for NATS if need be."""

import asyncio
import logging

from tradepit_protocol.errors import Failure
from tradepit_server.cluster.bucket import Bucket, unusable
from tradepit_server.cluster.connection import Unavailable, Unfit
from tradepit_server.cluster.log import Log
from tradepit_server.cluster.replica import Replica
from tradepit_server.cluster.streams import Lost, prepare
from tradepit_server.cluster.timing import POLL_S, REQUEST_S
from tradepit_server.journal.frame import ORIGIN, Link

logger = logging.getLogger("tradepit")

_LOOKS = 3  # a trim under way, or one bad replica, looks like a loss the first time


class Recovery:
    def __init__(self, log: Log, bucket: Bucket, max_resend_bytes: int) -> None:
        self.replicas = 0  # of the stream; 0 until it has been seen
        self._log = log
        self._bucket = bucket
        self._max_resend_bytes = max_resend_bytes

    async def run(self, known: Link) -> Replica:
        """Raises Failure if the log is damaged, or no longer has the `known` entry."""
        looks, said = 0, set[str]()
        while True:
            try:
                return await self._attempt(known)
            except Lost as lost:
                if (looks := looks + 1) == _LOOKS:
                    raise Failure(f"the NATS stream {self._log.names.stream}: {lost}") from None
                await asyncio.sleep(REQUEST_S)
            except Unavailable as fault:
                if isinstance(fault, Unfit) and not self.replicas:
                    raise Failure(str(fault)) from None
                if str(fault) not in said:
                    said.add(str(fault))
                    logger.info("waiting for NATS at %s: %s", self._log.connection.access, fault)
                await asyncio.sleep(POLL_S)

    async def _attempt(self, known: Link) -> Replica:
        log = self._log
        async with log.connection.use() as client:
            js = client.jetstream(timeout=2 * REQUEST_S)
            stream = await prepare(js, log.names, expected=known != ORIGIN)
        self.replicas = stream.config.num_replicas or 1
        first, last = max(stream.state.first_seq, 1), stream.state.last_seq
        log.newest = last
        if known.number > last or (
            known.number >= first and (await log.entry(known.number)).link != known
        ):
            raise Lost(
                f"it has lost batch {known.number}, which this server saw; NATS was emptied "
                "or restored from a backup, and a restart accepts what it holds now"
            )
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
            return Replica.empty(self._max_resend_bytes)
        try:
            return Replica.unpack(await self._bucket.get(number), self._max_resend_bytes)
        except Lost as lost:
            raise unusable(number, str(lost)) from None

    async def _catch_up(self, replica: Replica, last: int) -> None:
        while replica.tip.number < last:
            found = await self._log.fetch(replica.tip.number + 1)
            if not found:
                await self._log.entry(replica.tip.number + 1)  # says why
            for stored in found:
                replica.apply(stored.entry())
