# Compiled by mypyc.
"""A snapshot's owners, each with its positions and its open orders.

Trading waits while these are packed, so each order is visited once, through its owner. It names
the order ahead of it, and the queues are threaded again from that.
"""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.stops import Stops
from tradepit_server.exchange.account import Inbox, inbox_of
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.records import (
    BUY,
    HAS_OCO,
    HAS_REF,
    HAS_TERMS,
    STYLE,
    BadRecord,
    RecordReader,
    RecordWriter,
    order_flags,
)

# An order has these flags beside those that it has in a record.
_WAITING: Final = 64
_TRADED: Final = 256


def pack_owners(exchange: Exchange) -> bytes:
    write = RecordWriter()
    for owner in exchange.engine.register.owners.values():
        _pack_owner(write, owner)
        write.number(owner.open_orders)
        order = owner.oldest
        while order is not None:
            _pack_order(write, order)
            order = order.newer
    return write.take()


def unpack_owners(exchange: Exchange, packed: bytes) -> None:
    engine, read = exchange.engine, RecordReader(packed)
    resting: list[tuple[Order, i64]] = []  # each with the id of the order ahead
    while not read.done():
        owner = _unpack_owner(read, exchange)
        for _ in range(read.number()):
            _unpack_order(read, engine, owner, resting)
    _queue(engine, resting)


def _pack_owner(write: RecordWriter, owner: Owner) -> None:
    inbox = inbox_of(owner)
    write.number(owner.id)
    write.text(owner.name)
    write.number(1 if owner.left else 0)
    write.total(owner.highest_ref)
    write.pair(inbox.reports, inbox.guards)
    write.number(len(owner.positions))
    for position in owner.positions.values():
        write.pair(position.instrument, 1 if position.traded else 0)
        write.total(position.net)
        write.total(position.cash)


def _unpack_owner(read: RecordReader, exchange: Exchange) -> Owner:
    owner = Owner(read.number(), read.text())
    if owner.id in exchange.engine.register.owners:
        raise BadRecord(f"owner {owner.id} is stored twice")
    exchange.engine.register.owners[owner.id] = owner
    inbox = Inbox() if owner.guest else exchange.account(owner.name)
    inbox.own(owner)
    owner.left = read.number() != 0
    owner.highest_ref = read.total()
    inbox.reports, inbox.guards = read.number(), read.number()
    for _ in range(read.number()):
        position = owner.position(read.within(0, len(exchange.engine.books)))
        position.traded = read.number() != 0
        position.net, position.cash = read.total(), read.total()
    return owner


def _pack_order(write: RecordWriter, order: Order) -> None:
    side, extras, ahead = order.side, order.extras, order.ahead
    terms = None if extras is None else extras.terms
    flags = order_flags(order.style, side.buy, order.ref, terms, i64(order.connection))
    if extras is not None and extras.stop_group is not None:
        flags |= _WAITING
    if order.traded:
        flags |= _TRADED
    write.pair(flags, order.id)
    if order.connection != 0:
        write.number(i64(order.connection))
    if order.ref != NO_REF:
        write.number(order.ref)
    write.number(order.position.instrument)
    write.pair(order.quantity, order.price + 1)
    if extras is not None:
        write.terms(extras.terms)
        write.pair(extras.hidden, extras.expiry_us)
        write.number(0 if extras.partner is None else extras.partner.id)
    if flags & _WAITING and side.stops is not None:
        write.number(side.stops.peak_price(order))
    else:
        write.number(i64(0) if ahead is None else ahead.id)


def _unpack_order(
    read: RecordReader, engine: Engine, owner: Owner, resting: list[tuple[Order, i64]]
) -> None:
    flags, order_id = read.number(), read.number()
    if engine.by_id(order_id) is not None:
        raise BadRecord(f"order {order_id} is stored twice")
    connection = read.connection(flags)
    ref: i64 = read.number() if flags & HAS_REF else NO_REF
    position = owner.position(read.within(0, len(engine.books)))
    side = engine.books[position.instrument].side(flags & BUY != 0)
    order = Order(order_id, ref, position, side, read.number(), read.number() - 1, flags & STYLE)
    order.connection = connection
    order.traded = flags & _TRADED != 0
    if flags & HAS_TERMS:
        order.extras = extras = Extras(read.terms(flags & HAS_OCO != 0))
        extras.hidden, extras.expiry_us = read.number(), read.number()
        extras.partner = engine.by_id(read.number())  # found from the later half of a pair
        if extras.partner is not None:
            extras.partner.link(order)
    elif flags & _WAITING:
        raise BadRecord("a waiting stop has no terms")
    engine.register.add(order)
    if flags & _WAITING:
        if side.stops is None:
            side.stops = Stops(side.buy)
        side.stops.add(order, read.number())
    else:
        resting.append((order, read.number()))


def _queue(engine: Engine, resting: list[tuple[Order, i64]]) -> None:
    fronts: list[Order] = []
    for order, ahead_id in resting:
        if ahead_id == 0:
            fronts.append(order)
        elif (ahead := engine.by_id(ahead_id)) is not None:
            ahead.behind = order
        else:
            raise BadRecord("an order queues behind one that is not open")
    for front in fronts:
        level = front.side.ladder.level_at(front.side.sign * front.price, front.price)
        queued: Order | None = front
        while queued is not None:
            level.join(queued)
            queued = queued.behind
