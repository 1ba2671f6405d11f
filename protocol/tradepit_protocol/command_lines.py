# Compiled by mypyc.
"""Writes orders, amends and cancels as the lines that a client sends. None ends its line."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_protocol.commands import MARKET, NO_REF, PLAIN, STYLE_NAMES, Command, price_word
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int, write_quantity
from tradepit_protocol.options import options_text
from tradepit_protocol.reports import comma, write_amounts, write_side

_STYLE_FIELDS: Final = [f",{name}".encode() for name in STYLE_NAMES]


def write_order(
    out: BytesWriter, order: Command, ref: i64, symbol: bytes, instrument: Instrument
) -> None:
    """The ref and the symbol may differ from the command's own. An empty symbol is left out."""
    _begin(out, ord("O"), ref)
    comma(out)
    write_side(out, order.buy)
    if len(symbol) > 0:
        comma(out)
        out.write(symbol)
    _write_amounts(out, order.quantity, order.price, instrument)
    if order.style != PLAIN:
        out.write(_STYLE_FIELDS[order.style])
    terms = order.terms
    if terms is not None:
        out.write(options_text(terms, instrument).encode())
        if terms.oco != NO_REF:
            out.write(b",oco=")
            write_int(out, terms.oco)
            _write_open(out, order.expected, order.expected_places)


def write_amend(
    out: BytesWriter, ref: i64, quantity: i64, price: i64, expected: i64, instrument: Instrument
) -> None:
    """`expected` is the quantity for `open=`, or 0."""
    _begin(out, ord("M"), ref)
    write_amounts(out, quantity, price, instrument)
    _write_open(out, expected, instrument.quantity_decimals)


def write_stop_amend(out: BytesWriter, amend: Command, ref: i64, instrument: Instrument) -> None:
    """The command has been scaled, and the ref may differ from its own."""
    _begin(out, ord("M"), ref)
    _write_amounts(out, amend.quantity, amend.price, instrument)
    if amend.terms is not None:
        out.write(options_text(amend.terms, instrument).encode())
    _write_open(out, amend.expected, instrument.quantity_decimals)


def write_cancel(out: BytesWriter, ref: i64) -> None:
    _begin(out, ord("C"), ref)


def _write_amounts(out: BytesWriter, quantity: i64, price: i64, instrument: Instrument) -> None:
    if price > MARKET:
        write_amounts(out, quantity, price, instrument)
    else:
        comma(out)
        write_quantity(out, quantity, instrument.quantity_decimals)
        comma(out)
        out.write(price_word(price).encode())


def _write_open(out: BytesWriter, quantity: i64, decimals: i64) -> None:
    if quantity > 0:
        out.write(b",open=")
        write_quantity(out, quantity, decimals)


def _begin(out: BytesWriter, kind: u8, ref: i64) -> None:
    out.append(kind)
    comma(out)
    if ref != NO_REF:
        write_int(out, ref)
