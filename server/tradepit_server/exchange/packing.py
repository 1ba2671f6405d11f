# Compiled by mypyc.
"""The bulk of a snapshot: each book with its tape, and each account with its open orders.

Each order is visited once, through its owner. It names the order ahead of it, and the queues are
threaded again from that.
"""

from typing import Final, cast

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_protocol.instruments import PHASE_NAMES
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.engine.book import Book
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner, Position
from tradepit_server.engine.stops import Stops
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.encoding import (
    BUY,
    HAS_REF,
    HAS_TERMS,
    BadRecord,
    RecordReader,
    RecordWriter,
    order_flags,
    style_in,
)
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.marketdata.tape import Candle, Tape

# An order has these flags beside those that it has in a record.
_WAITING: Final = 64
_TRADED: Final = 256

# An owner's flags.
_LEFT: Final = 1
_SUSPENDED: Final = 2


def pack_books(exchange: Exchange) -> bytes:
    write = RecordWriter()
    for book in exchange.engine.books:
        write.instrument(book.instrument)
        _pack_figures(write, book)
        _pack_tape(write, exchange.publisher.channels[book.instrument.index].tape)
    return write.take()


def unpack_books(exchange: Exchange, packed: bytes) -> None:
    read = RecordReader(packed)
    while not read.done():
        exchange.add_book(read.instrument())
        _unpack_figures(read, exchange.engine.books[-1])
        _unpack_tape(read, exchange.publisher.channels[-1].tape)


def _pack_figures(write: RecordWriter, book: Book) -> None:
    write.pair(book.phase, book.seq)
    write.number(book.trades)
    write.total(book.volume)
    write.pair(book.last_price, book.last_quantity)
    write.pair(book.high, book.low)


def _unpack_figures(read: RecordReader, book: Book) -> None:
    book.phase, book.seq = read.within(0, len(PHASE_NAMES)), read.number()
    book.trades = read.number()
    book.volume = read.total()
    book.last_price, book.last_quantity = read.number(), read.number()
    book.high, book.low = read.number(), read.number()


def _pack_tape(write: RecordWriter, tape: Tape) -> None:
    trades = tape.recent()
    write.number(len(trades))
    write.trades(trades)
    for series in tape.series:
        write.number(len(series.candles))
        for candle in series.candles:
            write.pair(candle.start_us, candle.open)
            write.pair(candle.high, candle.low)
            write.number(candle.close)
            write.total(candle.volume)


def _unpack_tape(read: RecordReader, tape: Tape) -> None:
    tape.trades = [read.trade() for _ in range(read.number())]
    for series in tape.series:
        for _ in range(read.number()):
            candle = Candle(read.number(), read.number())
            candle.high, candle.low = read.number(), read.number()
            candle.close = read.number()
            candle.volume = read.total()
            series.candles.append(candle)


def pack_owners(exchange: Exchange) -> bytes:
    write = RecordWriter()
    for owner in exchange.engine.open_orders.owners.values():
        # Idle positions are left out and the rest sorted, so that the past leaves no mark.
        positions = [owner.positions[instrument] for instrument in sorted(owner.positions)]
        positions = [position for position in positions if not position.idle()]
        _pack_owner(write, cast(Account, owner), positions)
        write.number(owner.open_orders)
        for position in positions:
            order = position.oldest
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
        if owner.left:
            owner.prune()
    _queue(engine, resting)


def _pack_owner(write: RecordWriter, owner: Account, positions: list[Position]) -> None:
    write.number(owner.id)
    write.text(owner.name)
    write.number(i64(owner.left) * _LEFT | i64(owner.suspended) * _SUSPENDED)
    write.total(owner.highest_ref)
    write.pair(owner.reports, owner.cancel_on_disconnect)
    write.number(len(positions))
    for position in positions:
        write.pair(position.instrument, 1 if position.traded else 0)
        write.total(position.net)
        write.total(position.cash)


def _unpack_owner(read: RecordReader, exchange: Exchange) -> Owner:
    owner_id, name = read.number(), read.text()
    owner = exchange.account(name) if name else Account()
    if owner_id in exchange.engine.open_orders.owners or owner.id != 0:
        raise BadRecord(f"owner {owner_id} is stored twice")
    owner.id = owner_id
    exchange.engine.open_orders.owners[owner_id] = owner
    flags = read.number()
    owner.left, owner.suspended = flags & _LEFT != 0, flags & _SUSPENDED != 0
    owner.highest_ref = read.total()
    owner.reports, owner.cancel_on_disconnect = read.number(), read.number()
    for _ in range(read.number()):
        position = owner.position(read.within(0, len(exchange.engine.books)))
        position.traded = read.number() != 0
        position.net, position.cash = read.total(), read.total()
    return owner


def _pack_order(write: RecordWriter, order: Order) -> None:
    side, extras, ahead = order.side, order.extras, order.ahead
    terms = None if extras is None else extras.terms
    flags = order_flags(order.style, side.buy, order.ref, terms, i64(order.connection))
    if extras is not None and extras.stop_entry is not None:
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
    quantity, price = read.within(0, UNITS_LIMIT), read.within(0, UNITS_LIMIT + 1) - 1
    order = Order(order_id, ref, position, side, quantity, price, style_in(flags))
    order.connection = connection
    order.traded = flags & _TRADED != 0
    if flags & HAS_TERMS:
        order.extras = extras = Extras(read.terms(flags))
        extras.hidden, extras.expiry_us = read.number(), read.number()
        extras.partner = engine.by_id(read.number())  # found from the later half of a pair
        if extras.partner is not None:
            extras.partner.link(order)
    elif flags & _WAITING:
        raise BadRecord("a waiting stop has no terms")
    engine.open_orders.add(order)
    if flags & _WAITING:
        if side.stops is None:
            side.stops = Stops(side.buy, engine.budget)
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
        level = front.side.level_for(front)
        queued: Order | None = front
        while queued is not None:
            level.join(queued)
            queued = queued.behind
