"""Reads the exchange through the sequencer, without waiting for ever."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from tradepit_protocol.errors import Failure
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.sequencer import Sequencer
from tradepit_server.storage.journal import Deposed

T = TypeVar("T")

READS_IN_A_BATCH = 4  # so that a crowd of readers cannot hold up trading
PATIENCE_S = 2


class ExchangeUnavailable(Exception):
    """Too many are reading, or the journal holds up the batch or has refused it."""


class Reader:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._places = asyncio.Semaphore(READS_IN_A_BATCH)

    async def read(self, job: Callable[[Gateway], T]) -> T:
        """`job` must copy what it returns: the exchange moves on."""
        try:
            async with asyncio.timeout(PATIENCE_S):
                await self._places.acquire()
                result = self._sequencer.call(job)
                result.add_done_callback(self._settled)
                await asyncio.wait([result])  # one that is given up on keeps its place
            return result.result()
        except (TimeoutError, Deposed, Failure):
            raise ExchangeUnavailable from None

    def _settled(self, result: asyncio.Future[Any]) -> None:
        self._places.release()
        result.exception()  # or asyncio would log one that came too late for its caller
