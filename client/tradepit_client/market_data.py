"""Subscriptions to market data, and the copy of a book that the `orders` feed keeps.

Each subscription has a connection of its own, so that the trading connection hears only its
owner's reports and can count them. A feed never reconnects: what it missed cannot be had again,
and its reader must know.
"""

import operator
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import reduce
from itertools import islice
from typing import Generic, TypeVar

from sortedcontainers import SortedDict

from tradepit_client.calls import Call
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.ledger import EXACT
from tradepit_client.session import ClientSession
from tradepit_client.stream import StreamBuffer
from tradepit_protocol.values import SIDES, Book, Level, Side, Trade

Item = TypeVar("Item")
Queue = dict[int, Decimal]  # A level has quantities by order id, first in line first.


class MarketDataFeed(Generic[Item]):
    """`read` makes an item of a line's fields, or returns None for a line to skip."""

    def __init__(
        self,
        dialer: Dialer,
        line: str,
        read: Callable[[list[str]], Item | None],
        buffer: StreamBuffer[Item],
    ) -> None:
        self.session = ClientSession(dialer, self)
        self._subscription = Call(line)
        self._subscribed = False
        self._read = read
        self._buffer = buffer

    async def open(self, persist: bool) -> None:
        try:
            await self.session.open(persist)
            self.session.make_any_end_a_reset()
            await self.session.ask_with_retries(self._subscription)
        except BaseException:
            self._buffer = StreamBuffer(None)  # The stream lives on, so its reader may try again.
            self.session.close()
            raise
        self._buffer.on_end = self.session.close
        if self._buffer.ended:
            self.session.close()

    def on_line(self, fields: list[str]) -> None:
        # An account's own trades come at any time, but the feed is whole only from its OK.
        if not self._subscribed:
            answer = getattr(self._subscription, "answer", None)
            if not answer or not answer.done() or answer.cancelled() or answer.exception():
                return
            self._subscribed = True
        if (item := self._read(fields)) is not None:
            self._buffer.put(item)

    def on_end(self, error: ConnectionLost | None) -> None:
        self._buffer.end(error)


class TradeReader:
    """Gives each trade the time of the `@` line before it."""

    def __init__(self, symbol: str | None, first_symbol: str) -> None:
        self._symbol = symbol
        self._first_symbol = first_symbol
        self._time: datetime | None = None

    def read(self, fields: list[str]) -> Trade | None:
        if fields[0] == "@":
            self._time = datetime.fromisoformat(fields[1])
        elif fields[0] == "T":
            trade = Trade.read(fields, self._first_symbol, self._time)
            if self._symbol is None or trade.symbol == self._symbol.upper():
                return trade
        return None


class LocalBook:
    """A book that moves a whole command at a time. Once its feed has ended, reading it raises."""

    def __init__(self, symbol: str, replica: "BookReplica", changes: StreamBuffer[int]) -> None:
        self.symbol = symbol
        self._replica = replica
        self._changes = changes

    @property
    def seq(self) -> int:
        return self._current().seq

    def top(self, depth: int = 5) -> Book:
        """The levels that BOOK gave at this `seq`. The feed does not carry the phase."""
        return Book(self.symbol, self.seq, self._levels("buy", depth), self._levels("sell", depth))

    def queue(self, side: Side, price: Decimal | int | str) -> dict[int, Decimal]:
        """The visible quantity of each order at a price, by id, first in line first."""
        return dict(self._current().sides[side].get(Decimal(price), {}))

    async def changed(self) -> None:
        """Wait until the book is newer than when this last returned."""
        try:
            await self._changes.take()
        except StopAsyncIteration:
            self._current()

    def _levels(self, side: Side, depth: int) -> tuple[Level, ...]:
        levels = self._current().sides[side]
        prices = islice(reversed(levels) if side == "buy" else levels, operator.index(depth))
        return tuple(Level(reduce(EXACT.add, levels[price].values()), price) for price in prices)

    def _current(self) -> "BookReplica":
        if self._changes.ended:
            raise ConnectionLost(f"the local book of {self.symbol} is no longer fed")
        return self._replica


class BookReplica:
    """Applies the `E` lines of one instrument."""

    def __init__(self) -> None:
        self.seq = 0
        self.sides: dict[Side, SortedDict[Decimal, Queue]] = {
            "buy": SortedDict(),
            "sell": SortedDict(),
        }
        self._places: dict[int, tuple[Side, Decimal]] = {}
        self._changes: list[list[str]] = []  # These wait for the end of their command.
        self._number: int | None = None  # It is the last line's, or None within a snapshot.

    def read(self, fields: list[str]) -> int | None:
        """Returns the book's seq if the line completes a command."""
        if fields[0] != "E":
            return None
        number, change = int(fields[2]), fields[3:]
        if change[0] == "clear":
            self._number = None
        elif self._number is not None:
            self._number += 1
            if number != self._number:
                raise ValueError("a line of the feed is missing")
        if change[0] != "end":
            self._changes.append(change)
            return None
        for earlier in self._changes:
            self._apply(earlier)
        self._changes.clear()
        self._number, self.seq = number, int(change[1])
        return self.seq

    def _apply(self, change: list[str]) -> None:
        match change:
            case ["clear", *_]:
                self._places.clear()
                for levels in self.sides.values():
                    levels.clear()
            case ["add", order_id, letter, quantity, limit, *_]:
                side, price = self._places[int(order_id)] = SIDES[letter], Decimal(limit)
                self.sides[side].setdefault(price, {})[int(order_id)] = Decimal(quantity)
            case ["size", order_id, quantity, *_]:
                side, price = self._places[int(order_id)]
                self.sides[side][price][int(order_id)] = Decimal(quantity)
            case ["remove", order_id, *_]:
                side, price = self._places.pop(int(order_id))
                queue = self.sides[side][price]
                del queue[int(order_id)]
                if not queue:
                    del self.sides[side][price]
