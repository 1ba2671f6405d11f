# Compiled by mypyc.
"""One side's waiting stops, fixed and trailing.

Prices are mirrored for buy stops, so both sides read as sells: a stop triggers when a trade
falls to its group's peak minus its own distance. Trailing stops that have seen the same peak
share a group, so a rising price moves groups and not orders. Fixed stops share the peak 0.
"""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

from tradepit_server.engine.budget import VISIT, WorkBudget
from tradepit_server.engine.heap import Heap, HeapEntry
from tradepit_server.engine.order import Extras, Order

_FIXED: Final = 0


@final
@mypyc_attr(acyclic=True)
class StopGroup:
    def __init__(self, peak: i64) -> None:
        self.peak = peak
        self.stops: Final = Heap()  # by distance
        # A group has its entries in the heaps of `Stops` only while it holds a stop.
        self.by_threshold: HeapEntry | None = None
        self.by_peak: HeapEntry | None = None


@final
class Stops:
    def __init__(self, buy: bool, budget: WorkBudget) -> None:
        self._sign: i64 = -1 if buy else 1
        self._budget: Final = budget
        self._fixed: Final = StopGroup(_FIXED)
        self._trailing: Final[dict[int, StopGroup]] = {}  # by peak
        self._peaks: Final = Heap()  # the trailing groups
        self._thresholds: Final = Heap()  # all groups, by minus their highest threshold

    def add(self, order: Order, peak_price: i64) -> None:
        """A trailing stop starts from `peak_price`."""
        extras = _extras(order)
        if extras.terms.trail != 0:
            group, distance = self._group_at(self._sign * peak_price), extras.terms.trail
        else:
            group, distance = self._fixed, -self._sign * extras.terms.stop
        entry = HeapEntry(distance, 0, order)
        extras.stop_group, extras.stop_entry = group, entry
        group.stops.add(entry)
        self._index(group)

    def remove(self, order: Order) -> None:
        extras, group = _extras(order), _group(order)
        group.stops.remove(cast(HeapEntry, extras.stop_entry))
        extras.stop_group = extras.stop_entry = None
        if len(group.stops.entries) > 0:
            self._index(group)
        else:
            self._discard(group)

    def peak_price(self, order: Order) -> i64:
        return self._sign * _group(order).peak

    def trigger(self, price: i64, triggered: list[Order]) -> None:
        """Follow a trade, and move the stops that it triggers to `triggered`."""
        mirrored = self._sign * price
        if mirrored > self._peaks.lowest_key:
            self._raise_peaks(mirrored)
        while -mirrored >= self._thresholds.lowest_key:
            order = cast(Order, cast(StopGroup, self._thresholds.first()).stops.first())
            self.remove(order)
            triggered.append(order)

    def would_trigger(self, order: Order, first_price: i64, last_price: i64) -> bool:
        """Whether a sweep from one price to the other would trigger this stop."""
        first, last = self._sign * first_price, self._sign * last_price
        distance = cast(HeapEntry, _extras(order).stop_entry).key
        peak = _group(order).peak
        if first <= peak - distance:
            return True
        return last <= (peak if peak == _FIXED else max(peak, first)) - distance

    def _group_at(self, peak: i64) -> StopGroup:
        if peak == self._peaks.lowest_key:  # the last trade is usually the lowest peak
            return cast(StopGroup, self._peaks.first())
        group = self._trailing.get(peak)
        if group is None:
            group = self._trailing[peak] = StopGroup(peak)
            group.by_peak = entry = HeapEntry(peak, 0, group)
            self._peaks.add(entry)
        return group

    def _raise_peaks(self, peak: i64) -> None:
        """All the groups whose peak this trade has passed become one."""
        while self._peaks.lowest_key < peak:
            group = cast(StopGroup, self._peaks.first())
            other = self._trailing.get(peak)
            if other is not None:  # the smaller group moves, so no stop moves often
                if len(group.stops.entries) <= len(other.stops.entries):
                    self._merge(group, other)
                    continue
                self._merge(other, group)
            del self._trailing[group.peak]
            self._trailing[peak] = group
            group.peak = peak
            self._peaks.move(cast(HeapEntry, group.by_peak), peak)
            self._index(group)

    def _merge(self, group: StopGroup, into: StopGroup) -> None:
        self._budget.spent += VISIT * len(group.stops.entries)
        for entry in group.stops.entries:
            into.stops.add(entry)
            _extras(cast(Order, entry.item)).stop_group = into
        self._discard(group)
        self._index(into)

    def _index(self, group: StopGroup) -> None:
        key = group.stops.lowest_key - group.peak
        if group.by_threshold is None:
            group.by_threshold = entry = HeapEntry(key, 0, group)
            self._thresholds.add(entry)
        else:
            self._thresholds.move(group.by_threshold, key)

    def _discard(self, group: StopGroup) -> None:
        self._thresholds.remove(cast(HeapEntry, group.by_threshold))
        if group.by_peak is not None:
            self._peaks.remove(group.by_peak)
            del self._trailing[group.peak]
        group.by_threshold = group.by_peak = None


def _extras(order: Order) -> Extras:
    return cast(Extras, order.extras)


def _group(order: Order) -> StopGroup:
    return cast(StopGroup, _extras(order).stop_group)
