# Compiled by mypyc.
"""Every order that rests or waits, and the totals that follow from them."""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_server.engine.heap import EMPTY, Heap, HeapEntry
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.table import OrderTable

NEVER: Final = EMPTY


@final
class OpenOrders:
    def __init__(self, salt: i64) -> None:
        self.owners: dict[int, Owner] = {}
        self.ids: Final = OrderTable(False, salt)
        self.refs: Final = OrderTable(True, salt)
        self.slices: i64 = 0  # that all icebergs have yet to show
        self.next_expiry_us: i64 = NEVER
        self._expiries: Final = Heap()

    def count(self) -> i64:
        return self.ids.count

    def add(self, order: Order) -> None:
        order.registered = True
        self.ids.add(order)
        if order.ref != NO_REF:
            self.refs.add(order)
        order.position.add(order)
        order.owner.open_orders += 1
        order.side.book.open_orders += 1
        _count(order, order.quantity)
        if order.extras is not None:
            self._count_extras(order, order.extras, order.quantity)
            if order.extras.expiry_us != 0:
                self._schedule(order, order.extras)

    def resize(self, order: Order, quantity: i64) -> None:
        """Set an order's open quantity. At 0 the order has ended, and is forgotten."""
        if order.registered:
            _count(order, quantity - order.quantity)
            if order.extras is not None:
                self._count_extras(order, order.extras, quantity)
            if quantity == 0:
                self._remove(order)
        order.quantity = quantity

    def reschedule(self, extras: Extras, latest_us: i64) -> None:
        extras.expiry_us = min(extras.expiry_us, latest_us)
        self._expiries.move(cast(HeapEntry, extras.expiry_entry), extras.expiry_us)
        self.next_expiry_us = self._expiries.lowest_key

    def first_to_expire(self) -> Order:
        """Of those with the earliest time, the oldest. There must be one."""
        return cast(Order, self._expiries.first())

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
        order.position.remove(order)
        order.owner.open_orders -= 1
        order.side.book.open_orders -= 1
        if order.owner.left:
            order.owner.forget_if_idle(order.position)
            self.forget_if_gone(order.owner)
        if order.extras is not None and order.extras.expiry_us != 0:
            self._unschedule(order.extras)

    def _schedule(self, order: Order, extras: Extras) -> None:
        extras.expiry_entry = entry = HeapEntry(extras.expiry_us, order.id, order)
        self._expiries.add(entry)
        self.next_expiry_us = self._expiries.lowest_key

    def _unschedule(self, extras: Extras) -> None:
        self._expiries.remove(cast(HeapEntry, extras.expiry_entry))
        extras.expiry_entry = None
        self.next_expiry_us = self._expiries.lowest_key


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
