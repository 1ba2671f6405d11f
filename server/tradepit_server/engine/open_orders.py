# Compiled by mypyc.
"""Every order that rests or waits, and the totals that follow from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.table import OrderTable

if TYPE_CHECKING:
    from sortedcontainers import SortedList

NEVER: Final = 2**63 - 1


@final
class OpenOrders:
    def __init__(self, salt: i64) -> None:
        self.owners: dict[int, Owner] = {}
        self.ids: Final = OrderTable(False, salt)
        self.refs: Final = OrderTable(True, salt)
        self.slices: i64 = 0  # that all icebergs have yet to show
        self.next_expiry_us: i64 = NEVER
        self._expiries: SortedList[tuple[int, int]] | None = None

    def count(self) -> i64:
        return self.ids.count

    def add(self, order: Order) -> None:
        order.registered = True
        self.ids.add(order)
        if order.ref != NO_REF:
            self.refs.add(order)
        order.owner.add(order)
        order.side.book.open_orders += 1
        _count(order, order.quantity)
        if order.extras is not None:
            self._count_extras(order, order.extras, order.quantity)
            if order.extras.expiry_us != 0:
                self._schedule(order.extras.expiry_us, order.id, True)

    def resize(self, order: Order, quantity: i64) -> None:
        """Set an order's open quantity. At 0 the order has ended, and is forgotten."""
        if order.registered:
            _count(order, quantity - order.quantity)
            if order.extras is not None:
                self._count_extras(order, order.extras, quantity)
            if quantity == 0:
                self._remove(order)
        order.quantity = quantity

    def reschedule(self, order_id: i64, extras: Extras, latest_us: i64) -> None:
        self._schedule(extras.expiry_us, order_id, False)
        extras.expiry_us = min(extras.expiry_us, latest_us)
        self._schedule(extras.expiry_us, order_id, True)

    def first_to_expire(self) -> Order | None:
        return self.ids.by_id(self._expiries[0][1]) if self._expiries else None

    def forget_if_gone(self, owner: Owner) -> None:
        if owner.left and owner.open_orders == 0:
            del self.owners[owner.id]

    def _count_extras(self, order: Order, extras: Extras, quantity: i64) -> None:
        if extras.terms.show != 0:
            slices = later_slices(quantity, extras.terms.show, extras.hidden)
            self.slices += slices - extras.slices
            extras.slices = slices
        partner = extras.partner
        if partner is not None and partner.side is order.side and partner.registered:
            order.set_overlap(partner, min(quantity, partner.quantity))

    def _remove(self, order: Order) -> None:
        order.registered = False
        self.ids.remove(order)
        if order.ref != NO_REF:
            self.refs.remove(order)
        order.owner.remove(order)
        order.side.book.open_orders -= 1
        self.forget_if_gone(order.owner)
        if order.extras is not None and order.extras.expiry_us != 0:
            self._schedule(order.extras.expiry_us, order.id, False)

    def _schedule(self, expiry_us: i64, order_id: i64, due: bool) -> None:
        if self._expiries is None:
            import sortedcontainers  # slow to import, and most files never need it

            self._expiries = sortedcontainers.SortedList()
        if due:
            self._expiries.add((expiry_us, order_id))
        else:
            self._expiries.remove((expiry_us, order_id))
        self.next_expiry_us = self._expiries[0][0] if self._expiries else NEVER


def later_slices(quantity: i64, show: i64, hidden: i64 = 0) -> i64:
    """How many slices follow an iceberg's first. One that rests knows how much is `hidden`."""
    if hidden == 0:
        hidden = max(0, quantity - show)
    return (hidden + show - 1) // show


def _count(order: Order, quantity: i64) -> None:
    order.side.open_quantity += quantity
    buying = quantity if order.side.buy else i64(0)
    order.position.buying += buying
    order.position.selling += quantity - buying
