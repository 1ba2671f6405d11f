"""One subscription to market data, on a connection of its own.

So the trading connection hears only its owner's reports, and can count them. A feed never
reconnects: what it missed cannot be had again, and its reader must know.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

from tradepit_client.calls import Call
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.session import Session
from tradepit_client.stream import Backlog

Item = TypeVar("Item")


class Feed(Generic[Item]):
    """`read` makes an item of a line's fields, or None."""

    def __init__(
        self,
        dialer: Dialer,
        line: str,
        read: Callable[[list[str]], Item | None],
        backlog: Backlog[Item],
    ) -> None:
        self.session = Session(dialer, self)
        self._subscription = Call(line)
        self._read = read
        self._backlog = backlog

    async def open(self, persist: bool) -> None:
        try:
            await self.session.open(persist)
            await self.session.insist(self._subscription)
        except BaseException:
            self._backlog = Backlog(None)  # the caller gets the cause, and may try again
            self.session.close()
            raise
        self._backlog.on_end = self.session.close
        if self._backlog.ended:
            self.session.close()

    def heard(self, fields: list[str]) -> None:
        # An account's own trades come at any time, but the feed is whole only from its OK.
        answer = self._subscription.answer
        subscribed = answer.done() and not answer.cancelled() and answer.exception() is None
        if subscribed and (item := self._read(fields)) is not None:
            self._backlog.put(item)

    def ended(self, error: ConnectionLost | None) -> None:
        self._backlog.end(error)
