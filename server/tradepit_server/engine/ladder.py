# Compiled by mypyc.
"""One side's price levels, best first.

A level's rank is its price for bids and minus its price for asks, so higher is better on both
sides. The levels hang from a shallow tree whose nodes know the quantity below them: a million
levels cost no more than a few steps, for a new level and for `quantity_from` alike.
"""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

from tradepit_server.engine.order import Order

_MAX_CHILDREN: Final = 32


@mypyc_attr(acyclic=True)
class Node:
    def __init__(self, rank: i64) -> None:
        self.rank: Final = (
            rank  # nothing below it ranks lower, unless it is its parent's first child
        )
        self.quantity: i64 = 0  # hidden included
        self.parent: Branch | None = None


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level(Node):
    """The queue of orders at one price."""

    def __init__(self, rank: i64, price: i64) -> None:
        super().__init__(rank)
        self.price: Final = price
        self.visible: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None
        self.better: Level | None = None
        self.worse: Level | None = None

    def front(self) -> Order:
        return cast(Order, self.first)  # an empty level leaves the ladder at once

    def join(self, order: Order) -> None:
        last = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
            order.ahead = last
        self.last = order
        order.level = self
        self.change(order.quantity, order.visible())

    def leave(self, order: Order) -> None:
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead
        order.ahead = order.behind = None
        order.level = None
        self.change(-order.quantity, -order.visible())

    def change(self, quantity: i64, visible: i64) -> None:
        self.visible += visible
        self.quantity += quantity
        branch = self.parent
        while branch is not None:
            branch.quantity += quantity
            branch = branch.parent


@final
@mypyc_attr(acyclic=True)
class Branch(Node):
    def __init__(self, rank: i64, children: list[Node]) -> None:
        super().__init__(rank)
        self.children = children  # worst first, so that changes near the best price move little
        for child in children:
            child.parent = self
            self.quantity += child.quantity

    def place_of(self, rank: i64) -> i64:
        """The last child that ranks no higher than `rank`, or else the first."""
        children = self.children
        low: i64 = 0
        count: i64 = len(children)
        while count > 1:
            half = count >> 1
            low += half & (children[low + half].rank - rank - 1) >> 63  # a branch would be a guess
            count -= half
        return low

    def place_from_best(self, rank: i64) -> i64:
        """The same, by a walk that touches only the levels in between."""
        place: i64 = len(self.children) - 1
        while place > 0 and self.children[place].rank > rank:
            place -= 1
        return place

    def place_of_child(self, child: Node) -> i64:
        place: i64 = len(self.children) - 1
        while self.children[place] is not child:
            place -= 1
        return place


@final
class Ladder:
    def __init__(self) -> None:
        self.best: Level | None = None
        self._root = Branch(0, [])

    def level_at(self, rank: i64, price: i64) -> Level:
        """Find the level, or open it."""
        if self.best is None:
            self.best = level = Level(rank, price)
            self._insert(self._root, 0, level)
            return level
        branch = cast(Branch, self.best.parent)
        if rank >= branch.children[0].rank:  # most orders arrive near the best price
            place = branch.place_from_best(rank)
        else:
            branch = self._lowest_branch(rank)
            place = branch.place_of(rank)
        near = cast(Level, branch.children[place])
        if near.rank == rank:
            return near
        level = Level(rank, price)
        if near.rank < rank:
            self._chain(near.better, level)
            self._chain(level, near)
            place += 1
        else:
            self._chain(level, near.worse)
            self._chain(near, level)
        self._insert(branch, place, level)
        return level

    def close(self, level: Level) -> None:
        """Take out a level that has emptied."""
        self._chain(level.better, level.worse)
        level.better = level.worse = None
        node: Node = level
        branch = node.parent
        while branch is not None:
            branch.children.pop(branch.place_of_child(node))
            node.parent = None
            if branch.children:
                break
            node = branch
            branch = node.parent

    def quantity_from(self, rank: i64) -> i64:
        """All that rests at this rank or better."""
        if self.best is None:
            return 0
        quantity: i64 = 0
        node: Node = self._root
        while isinstance(node, Branch):
            place = node.place_of(rank)
            for better in range(place + 1, i64(len(node.children))):
                quantity += node.children[better].quantity
            node = node.children[place]
        return quantity + node.quantity if node.rank >= rank else quantity

    def _lowest_branch(self, rank: i64) -> Branch:
        branch = self._root
        while isinstance(branch.children[0], Branch):
            branch = cast(Branch, branch.children[branch.place_of(rank)])
        return branch

    def _chain(self, better: Level | None, worse: Level | None) -> None:
        if better is None:
            self.best = worse
        else:
            better.worse = worse
        if worse is not None:
            worse.better = better

    def _insert(self, branch: Branch, place: i64, node: Node) -> None:
        branch.children.insert(place, node)
        node.parent = branch
        if len(branch.children) > _MAX_CHILDREN:
            self._split(branch)

    def _split(self, branch: Branch) -> None:
        upper = branch.children[_MAX_CHILDREN // 2 :]
        branch.children = branch.children[: _MAX_CHILDREN // 2]
        sibling = Branch(upper[0].rank, upper)
        branch.quantity -= sibling.quantity
        parent = branch.parent
        if parent is None:
            self._root = Branch(0, [branch, sibling])
        else:
            self._insert(parent, parent.place_of_child(branch) + 1, sibling)
