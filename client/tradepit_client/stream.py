"""A bounded queue with an end, read with `async for`."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Generic, Self, TypeVar

from tradepit_client.errors import FellBehind

Item = TypeVar("Item")


class Stream(Generic[Item]):
    """It gives all that came before its end, and then raises the cause, if there was one.

    `async with` subscribes on the way in and unsubscribes on the way out. Without it the first
    read subscribes, and the stream lasts as long as its client.
    """

    def __init__(
        self, items: "StreamBuffer[Item]", subscribe: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        self._items = items
        self._subscribe = subscribe

    async def __aenter__(self) -> Self:
        if self._subscribe is not None:
            subscribe, self._subscribe = self._subscribe, None
            try:
                await subscribe()
            except asyncio.CancelledError:
                self._subscribe = subscribe  # After a timeout, say, the next read tries again.
                raise
            except Exception as error:
                self._items.end(error)
                raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._items.end(None)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        await self.__aenter__()
        return await self._items.take()


class StreamBuffer(Generic[Item]):
    """The writing end of a stream. Without a limit it keeps only the newest item."""

    def __init__(self, limit: int | None) -> None:
        self.ended = False
        self.on_end: Callable[[], None] | None = None
        self._limit = limit
        self._items: deque[Item] = deque(maxlen=None if limit else 1)
        self._error: Exception | None = None
        self._changed = asyncio.Event()

    def put(self, item: Item) -> None:
        if len(self._items) == self._limit:
            self.end(FellBehind(f"{self._limit} items went unread; read faster or raise `backlog`"))
        if not self.ended:
            self._items.append(item)
            self._changed.set()

    def end(self, error: Exception | None) -> None:
        if self.ended:
            return
        self._error = error
        self.ended = True
        self._changed.set()
        if self.on_end is not None:
            self.on_end()

    async def take(self) -> Item:
        if not self._items:
            await self.wait()
        return self.take_now()

    async def wait(self) -> None:
        """Return once there is an item or an end."""
        while not (self._items or self.ended):
            self._changed.clear()
            await self._changed.wait()

    def take_now(self) -> Item:
        """Another thread may call this. It raises IndexError if there is no item yet."""
        if self.ended and not self._items:
            raise self._error or StopAsyncIteration
        return self._items.popleft()
