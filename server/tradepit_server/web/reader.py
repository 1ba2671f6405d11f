"""Reads the exchange through the sequencer, without waiting for ever."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from tradepit_protocol.errors import Failure
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.journal.journal import Deposed
from tradepit_server.sequencer import Sequencer

T = TypeVar("T")

MAX_WAITING_READS = 1000
PATIENCE_S = 2


class Unavailable(Exception):
    """The sequencer waits for its journal, or the journal has refused the batch."""


class Reader:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._waiting = 0  # those given up on too, for the sequencer still holds them

    async def read(self, job: Callable[[Gateway], T]) -> T:
        """`job` must copy what it returns: the exchange moves on."""
        if self._waiting >= MAX_WAITING_READS:
            raise Unavailable
        self._waiting += 1
        result = self._sequencer.call(job)
        result.add_done_callback(self._settled)
        await asyncio.wait([result], timeout=PATIENCE_S)
        if not result.done() or isinstance(result.exception(), Deposed | Failure):
            raise Unavailable
        return result.result()

    def _settled(self, result: asyncio.Future[Any]) -> None:
        self._waiting -= 1
        result.exception()  # or asyncio would log one that came too late for its caller
