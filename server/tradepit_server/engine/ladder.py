# Compiled by mypyc.
"""One side's price levels, in a chain from the best to the worst.

Most orders come and go near the best price, where a short walk along the chain finds their
level. Only the far levels are also in a tree.

A level's rank is its price for bids and minus its price for asks, so higher is better on both
sides.

Orders that rest without showing are in a second ladder behind the first, so whatever reads `best`
cannot give one away. Only matching looks at both, through `top`.
"""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.engine.order import Order
from tradepit_server.engine.tree import Node, Tree

# So many levels are near. The gap keeps a level from going to and fro.
_FEWEST_NEAR: Final = 16
_MOST_NEAR: Final = 32
_NO_RANK: Final = -UNITS_LIMIT


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level(Node):
    """The queue of orders at one price."""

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


def first_of(shown: Level | None, unseen: Level | None) -> Level | None:
    """At one price, all that shows trades first."""
    return shown if unseen is None or (shown is not None and shown.rank >= unseen.rank) else unseen


@final
class Ladder:
    def __init__(self) -> None:
        self.best: Level | None = None
        self.unseen: Ladder | None = None  # until the first such order arrives
        self._near: i64 = 0
        self._far: Final = Tree()
        self._edge: i64 = _NO_RANK  # the best far level's rank
        self._spare = Level(0, 0)  # most orders open a level, so the last to close is used again
        self._has_spare = True

    def top(self) -> Level | None:
        """The level that trades next."""
        return self.best if self.unseen is None else first_of(self.best, self.unseen.best)

    def behind(self) -> Ladder:
        if self.unseen is None:
            self.unseen = Ladder()
        return self.unseen

    def level_at(self, rank: i64, price: i64) -> Level:
        """Find the level, or open it."""
        if rank <= self._edge:
            return self._far_level_at(rank, price)
        if self.best is None or self.best.rank < rank:
            level = self._open(rank, price, None, self.best)
        else:
            level = self.best
            while level.worse is not None and level.worse.rank >= rank:
                level = level.worse
            if level.rank == rank:
                return level
            level = self._open(rank, price, level, level.worse)
        self._near += 1
        if self._near > _MOST_NEAR:
            self._send_one_far()
        return level

    def close(self, level: Level) -> None:
        """Take out a level that has emptied."""
        if level.better is None:  # as in `_open`; a shared method would cost reference counts
            self.best = level.worse
        else:
            level.better.worse = level.worse
        if level.worse is not None:
            level.worse.better = level.better
        if level.parent is not None:
            self._leave_tree(level)
        else:
            self._near -= 1
            if self._near < _FEWEST_NEAR and self._edge != _NO_RANK:
                self._leave_tree(cast(Level, self._last_near().worse))
                self._near += 1
        self._spare = level
        self._has_spare = True

    def quantity_from(self, rank: i64) -> i64:
        """All that rests at this rank or better, unseen orders included."""
        quantity = self._far.quantity_from(rank) if rank <= self._edge else i64(0)
        if self.unseen is not None:
            quantity += self.unseen.quantity_from(rank)
        level = self.best
        while level is not None and level.rank >= rank and level.parent is None:
            quantity += level.quantity
            level = level.worse
        return quantity

    def ranks_around(self, rank: i64) -> list[int]:
        """The ranks of a few levels, among them the two nearest to this rank on each side of it."""
        level = cast(Level, self._far.nearest(rank)) if rank <= self._edge else self.best
        while level is not None and level.worse is not None and level.worse.rank >= rank:
            level = level.worse
        for _ in range(2):
            if level is not None and level.better is not None:
                level = level.better
        ranks: list[int] = []
        while level is not None and len(ranks) < 6:
            ranks.append(level.rank)
            level = level.worse
        return ranks if self.unseen is None else ranks + self.unseen.ranks_around(rank)

    def _far_level_at(self, rank: i64, price: i64) -> Level:
        nearest = cast(Level, self._far.nearest(rank))
        if nearest.rank == rank:
            return nearest
        if nearest.rank < rank:
            level = self._open(rank, price, nearest.better, nearest)
        else:
            level = self._open(rank, price, nearest, nearest.worse)
        self._far.add(level, nearest)
        return level

    def _open(self, rank: i64, price: i64, better: Level | None, worse: Level | None) -> Level:
        level = self._spare if self._has_spare else Level(rank, price)
        self._has_spare = False
        level.rank, level.price = rank, price
        level.better, level.worse = better, worse
        if better is None:
            self.best = level
        else:
            better.worse = level
        if worse is not None:
            worse.better = level
        return level

    def _last_near(self) -> Level:
        level = cast(Level, self.best)
        while level.worse is not None and level.worse.parent is None:
            level = level.worse
        return level

    def _send_one_far(self) -> None:
        level = self._last_near()
        self._far.add(level, level.worse)
        self._edge = level.rank
        self._near -= 1

    def _leave_tree(self, level: Level) -> None:
        self._far.remove(level)
        if level.rank == self._edge:
            self._edge = i64(_NO_RANK) if level.worse is None else level.worse.rank
