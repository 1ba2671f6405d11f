# Compiled by mypyc.
"""Foresees whether a FOK order would fill, without touching the book.

Where the book has enough, a walk along its orders tells whether `stp`, `oco` or funds are in the
way. A walk that succeeds is as long as the reports that follow, but one that fails reports only a
`D`, and one trade can trigger any number of FOK stops. So what they may waste together is limited.
That makes the length of a failed walk part of the rules: a shorter one needs a new RULES_VERSION.
"""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import STP_INCOMING
from tradepit_server.engine.allowance import Allowance
from tradepit_server.engine.budget import VISIT, WorkBudget
from tradepit_server.engine.ladder import first_of
from tradepit_server.engine.order import Order

MAX_WASTED_STEPS: Final = 100_000  # by the stops of one command, after their first failed walk
_UNLIMITED: Final = 2**62


@final
class FillOrKill:
    def __init__(self, budget: WorkBudget) -> None:
        self.limited = True  # rules 1 had no limit
        self._budget: Final = budget
        self._steps_left: i64 = _UNLIMITED

    def forgive(self) -> None:
        """Forget the walks that have failed so far."""
        self._steps_left = _UNLIMITED

    def would_fill(self, incoming: Order, reach: i64, allowance: Allowance | None) -> bool:
        if incoming.side.opposite.quantity_from(reach) < incoming.quantity:
            return False
        sweep = _Rehearsal(incoming)
        fills = sweep.run(reach, self._steps_left)
        self._budget.spent += VISIT * sweep.steps
        if fills and (allowance is None or allowance.covers(sweep.value)):
            return True
        if self.limited and incoming.is_stop():
            self._steps_left = min(self._steps_left - sweep.steps, i64(MAX_WASTED_STEPS))
        return False


def _most_past_own_orders(incoming: Order, reach: i64) -> i64:
    """An upper bound on what an order with stp can trade, from its owner's orders alone."""
    orders: list[Order] = []
    incoming.position.collect(orders)
    own = [order for order in orders if order.level is not None and order.side is not incoming.side]
    if incoming.stp() & STP_INCOMING:
        for order in own:
            if order.partner() is None:  # one that is linked may be gone before it is reached
                reach = max(reach, order.side.sign * order.price)
    most = incoming.side.opposite.quantity_from(reach)
    for order in own:
        if order.side.sign * order.price >= reach:
            most -= order.quantity
    return most


@final
class _Rehearsal:
    def __init__(self, incoming: Order) -> None:
        self.incoming = incoming
        self.wanted = incoming.quantity
        self.hidden: i64 = 0
        self.value: int = 0  # of what it has traded
        self.steps: i64 = 0
        self._first_price: i64 = 0
        self._last_price: i64 = 0
        self._linked_and_met: set[int] = set()

    def run(self, reach: i64, most_steps: i64) -> bool:
        incoming = self.incoming
        # The bound takes a walk of the owner's orders, so it waits until this one is as long.
        bound_at = incoming.owner.open_orders if incoming.stp() != 0 else i64(0)
        ladder = incoming.side.opposite
        shown, unseen = ladder.best, None if ladder.unseen is None else ladder.unseen.best
        while (level := first_of(shown, unseen)) is not None and level.rank >= reach:
            resting = level.first
            while resting is not None:
                if self.steps >= most_steps:
                    return False
                goes_on = self.meet(resting)
                self.steps += 1
                if self.wanted == 0 or not goes_on:
                    return self.wanted == 0
                if self.steps == bound_at:
                    self.steps += bound_at
                    if _most_past_own_orders(incoming, reach) < incoming.quantity:
                        return False
                resting = resting.behind
            self._take(self.hidden, level.price)  # fresh slices go to the back, so they come last
            self.hidden = 0
            if self.wanted == 0:
                return True
            if level is shown:
                shown = level.worse
            else:
                unseen = level.worse
        return False

    def _take(self, offered: i64, price: i64) -> None:
        quantity = min(offered, self.wanted)
        self.wanted -= quantity
        self.value += int(quantity) * int(price)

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
        self._take(resting.visible(), resting.price)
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
