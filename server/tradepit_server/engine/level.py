# Compiled by mypyc.
"""The queue of orders at one price.

A level's rank is its price for bids and minus its price for asks, so higher is better on both
sides.
"""

from __future__ import annotations

from typing import cast, final

from mypy_extensions import i64, mypyc_attr

from tradepit_server.engine.order import Order
from tradepit_server.engine.tree import Node


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level(Node):
    def __init__(self, rank: i64, price: i64) -> None:
        super().__init__(rank)
        self.price = price
        self.visible: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None
        self.better: Level | None = None
        self.worse: Level | None = None

    def front(self) -> Order:
        return cast(Order, self.first)  # an empty level leaves the ladder at once

    def join(self, order: Order) -> None:
        if self.last is None:
            self.first = order
        else:
            self.last.behind = order
            order.ahead = self.last
        self.last = order
        order.level = self
        self.change(order.quantity, order.visible())

    def leave(self, order: Order) -> None:
        if order.behind is None:
            self.last = order.ahead
        else:
            order.behind.ahead = order.ahead
        if order.ahead is None:
            self.first = order.behind
        else:
            order.ahead.behind = order.behind
            order.ahead = None
        if order.behind is not None:
            order.behind = None
        order.level = None
        self.change(-order.quantity, -order.visible())

    def change(self, quantity: i64, visible: i64) -> None:
        self.visible += visible
        self.quantity += quantity
        if self.parent is not None:
            self.parent.grow(quantity)
