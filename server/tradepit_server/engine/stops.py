# Compiled by mypyc.
"""One side's waiting stops, fixed and trailing.

Prices are mirrored for buy stops, so both sides read as sells: a stop triggers when a trade falls
to its threshold. That of a trailing stop is a set distance below the peak of the trades since.
"""

from typing import Final, cast, final

from mypy_extensions import i64

from tradepit_server.engine.budget import LINE, WorkBudget
from tradepit_server.engine.heap import Heap, HeapEntry
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.trailing import TrailingStop, TrailingStops


@final
class Stops:
    def __init__(self, buy: bool, budget: WorkBudget) -> None:
        self._sign: i64 = -1 if buy else 1
        self._budget: Final = budget
        self._fixed: Final = Heap()  # by minus the threshold
        self._trailing: Final = TrailingStops()

    def add(self, order: Order, peak_price: i64) -> None:
        """A trailing stop starts from `peak_price`."""
        extras = _extras(order)
        if extras.terms.trail != 0:
            stop = TrailingStop(order, order.id, self._sign * peak_price, extras.terms.trail)
            extras.stop_entry = stop
            self._trailing.add(stop)
        else:
            extras.stop_entry = entry = HeapEntry(-self._sign * extras.terms.stop, 0, order)
            self._fixed.add(entry)

    def remove(self, order: Order) -> None:
        extras = _extras(order)
        entry, extras.stop_entry = extras.stop_entry, None
        self._budget.spent += 4 * LINE
        if isinstance(entry, TrailingStop):
            self._trailing.remove(entry)
        else:
            self._fixed.remove(cast(HeapEntry, entry))

    def peak_price(self, order: Order) -> i64:
        """That of a fixed stop is 0."""
        entry = _extras(order).stop_entry
        return self._sign * entry.true_peak() if isinstance(entry, TrailingStop) else i64(0)

    def trigger(self, price: i64, triggered: list[Order]) -> None:
        """Follow a trade, and move the stops that it triggers to `triggered`."""
        mirrored = self._sign * price
        if mirrored > self._trailing.lowest_peak:
            self._trailing.raise_peaks(mirrored)
        if mirrored <= self._trailing.highest_threshold:
            items: list[object] = []
            self._trailing.take(mirrored, items)
            for item in items:
                _extras(cast(Order, item)).stop_entry = None
                triggered.append(cast(Order, item))
        while -mirrored >= self._fixed.lowest_key:
            triggered.append(cast(Order, self._fixed.first()))
            self.remove(triggered[-1])

    def would_trigger(self, order: Order, first_price: i64, last_price: i64) -> bool:
        """Whether a sweep from one price to the other would trigger this stop."""
        first, last = self._sign * first_price, self._sign * last_price
        entry = _extras(order).stop_entry
        if not isinstance(entry, TrailingStop):
            return min(first, last) <= -cast(HeapEntry, entry).key
        peak = entry.true_peak()
        return first <= peak - entry.distance or last <= max(peak, first) - entry.distance


def _extras(order: Order) -> Extras:
    return cast(Extras, order.extras)
