# Compiled by mypyc.
"""An order, with the links that hold it in its level, its position's list and the tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, cast, final

from mypy_extensions import i32, i64, mypyc_attr

from tradepit_protocol.commands import MARKET, Terms
from tradepit_server.engine.heap import HeapEntry
from tradepit_server.engine.trailing import TrailingStop

if TYPE_CHECKING:
    from tradepit_server.engine.book import Side
    from tradepit_server.engine.ladder import Level
    from tradepit_server.engine.owner import Owner, Position


@final
@mypyc_attr(acyclic=True)
class Extras:
    """The rare terms of an order, and the state that only they need."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.hidden: i64 = 0  # of a resting iceberg
        self.slices: i64 = 0  # that an iceberg has yet to show
        self.overlap: i64 = 0  # the smaller quantity of an oco pair on one side of one book
        self.expiry_us: i64 = 0
        self.partner: Order | None = None  # the other half of an oco pair
        self.stop_entry: HeapEntry | TrailingStop | None = None  # while it waits for its trigger
        self.expiry_entry: HeapEntry | None = None


@final
@mypyc_attr(acyclic=True, free_list_len=1)  # unseen by the cycle collector: cut links by hand
class Order:
    def __init__(
        self,
        order_id: i64,
        ref: i64,
        position: Position,
        side: Side,
        quantity: i64,
        price: i64,
        style: i64,
    ) -> None:
        self.id = order_id
        self.ref = ref
        self.owner: Final[Owner] = position.owner
        self.position: Final = position
        self.side: Final = side
        self.quantity = quantity  # what is open, hidden included; 0 once the order has ended
        self.price = price
        self.style = style
        self.registered = False  # an order that never rests or waits is never looked up
        self.traded = False
        self.connection: i32 = 0  # as in its command; so narrow a number takes no more memory
        self.extras: Extras | None = None
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.older: Order | None = None
        self.newer: Order | None = None
        self.next_by_id: Order | None = None
        self.next_by_ref: Order | None = None

    def visible(self) -> i64:
        return self.quantity if self.extras is None else self.quantity - self.extras.hidden

    def hidden(self) -> bool:
        return self.extras is not None and self.extras.terms.hidden

    def unseen(self) -> bool:
        """Whether it rests without showing: a HIDDEN order, or a market order in an auction."""
        return self.extras is not None and (self.extras.terms.hidden or self.price == MARKET)

    def is_stop(self) -> bool:
        """Whether it came with a trigger, even if that has gone off since."""
        extras = self.extras
        return extras is not None and (extras.terms.stop != 0 or extras.terms.trail != 0)

    def only_reduced_by(self, quantity: i64, price: i64, trigger: Terms | None) -> bool:
        """Whether an amend changes nothing but to lower the quantity. A stop's has a `trigger`."""
        if trigger is not None and self.extras is not None:
            terms = self.extras.terms
            if trigger.stop != terms.stop or trigger.trail != terms.trail:
                return False
        return price == self.price and quantity <= self.quantity

    def stp(self) -> i64:
        return i64(0) if self.extras is None else self.extras.terms.stp

    def partner(self) -> Order | None:
        extras = self.extras
        return None if extras is None else extras.partner

    def link(self, partner: Order | None) -> None:
        """Set this half of an oco pair."""
        if self.extras is None:
            self.extras = Extras(Terms())
        self.extras.partner = partner

    def set_overlap(self, partner: Order, overlap: i64) -> None:
        extras = cast(Extras, self.extras)
        if self.side.buy:
            self.position.buying_twice += overlap - extras.overlap
        else:
            self.position.selling_twice += overlap - extras.overlap
        extras.overlap = overlap
        cast(Extras, partner.extras).overlap = overlap


def id_of(order: Order) -> int:
    return order.id
