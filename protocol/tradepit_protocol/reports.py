# Compiled by mypyc.
"""The lines that report what happened to an order."""

from typing import Final

from librt.strings import BytesWriter, write_i16_le
from mypy_extensions import i16, i64, u8

from tradepit_protocol.commands import MARKET, NO_REF, price_word
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int, write_price, write_quantity

# Why an order was dropped. A batch's digest counts these values, so they never change.
UNFILLED: Final = 0
SELF_TRADE: Final = 1
EXPIRED: Final = 2
OCO: Final = 3
DISCONNECT: Final = 4
SUSPENDED: Final = 5
DROP_REASONS: Final = (b"unfilled", b"self-trade", b"expired", b"oco", b"disconnect", b"suspended")


def write_accepted(out: BytesWriter, ref: i64, order_id: i64) -> None:
    _begin(out, ord("A"))
    if ref != NO_REF:
        write_int(out, ref)
    comma(out)
    write_int(out, order_id)
    end_line(out)


def write_trade(
    out: BytesWriter,
    trade_id: i64,
    maker_buys: bool,
    maker_id: i64,
    taker_id: i64,
    quantity: i64,
    price: i64,
    instrument: Instrument,
) -> None:
    _begin(out, ord("T"))
    write_int(out, trade_id)
    comma(out)
    write_side(out, maker_buys)
    comma(out)
    write_name(out, maker_id)
    comma(out)
    write_name(out, taker_id)
    write_amounts(out, quantity, price, instrument)
    if instrument.index > 0:
        comma(out)
        out.write(instrument.encoded_symbol)
    end_line(out)


def write_cancelled(out: BytesWriter, order_id: i64) -> None:
    _begin(out, ord("X"))
    write_name(out, order_id)
    end_line(out)


def write_amended(
    out: BytesWriter, order_id: i64, quantity: i64, price: i64, instrument: Instrument
) -> None:
    _begin(out, ord("U"))
    write_int(out, order_id)
    write_amounts(out, quantity, price, instrument)
    end_line(out)


def write_dropped(
    out: BytesWriter, order_id: i64, quantity: i64, reason: i64, instrument: Instrument
) -> None:
    _begin(out, ord("D"))
    write_int(out, order_id)
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    out.write(DROP_REASONS[reason])
    end_line(out)


def write_triggered(out: BytesWriter, order_id: i64) -> None:
    _begin(out, ord("G"))
    write_int(out, order_id)
    end_line(out)


def write_rejected(out: BytesWriter, line: i64, code_and_text: bytes) -> None:
    _begin(out, ord("R"))
    write_int(out, line)
    comma(out)
    out.write(code_and_text)
    end_line(out)


def write_ignored(out: BytesWriter, line: i64, text: bytes) -> None:
    _begin(out, ord("I"))
    write_int(out, line)
    out.write(b",not-open,")
    out.write(text)
    end_line(out)


def write_mark(out: BytesWriter, line: i64) -> None:
    _begin(out, ord("="))
    write_int(out, line)
    end_line(out)


def write_amounts(out: BytesWriter, quantity: i64, price: i64, instrument: Instrument) -> None:
    """`,qty,price`"""
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    write_price(out, price, instrument.price_decimals)


def write_limit(out: BytesWriter, price: i64, instrument: Instrument) -> None:
    """An order's price, which may be MKT or BEST."""
    if price > MARKET:
        write_price(out, price, instrument.price_decimals)
    else:
        out.write(price_word(price).encode())


def write_name(out: BytesWriter, order: i64) -> None:
    """An id or a ref. `replay` gives minus the id of an order that is not from its file."""
    if order < 0:
        out.append(u8(ord("#")))
        order = -order
    write_int(out, order)


def write_side(out: BytesWriter, buy: bool) -> None:
    out.append(u8(ord("B") if buy else ord("S")))


def comma(out: BytesWriter) -> None:
    out.append(u8(ord(",")))


def end_line(out: BytesWriter) -> None:
    out.append(u8(ord("\n")))


def _begin(out: BytesWriter, kind: i16) -> None:
    write_i16_le(out, kind | ord(",") << 8)
