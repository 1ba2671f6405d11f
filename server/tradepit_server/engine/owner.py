# Compiled by mypyc.
"""The owner of an order, with its open orders and its position in each instrument."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_server.engine.order import Order


@final
class Position:
    """One owner's stake in one instrument. The totals are unbounded integers, which never wrap."""

    def __init__(self, owner: Owner, instrument: i64) -> None:
        self.owner = owner
        self.instrument = instrument
        self.traded = False
        self.net: int = 0
        self.cash: int = 0  # in price units times quantity units
        self.buying: i64 = 0  # the quantity of open orders
        self.selling: i64 = 0
        self.buying_twice: i64 = 0  # of that, the smaller half of each oco pair on one side
        self.selling_twice: i64 = 0

    def could_fill(self, buy: bool) -> i64:
        """The most that the open orders of one side could trade."""
        return self.buying - self.buying_twice if buy else self.selling - self.selling_twice

    def settle(self, bought: int, price: int) -> None:
        self.traded = True
        self.net += bought
        self.cash -= bought * price


class Owner:
    """An account, or a guest if it has no name. Its id is 0 until it joins an engine."""

    def __init__(self, name: str = "") -> None:
        self.id: i64 = 0
        self.name: Final = name
        self.guest: Final = name == ""
        self.left = False
        self.highest_ref: i64 = NO_REF
        self.open_orders: i64 = 0
        self.oldest: Order | None = None
        self.newest: Order | None = None
        self.positions: dict[int, Position] = {}
        self._last_position: Position | None = None

    def position(self, instrument: i64) -> Position:
        position = self._last_position  # spares most orders a dict lookup
        if position is None or position.instrument != instrument:
            position = self.positions.get(instrument)
            if position is None:
                position = self.positions[instrument] = Position(self, instrument)
            self._last_position = position
        return position

    def orders(self) -> list[Order]:
        """Oldest first."""
        orders: list[Order] = []
        order = self.oldest
        while order is not None:
            orders.append(order)
            order = order.newer
        return orders

    def add(self, order: Order) -> None:
        if self.newest is None:
            self.oldest = order
        else:
            self.newest.newer = order
            order.older = self.newest
        self.newest = order
        self.open_orders += 1

    def remove(self, order: Order) -> None:
        if order.older is None:
            self.oldest = order.newer
        else:
            order.older.newer = order.newer
        if order.newer is None:
            self.newest = order.older
        else:
            order.newer.older = order.older
            order.newer = None
        order.older = None
        self.open_orders -= 1
