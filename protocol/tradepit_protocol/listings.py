# Compiled by mypyc.
"""The lines that describe a book or an open order as it stands: `B`, `E` and `L`."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_protocol.commands import NO_REF
from tradepit_protocol.instruments import OPEN, PHASE_NAMES, Instrument
from tradepit_protocol.numbers import write_int, write_price, write_quantity
from tradepit_protocol.reports import comma, end_line, write_amounts, write_limit, write_side

# What can happen to a visible order.
ADDED: Final = 0
RESIZED: Final = 1
REMOVED: Final = 2


def write_book_head(out: BytesWriter, instrument: Instrument, seq: i64) -> None:
    _begin(out, b"B,", instrument, seq)


def write_level(out: BytesWriter, quantity: i64, price: i64, instrument: Instrument) -> None:
    write_quantity(out, quantity, instrument.quantity_decimals)
    out.append(u8(ord("@")))
    write_price(out, price, instrument.price_decimals)


def write_book_end(out: BytesWriter, phase: i64, indicative: i64, instrument: Instrument) -> None:
    if phase != OPEN:
        out.write(f",phase={PHASE_NAMES[phase]}".encode())
    if indicative != 0:
        out.write(b",indicative=")
        write_price(out, indicative, instrument.price_decimals)
    end_line(out)


def write_feed_clear(out: BytesWriter, instrument: Instrument, number: i64) -> None:
    _begin(out, b"E,", instrument, number)
    out.write(b",clear\n")


def write_feed_change(
    out: BytesWriter,
    instrument: Instrument,
    number: i64,
    change: i64,
    order_id: i64,
    buy: bool,
    quantity: i64,
    price: i64,
) -> None:
    _begin(out, b"E,", instrument, number)
    out.write(b",add," if change == ADDED else b",size," if change == RESIZED else b",remove,")
    write_int(out, order_id)
    if change == ADDED:
        comma(out)
        write_side(out, buy)
        write_amounts(out, quantity, price, instrument)
    elif change == RESIZED:
        comma(out)
        write_quantity(out, quantity, instrument.quantity_decimals)
    end_line(out)


def write_feed_end(out: BytesWriter, instrument: Instrument, number: i64, seq: i64) -> None:
    _begin(out, b"E,", instrument, number)
    out.write(b",end,")
    write_int(out, seq)
    end_line(out)


def write_open_order(
    out: BytesWriter,
    instrument: Instrument,
    ref: i64,
    order_id: i64,
    buy: bool,
    quantity: i64,
    price: i64,
    options: str,
) -> None:
    """Each of the options comes behind its own comma."""
    out.write(b"L,")
    if ref != NO_REF:
        write_int(out, ref)
    comma(out)
    write_int(out, order_id)
    comma(out)
    write_side(out, buy)
    comma(out)
    out.write(instrument.encoded_symbol)
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    write_limit(out, price, instrument)
    if options:
        out.write(options.encode())
    end_line(out)


def _begin(out: BytesWriter, kind: bytes, instrument: Instrument, number: i64) -> None:
    out.write(kind)
    out.write(instrument.encoded_symbol)
    comma(out)
    write_int(out, number)
