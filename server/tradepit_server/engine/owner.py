# Compiled by mypyc.
"""The owner of an order, with its open orders and its position in each instrument."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_server.engine.order import Order, id_of
from tradepit_server.engine.wallet import HoldCounter, Wallet

_RECENT: Final = 16  # a power of two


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
        self.buy_holds: HoldCounter | None = None  # in a funded instrument
        self.sell_holds: HoldCounter | None = None
        self.oldest: Order | None = None  # the ends of the list of its open orders
        self.newest: Order | None = None

    def could_fill(self, buy: bool) -> i64:
        """The most that the open orders of one side could trade."""
        return self.buying - self.buying_twice if buy else self.selling - self.selling_twice

    def settle(self, bought: int, price: int) -> None:
        self.traded = True
        self.net += bought
        self.cash -= bought * price

    def idle(self) -> bool:
        """Whether it holds nothing that anybody could ask for. A guest that has left cannot ask."""
        return self.oldest is None and (self.owner.left or not self.traded)

    def collect(self, orders: list[Order]) -> None:
        """Append its open orders, oldest first."""
        order = self.oldest
        while order is not None:
            orders.append(order)
            order = order.newer

    def add(self, order: Order) -> None:
        if self.newest is None:
            self.oldest = order
        else:
            self.newest.newer = order
            order.older = self.newest
        self.newest = order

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


class Owner:
    """An account, or a guest if it has no name. Its id is 0 until it joins an engine."""

    def __init__(self, name: str = "") -> None:
        self.id: i64 = 0
        self.name: Final = name
        self.guest: Final = name == ""
        self.left = False
        self.highest_ref: i64 = NO_REF
        self.open_orders: i64 = 0
        self.wallet: Final = Wallet()
        self.positions: dict[int, Position] = {}
        self._recent: Final[list[Position | None]] = [None] * _RECENT  # spares a dict lookup
        self._prune_at: i64 = _RECENT

    def position(self, instrument: i64) -> Position:
        """Find or open it. One that is still empty may be forgotten by the next call."""
        position = self._recent[instrument & (_RECENT - 1)]
        if position is not None and position.instrument == instrument:
            return position
        return self._look_up(instrument)

    def orders(self) -> list[Order]:
        """Oldest first."""
        orders = self.unsorted_orders()
        if len(self.positions) > 1:
            orders.sort(key=id_of)
        return orders

    def unsorted_orders(self) -> list[Order]:
        orders: list[Order] = []
        if self.open_orders > 0:
            for position in self.positions.values():
                position.collect(orders)
        return orders

    def prune(self) -> None:
        """Forget the idle positions. This is done each time that their number has doubled."""
        for position in list(self.positions.values()):
            self.forget_if_idle(position)
        self.positions = dict(self.positions.items())  # a dict never gives memory back
        self._prune_at = 2 * len(self.positions) + _RECENT

    def forget_if_idle(self, position: Position) -> None:
        if position.idle():
            del self.positions[position.instrument]
            self._recent[position.instrument & (_RECENT - 1)] = None

    def _look_up(self, instrument: i64) -> Position:
        position = self.positions.get(instrument)
        if position is None:
            if len(self.positions) >= self._prune_at:
                self.prune()
            position = self.positions[instrument] = Position(self, instrument)
        self._recent[instrument & (_RECENT - 1)] = position
        return position
