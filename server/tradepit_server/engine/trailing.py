# Compiled by mypyc.
"""Trailing stops, in a tree that any trade can follow in a few steps.

A stop's threshold is its peak minus its distance, and a trade raises every peak that is below it.
The stops are ordered by peak, so those are the first ones, and they make up a few whole subtrees.
The top of each subtree is marked, and the new peak is passed down only when somebody goes there.
Each stop also knows the highest threshold under it, which leads to those that a trade triggers.

The tree is a treap: a stop is above all that have a lower priority, which is as good as random.
"""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

_MIX: Final = 0x2545F4914F6CDD1D
_MASK: Final = 2**63 - 1  # the same bits whether integers wrap or not
_FAR: Final = 2**62


@final
@mypyc_attr(acyclic=True)  # unseen by the cycle collector: cut links by hand
class TrailingStop:
    def __init__(self, item: object, number: i64, peak: i64, distance: i64) -> None:
        mixed = number * _MIX & _MASK
        self.priority = (mixed ^ mixed >> 31) * _MIX & _MASK
        self.item: Final = item
        self.peak = peak  # out of date while a stop above it is marked
        self.distance = distance
        self.marked = False  # all under it have its peak, but have yet to be told
        self.least_distance = distance  # these two are of itself and all under it
        self.highest_threshold = peak - distance
        self.parent: TrailingStop | None = None
        self.lower: TrailingStop | None = None
        self.higher: TrailingStop | None = None

    def true_peak(self) -> i64:
        peak, above = self.peak, self.parent
        while above is not None:
            if above.marked:
                peak = above.peak
            above = above.parent
        return peak

    def mark(self, peak: i64) -> None:
        self.peak, self.marked = peak, True
        self.highest_threshold = peak - self.least_distance

    def pass_down(self) -> None:
        if self.marked:
            self.marked = False
            if self.lower is not None:
                self.lower.mark(self.peak)
            if self.higher is not None:
                self.higher.mark(self.peak)

    def adopt(self, lower: TrailingStop | None, higher: TrailingStop | None) -> TrailingStop:
        """Take these children, and work out its figures again."""
        self.lower, self.higher = lower, higher
        least, highest = self.distance, self.peak - self.distance
        if lower is not None:
            lower.parent = self
            least, highest = min(least, lower.least_distance), max(highest, lower.highest_threshold)
        if higher is not None:
            higher.parent = self
            least = min(least, higher.least_distance)
            highest = max(highest, higher.highest_threshold)
        self.least_distance = least
        self.highest_threshold = self.peak - least if self.marked else highest
        return self

    def detach(self) -> TrailingStop | None:
        """Cut its links, and return what takes its place."""
        self.pass_down()
        rest = _join(self.lower, self.higher)
        self.parent = self.lower = self.higher = None
        return rest


@final
class TrailingStops:
    def __init__(self) -> None:
        self._root: TrailingStop | None = None
        # A trade between these two changes nothing.
        self.highest_threshold: i64 = -_FAR
        self.lowest_peak: i64 = _FAR  # or less than that, once a stop has left

    def add(self, stop: TrailingStop) -> None:
        self.lowest_peak = min(self.lowest_peak, stop.peak)
        self._set_root(_insert(self._root, stop))

    def remove(self, stop: TrailingStop) -> None:
        gone, above = stop, stop.parent
        rest = stop.detach()
        while above is not None:
            if above.lower is gone:
                rest = above.adopt(rest, above.higher)
            else:
                rest = above.adopt(above.lower, rest)
            gone, above = above, above.parent
        self._set_root(rest)

    def raise_peaks(self, peak: i64) -> None:
        self.lowest_peak = peak
        self._set_root(_raise(self._root, peak))

    def take(self, price: i64, items: list[object]) -> None:
        """Remove the stops whose threshold is this price or higher."""
        self._set_root(_take(self._root, price, items))

    def _set_root(self, root: TrailingStop | None) -> None:
        self._root = root
        if root is None:
            self.highest_threshold, self.lowest_peak = -_FAR, _FAR
        else:
            root.parent = None
            self.highest_threshold = root.highest_threshold


# Each of these takes a subtree, and returns the top of what it has become.


def _insert(top: TrailingStop | None, stop: TrailingStop) -> TrailingStop:
    if top is None or top.priority < stop.priority:
        lower, higher = _split(top, stop.peak)
        return stop.adopt(lower, higher)
    top.pass_down()
    if stop.peak <= top.peak:
        return top.adopt(_insert(top.lower, stop), top.higher)
    return top.adopt(top.lower, _insert(top.higher, stop))


def _raise(top: TrailingStop | None, peak: i64) -> TrailingStop | None:
    if top is None:
        return None
    if top.marked:  # all under it have one peak
        top.mark(max(top.peak, peak))
        return top
    if top.peak >= peak:
        return top.adopt(_raise(top.lower, peak), top.higher)
    top.peak = peak
    if top.lower is not None:
        top.lower.mark(peak)
    return top.adopt(top.lower, _raise(top.higher, peak))


def _take(top: TrailingStop | None, price: i64, items: list[object]) -> TrailingStop | None:
    if top is None or top.highest_threshold < price:
        return top
    top.pass_down()
    top.adopt(_take(top.lower, price, items), _take(top.higher, price, items))
    if top.peak - top.distance < price:
        return top
    items.append(top.item)
    return top.detach()


def _split(top: TrailingStop | None, peak: i64) -> tuple[TrailingStop | None, TrailingStop | None]:
    """Those with a lower peak, and the others."""
    if top is None:
        return None, None
    top.pass_down()
    if top.peak < peak:
        lower, higher = _split(top.higher, peak)
        return top.adopt(top.lower, lower), higher
    lower, higher = _split(top.lower, peak)
    return lower, top.adopt(higher, top.higher)


def _join(lower: TrailingStop | None, higher: TrailingStop | None) -> TrailingStop | None:
    if lower is None or higher is None:
        return higher if lower is None else lower
    if lower.priority > higher.priority:
        lower.pass_down()
        return lower.adopt(lower.lower, _join(lower.higher, higher))
    higher.pass_down()
    return higher.adopt(_join(lower, higher.lower), higher.higher)
