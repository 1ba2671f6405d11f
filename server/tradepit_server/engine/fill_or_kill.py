# Compiled by mypyc.
"""Foresees whether a FOK order would fill, without touching the book."""

from typing import final

from mypy_extensions import i64

from tradepit_protocol.commands import STP_INCOMING
from tradepit_server.engine.order import Order


def would_fill(incoming: Order) -> bool:
    side = incoming.side
    reach = side.reach(incoming.price)
    if side.opposite.quantity_from(reach) < incoming.quantity:
        return False
    # There is enough, but stp and oco may take orders out of the way before they are reached.
    sweep = _Rehearsal(incoming)
    level = side.opposite.best
    while level is not None and level.rank >= reach:
        resting = level.first
        while resting is not None:
            goes_on = sweep.meet(resting)
            if sweep.wanted <= 0 or not goes_on:
                return sweep.wanted <= 0
            resting = resting.behind
        sweep.wanted -= sweep.hidden  # fresh slices go to the back, so they come last
        sweep.hidden = 0
        if sweep.wanted <= 0:
            return True
        level = level.worse
    return False


@final
class _Rehearsal:
    def __init__(self, incoming: Order) -> None:
        self.incoming = incoming
        self.wanted = incoming.quantity
        self.hidden: i64 = 0
        self._first_price: i64 = 0
        self._last_price: i64 = 0
        self._linked_and_met: set[int] = set()

    def meet(self, resting: Order) -> bool:
        """False if the incoming order would end here."""
        incoming = self.incoming
        partner = resting.partner()
        if partner is not None:
            if self._has_acted(partner):
                return True
            self._linked_and_met.add(resting.id)
        if resting.owner is incoming.owner and incoming.stp() != 0:
            return incoming.stp() & STP_INCOMING == 0 and partner is not incoming
        self.wanted -= resting.visible()
        self.hidden += resting.quantity - resting.visible()
        self._last_price = resting.price
        if self._first_price == 0:
            self._first_price = resting.price
        return partner is not incoming

    def _has_acted(self, order: Order) -> bool:
        """Whether this half of an oco pair would have traded, triggered or ended by now."""
        if order.id in self._linked_and_met:
            return True
        if self._first_price == 0:
            return False
        stops = order.side.stops
        if order.level is None and order is not self.incoming and stops is not None:
            return order.side.book is self.incoming.side.book and stops.would_trigger(
                order, self._first_price, self._last_price
            )
        return order is self.incoming
