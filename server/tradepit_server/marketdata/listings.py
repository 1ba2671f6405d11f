# Compiled by mypyc.
"""The lines that describe a book or an open order as it stands."""

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_protocol.commands import MARKET, NO_REF, PLAIN, STYLE_NAMES, price_word
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import (
    UNITS_LIMIT,
    write_int,
    write_price,
    write_quantity,
)
from tradepit_protocol.options import options_text
from tradepit_protocol.reports import comma, end_line, write_side
from tradepit_server.engine.auction import auction_price
from tradepit_server.engine.book import AUCTION, OPEN, PHASE_NAMES, Book, Side
from tradepit_server.engine.order import Extras, Order


def write_book(out: BytesWriter, book: Book, depth: i64) -> None:
    write_book_head(out, book)
    write_levels(out, book.bids, depth)
    write_levels(out, book.asks, depth)
    write_book_end(out, book)


def write_book_head(out: BytesWriter, book: Book) -> None:
    out.write(b"B,")
    out.write(book.instrument.encoded_symbol)
    comma(out)
    write_int(out, book.seq)


def write_levels(out: BytesWriter, side: Side, depth: i64) -> i64:
    """Returns the lowest rank at which a change would show."""
    instrument = side.book.instrument
    comma(out)
    level = side.ladder.best
    while level is not None:
        write_quantity(out, level.visible, instrument.quantity_decimals)
        out.append(u8(ord("@")))
        write_price(out, level.price, instrument.price_decimals)
        depth -= 1
        if depth == 0:
            return level.rank
        level = level.worse
        if level is not None:
            out.append(u8(ord(" ")))
    return -UNITS_LIMIT


def write_book_end(out: BytesWriter, book: Book) -> None:
    if book.phase != OPEN:
        out.write(f",phase={PHASE_NAMES[book.phase]}".encode())
    price = auction_price(book) if book.phase == AUCTION else 0
    if price != 0:
        out.write(b",indicative=")
        write_price(out, price, book.instrument.price_decimals)
    end_line(out)


def indicative_work(book: Book) -> i64:
    """At most how many levels are walked for the indicative price, which a turn must count."""
    bid, ask = book.bids.ladder.best, book.asks.ladder.best
    if book.phase != AUCTION or bid is None or ask is None:
        return 0
    return max(0, min(book.open_orders, bid.price - ask.price))


def write_open_orders(out: BytesWriter, oldest: Order | None) -> None:
    order = oldest
    while order is not None:
        _write_open_order(out, order)
        order = order.newer


def _write_open_order(out: BytesWriter, order: Order) -> None:
    instrument = order.side.book.instrument
    out.write(b"L,")
    if order.ref != NO_REF:
        write_int(out, order.ref)
    comma(out)
    write_int(out, order.id)
    comma(out)
    write_side(out, order.side.buy)
    comma(out)
    out.write(instrument.encoded_symbol)
    comma(out)
    write_quantity(out, order.quantity, instrument.quantity_decimals)
    comma(out)
    if order.price > MARKET:
        write_price(out, order.price, instrument.price_decimals)
    else:
        out.write(price_word(order.price).encode())
    if order.style != PLAIN:
        out.write(f",{STYLE_NAMES[order.style]}".encode())
    if order.extras is not None:
        out.write(_options(order.extras, instrument).encode())
    end_line(out)


def _options(extras: Extras, instrument: Instrument) -> str:
    waiting = extras.stop_group is not None  # once triggered, it is the order that it described
    text = options_text(extras.terms, instrument, waiting, extras.expiry_us)
    if extras.partner is not None:
        text += f",oco-id={extras.partner.id}"
    return text
