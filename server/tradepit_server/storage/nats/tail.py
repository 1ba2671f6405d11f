"""A standby's view of the log's end: entries as JetStream pushes them, and fetched past a gap."""

import asyncio
from collections import deque
from contextlib import suppress
from time import monotonic

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from tradepit_server.storage.nats.connection import POLL_S
from tradepit_server.storage.nats.log import FETCH_BYTES, FETCH_ENTRIES, Log, Stored

_PUSHED_BYTES = 16 * 2**20  # what does not fit is fetched later


class Tail:
    def __init__(self, log: Log) -> None:
        self.pulse = ("", 0.0)  # who last said that it is alive, and when
        self._log = log
        self._pushed: deque[Stored] = deque()
        self._room = _PUSHED_BYTES
        self._news = asyncio.Event()
        self._client: Client | None = None
        self._subscription: Subscription | None = None

    async def read(self, first: int) -> list[Stored]:
        """Entries from `first` on, or from the oldest kept. None come if a short wait ends."""
        await self._listen()
        if self._log.newest < first:
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await self._news.wait()
        if found := self._take(first) or await self._log.fetch(first):
            return found
        if self._log.newest >= first:
            await asyncio.sleep(POLL_S)  # the replica that answers is behind
        return []

    async def close(self) -> None:
        if self._client and self._client.is_connected and self._subscription:
            with suppress(RuntimeError):  # from uvloop, if the socket has just closed
                await self._subscription.unsubscribe()

    async def _listen(self) -> None:
        async with self._log.connection.use() as client:
            if client is not self._client:
                self._subscription = await client.subscribe(self._log.names.live, cb=self._hear)
                self._client = client

    async def _hear(self, message: Msg) -> None:
        number = (message.headers or {}).get("Nats-Sequence")
        if number is None:
            self.pulse = (message.data.decode(errors="replace"), monotonic())
            return
        self._log.newest = max(self._log.newest, int(number))
        if len(message.data) <= self._room:
            self._room -= len(message.data)
            self._pushed.append(Stored(int(number), message.data))
        self._news.set()

    def _take(self, first: int) -> list[Stored]:
        taken: list[Stored] = []
        pushed, enough = self._pushed, self._room + FETCH_BYTES
        while pushed and pushed[0].number <= first + len(taken):
            stored = pushed.popleft()
            self._room += len(stored.data)
            if stored.number == first + len(taken):
                taken.append(stored)
                if self._room >= enough or len(taken) == FETCH_ENTRIES:
                    break
        return taken
