# Compiled by mypyc.
"""A shallow tree of price levels, whose branches know the quantity below them.

A million levels cost no more than a few steps, for a new level and for `quantity_from` alike.
"""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

_MAX_CHILDREN: Final = 32


@mypyc_attr(acyclic=True)
class Node:
    def __init__(self, rank: i64) -> None:
        self.rank = rank  # nothing below it ranks lower, unless it is its parent's first child
        self.quantity: i64 = 0  # hidden included
        self.parent: Branch | None = None


@final
@mypyc_attr(acyclic=True)
class Branch(Node):
    def __init__(self, rank: i64, children: list[Node]) -> None:
        super().__init__(rank)
        self.children = children  # worst first, so that changes near the best price move little
        for child in children:
            child.parent = self
            self.quantity += child.quantity

    def grow(self, quantity: i64) -> None:
        self.quantity += quantity
        if self.parent is not None:
            self.parent.grow(quantity)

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

    def place_of_child(self, child: Node) -> i64:
        place: i64 = len(self.children) - 1
        while self.children[place] is not child:
            place -= 1
        return place


@final
class Tree:
    def __init__(self) -> None:
        self._root = Branch(0, [])

    def nearest(self, rank: i64) -> Node:
        """The level of this rank, or else one that is next to it. The tree must not be empty."""
        node: Node = self._root
        while isinstance(node, Branch):
            node = node.children[node.place_of(rank)]
        return node

    def add(self, level: Node, nearest: Node | None) -> None:
        """`nearest` is what that method gives for the level's rank, or None in an empty tree."""
        branch = self._root if nearest is None else cast(Branch, nearest.parent)
        branch.grow(level.quantity)
        above = nearest is not None and nearest.rank < level.rank
        self._insert(branch, level, branch.place_of(level.rank) + i64(above))

    def remove(self, level: Node) -> None:
        node, branch = level, cast(Branch, level.parent)
        branch.grow(-level.quantity)
        while True:
            branch.children.pop(branch.place_of_child(node))
            node.parent = None
            if branch.children or branch.parent is None:
                return
            node, branch = branch, branch.parent

    def quantity_from(self, rank: i64) -> i64:
        """All that rests at this rank or better."""
        quantity: i64 = 0
        node: Node = self._root
        while isinstance(node, Branch) and node.children:
            place = node.place_of(rank)
            for better in range(place + 1, i64(len(node.children))):
                quantity += node.children[better].quantity
            node = node.children[place]
        return quantity + node.quantity if node.rank >= rank else quantity

    def _insert(self, branch: Branch, node: Node, place: i64) -> None:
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
            self._insert(parent, sibling, parent.place_of_child(branch) + 1)
