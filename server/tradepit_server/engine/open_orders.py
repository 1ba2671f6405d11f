# Compiled by mypyc.
"""Every order that rests or waits, and the totals that follow from them."""

from __future__ import annotations

from typing import Final, cast, final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF, OPG
from tradepit_server.engine.funds import adjust_hold, held_asset, hold_of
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
        if order.side.book.funding is not None:
            adjust_hold(order, order.side.book.funding, order.quantity, order.price)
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
            if order.style == OPG:
                order.side.book.opening[order.id] = order

    def resize(self, order: Order, quantity: i64) -> None:
        """Set an order's open quantity. At 0 the order has ended, and is forgotten."""
        if order.registered:
            if order.side.book.funding is not None:
                adjust_hold(order, order.side.book.funding, quantity, order.price)
            _count(order, quantity - order.quantity)
            if order.extras is not None:
                self._count_extras(order, order.extras, quantity)
            if quantity == 0:
                self._remove(order)
        order.quantity = quantity

    def reprice(self, order: Order, price: i64) -> None:
        """The order must not be in a level."""
        if order.side.book.funding is not None and order.registered and price != order.price:
            adjust_hold(order, order.side.book.funding, order.quantity, price)
        order.price = price

    def unlink(self, order: Order) -> None:
        """Part an oco pair. From now on each half holds its own amount."""
        partner, funding = order.partner(), order.side.book.funding
        if partner is None:
            return
        if funding is not None:
            asset = held_asset(order.side, funding)
            shared = min(hold_of(order, asset), hold_of(partner, asset))
            if shared != 0:
                order.owner.wallet.balance(asset).hold(shared)
        order.set_overlap(partner, 0)
        partner.link(None)
        order.link(None)

    def reschedule(self, extras: Extras, latest_us: i64) -> None:
        extras.expiry_us = min(extras.expiry_us, latest_us)
        self._expiries.move(cast(HeapEntry, extras.expiry_entry), extras.expiry_us)
        self.next_expiry_us = self._expiries.lowest_key

    def first_to_expire(self) -> Order:
        """Of those with the earliest time, the oldest. There must be one."""
        return cast(Order, self._expiries.first())

    def forget_if_gone(self, owner: Owner) -> None:
        if owner.left and owner.open_orders == 0:
            owner.wallet.hand_back()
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
        if order.extras is not None:
            if order.extras.expiry_us != 0:
                self._unschedule(order.extras)
            if order.style == OPG:
                del order.side.book.opening[order.id]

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
