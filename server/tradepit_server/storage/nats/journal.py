"""The journal of a server that shares its exchange: a standby first, then perhaps the leader."""

import asyncio
import logging
from contextlib import suppress

from tradepit_server.config import Config
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.storage.frame import ORIGIN
from tradepit_server.storage.journal import Deposed, Journal, Sequencing
from tradepit_server.storage.nats.access import Access
from tradepit_server.storage.nats.bucket import Bucket
from tradepit_server.storage.nats.connection import NatsConnection
from tradepit_server.storage.nats.leader import Leader
from tradepit_server.storage.nats.log import Log
from tradepit_server.storage.nats.recovery import Recovery
from tradepit_server.storage.nats.replica import Replica
from tradepit_server.storage.nats.standby import Standby
from tradepit_server.storage.nats.streams import Names

logger = logging.getLogger("tradepit")


class ClusterJournal(Journal):
    def __init__(
        self, access: Access, stream: str, address: str, config: Config, accepted_loss: int
    ) -> None:
        self._address = address
        self._snapshot_every_bytes = config.journal.snapshot_every_bytes
        self._log = Log(NatsConnection(access), Names(stream))
        self._bucket = Bucket(access, Names(stream))
        self._recovery = Recovery(self._log, self._bucket, config.limits, accepted_loss)
        self._opened: asyncio.Queue[Replica] = asyncio.Queue()
        self._ready = asyncio.Event()
        self._replica: Replica | None = None
        self._leader: Leader | None = None

    async def open(self) -> Exchange:
        self._leader = None
        known = ORIGIN if self._replica is None else self._replica.tip
        self._replica = replica = await self._recovery.run(known)
        self.archive = replica.archive
        self._opened.put_nowait(replica)
        return replica.exchange

    async def start(self, sequencer: Sequencing) -> None:
        await self._ready.wait()

    async def run(self, sequencer: Sequencing) -> None:
        while True:
            replica = await self._opened.get()
            with suppress(Deposed):  # the sequencer has it too, and opens the journal again
                await Standby(self._log, replica, self._address, self._ready).follow(sequencer)
                await self._lead(sequencer, replica)

    def heartbeat(self) -> Batch | None:
        return None if self._leader is None else self._leader.heartbeat()

    async def commit(self, batch: Batch) -> None:
        assert self._leader is not None, "a standby changes nothing by itself"
        await self._leader.commit(batch)

    async def resign(self) -> None:
        if self._leader is not None:
            await self._leader.resign()

    async def close(self, clean: bool) -> None:
        await self._log.connection.close()

    def lag(self) -> int:
        return 0 if self._replica is None else max(self._log.newest - self._replica.tip.number, 0)

    def describe(self) -> str:
        replicas = self._recovery.replicas
        copies = f"{replicas} replicas" if replicas > 1 else "one replica, so NATS has no spare"
        return f"the exchange is kept in the NATS stream {self._log.names.stream}, with {copies}"

    async def _lead(self, sequencer: Sequencing, replica: Replica) -> None:
        leader = Leader(self._log, self._bucket, replica, sequencer, self._snapshot_every_bytes)
        self._leader = leader
        await sequencer.lead(takeover=self._ready.is_set())
        logger.info("leading as %s, from batch %d", self._address, replica.tip.number)
        self._ready.set()
        await leader.lead()
