# Compiled by mypyc.
"""One side's waiting stops, fixed and trailing.

Prices are mirrored for buy stops, so both sides read as sells: a stop triggers when a trade
falls to its group's peak minus its own distance. Trailing stops that have seen the same peak
share a group, so a rising price moves groups and not orders. Fixed stops share the peak 0.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, cast, final

from mypy_extensions import i64

from tradepit_server.engine.order import Extras, Order

if TYPE_CHECKING:
    from sortedcontainers import SortedDict, SortedList

_FIXED: Final = 0
_FAR: Final = 2**62


@final
class StopGroup:
    def __init__(self, peak: i64) -> None:
        import sortedcontainers  # slow to import, and most files never need it

        self.peak = peak
        self.stops: SortedList[tuple[int, int, Order]] = sortedcontainers.SortedList()

    def key(self) -> tuple[int, int]:
        """Its highest threshold, and its peak."""
        return int(self.peak) - self.stops[0][0], int(self.peak)


@final
class Stops:
    def __init__(self, buy: bool) -> None:
        import sortedcontainers

        self._sign: i64 = -1 if buy else 1
        self._fixed = StopGroup(_FIXED)
        self._trailing: SortedDict[int, StopGroup] = sortedcontainers.SortedDict()
        self._thresholds: SortedList[tuple[int, int]] = sortedcontainers.SortedList()
        # A trade between these two changes nothing, and is dismissed without a lookup.
        self._highest_threshold: i64 = -_FAR
        self._lowest_peak: i64 = _FAR

    def add(self, order: Order, peak_price: i64) -> None:
        """A trailing stop starts from `peak_price`."""
        group = self._fixed
        if _extras(order).terms.trail != 0:
            peak = self._sign * peak_price
            group = self._trailing.get(peak) or StopGroup(peak)
        entry = self._entry(order)
        _extras(order).stop_group = group
        if group.stops and entry[0] >= group.stops[0][0]:
            group.stops.add(entry)  # the group keeps its key
            return
        self._withdraw(group)
        group.stops.add(entry)
        self._enter(group)

    def remove(self, order: Order) -> None:
        group = _group(order)
        self._withdraw(group)
        group.stops.remove(self._entry(order))
        _extras(order).stop_group = None
        self._enter(group)

    def peak_price(self, order: Order) -> i64:
        return self._sign * _group(order).peak

    def trigger(self, price: i64, triggered: list[Order]) -> None:
        """Follow a trade, and move the stops that it triggers to `triggered`."""
        mirrored = self._sign * price
        if mirrored > self._lowest_peak:
            self._raise_peaks(mirrored)
        while mirrored <= self._highest_threshold:
            peak = self._thresholds[-1][1]
            order = (self._fixed if peak == _FIXED else self._trailing[peak]).stops[0][2]
            self.remove(order)
            triggered.append(order)

    def would_trigger(self, order: Order, first_price: i64, last_price: i64) -> bool:
        """Whether a sweep from one price to the other would trigger this stop."""
        first, last = self._sign * first_price, self._sign * last_price
        distance: i64 = self._entry(order)[0]
        peak = _group(order).peak
        if first <= peak - distance:
            return True
        return last <= (peak if peak == _FIXED else max(peak, first)) - distance

    def _raise_peaks(self, peak: i64) -> None:
        passed = [self._trailing[low] for low in list(self._trailing.irange(maximum=peak))]
        largest = passed[0]
        for group in passed:
            self._withdraw(group)
            if len(group.stops) > len(largest.stops):
                largest = group
        for group in passed:
            if group is not largest:  # the smaller groups move, so no stop moves often
                for entry in group.stops:
                    largest.stops.add(entry)
                    _extras(entry[2]).stop_group = largest
        largest.peak = peak
        self._enter(largest)

    def _entry(self, order: Order) -> tuple[int, int, Order]:
        terms = _extras(order).terms
        distance = terms.trail if terms.trail != 0 else -self._sign * terms.stop
        return int(distance), int(order.id), order

    def _withdraw(self, group: StopGroup) -> None:
        """Take a group out of the indexes while it changes."""
        if group.stops:
            self._thresholds.remove(group.key())
            if group is not self._fixed:
                del self._trailing[group.peak]

    def _enter(self, group: StopGroup) -> None:
        if group.stops:
            self._thresholds.add(group.key())
            if group is not self._fixed:
                self._trailing[group.peak] = group
        self._highest_threshold = self._thresholds[-1][0] if self._thresholds else -_FAR
        self._lowest_peak = self._trailing.peekitem(0)[0] if self._trailing else _FAR


def _extras(order: Order) -> Extras:
    return cast(Extras, order.extras)


def _group(order: Order) -> StopGroup:
    return cast(StopGroup, _extras(order).stop_group)
