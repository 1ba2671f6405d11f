# Compiled by mypyc.
"""The options that may follow an order's price, read and written."""

from functools import cache
from importlib import import_module
from types import ModuleType

from mypy_extensions import i64

from tradepit_protocol.commands import (
    FOK,
    IOC,
    NO_REF,
    OPG,
    PLAIN,
    POST,
    STP_NAMES,
    STYLE_NAMES,
    Command,
    Terms,
    clash,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields, is_digit
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import (
    MALFORMED,
    bad_amount,
    money_text,
    price_text,
    quantity_text,
    read_money,
    to_units,
)


def read_options(fields: Fields, command: Command, instrument: Instrument) -> None:
    command.expected = 0
    while not fields.done():
        style = read_style(fields)
        if style != PLAIN:
            if command.style != PLAIN:
                raise clash(STYLE_NAMES[command.style], STYLE_NAMES[style])
            command.style = style
        elif fields.take_key(b"open"):
            if command.expected != 0:
                raise clash("open", "open")
            command.expected = read_digits(fields, "open")
            command.expected_places = fields.places
        elif not fields.take_empty():
            if command.terms is None:
                command.terms = Terms()
            _read_term(fields, command.terms, instrument)
    if command.expected != 0 and (command.terms is None or command.terms.oco == NO_REF):
        raise Rejected("bad-option", "open= says how much of oco='s order is open; give both")


def read_digits(fields: Fields, what: str) -> i64:
    """An amount whose instrument is not known yet. `fields.places` has its decimals."""
    digits = fields.decimal()
    if digits == 0 or digits == MALFORMED:
        raise bad_amount(digits, 0, 0, what)
    return digits


def read_style(fields: Fields) -> i64:
    if fields.take(b"ioc"):
        return IOC
    if fields.take(b"fok"):
        return FOK
    if fields.take(b"post"):
        return POST
    return OPG if fields.take(b"opg") else PLAIN


def _read_term(fields: Fields, terms: Terms, instrument: Instrument) -> None:
    rules = instrument.rules
    if fields.take_key(b"stop"):
        terms.stop = _amount(fields, "stop", terms.stop, instrument.price_decimals, rules.tick)
    elif fields.take_key(b"trail"):
        terms.trail = _amount(fields, "trail", terms.trail, instrument.price_decimals, rules.tick)
    elif fields.take_key(b"show"):
        terms.show = _amount(fields, "show", terms.show, instrument.quantity_decimals, rules.lot)
    elif fields.take_key(b"expire"):
        _read_expiry(fields.text().decode("latin-1"), terms)
    elif fields.take_key(b"stp"):
        _read_stp(fields.text().decode("latin-1").lower(), terms)
    elif fields.take_key(b"oco"):
        if terms.oco != NO_REF:
            raise clash("oco", "oco")
        terms.oco = fields.integer()
        if terms.oco < 0:
            raise Rejected("bad-option", "oco takes the number of one of your open orders")
    elif fields.take(b"hidden"):
        if terms.hidden:
            raise clash("HIDDEN", "HIDDEN")
        terms.hidden = True
    elif fields.take_key(b"spend"):
        if terms.spend != 0:
            raise clash("spend", "spend")
        terms.spend = read_money(fields.text().decode("latin-1"), "spend")
    elif is_digit(fields.peek()):
        raise Rejected(
            "bad-option", "a number follows the price; write decimals with a point, as in 251.5"
        )
    else:
        raise Rejected(
            "bad-option",
            "the options are IOC FOK POST OPG HIDDEN stop= trail= show= spend= expire= stp= oco=",
        )


def _amount(fields: Fields, key: str, earlier: i64, decimals: i64, step: i64) -> i64:
    if earlier != 0:
        raise clash(key, key)
    digits = fields.decimal()
    return to_units(digits, fields.places, decimals, key, step)


def _read_stp(value: str, terms: Terms) -> None:
    if terms.stp != 0:
        raise clash("stp", "stp")
    if value == "" or value not in STP_NAMES:
        raise Rejected("bad-option", "stp is incoming or resting or both")
    terms.stp = STP_NAMES.index(value)


@cache
def _times() -> ModuleType:
    """It is slow to import, and rarely needed."""
    return import_module("tradepit_protocol.times")


def _read_expiry(value: str, terms: Terms) -> None:
    if terms.expire_at_us != 0 or terms.expire_in_us != 0:
        raise clash("expire", "expire")
    terms.expire_in_us = _times().read_duration(value)
    terms.expire_at_us = _times().read_time(value)
    if terms.expire_at_us == 0 and terms.expire_in_us == 0:
        raise Rejected(
            "bad-option",
            "expire takes a duration such as 30s (ms s m h d; up to 3650d) "
            "or a time such as 2027-01-04T16:00:00Z",
        )


def trigger_text(terms: Terms, instrument: Instrument) -> str:
    decimals = instrument.price_decimals
    stop = f",stop={price_text(terms.stop, decimals)}" if terms.stop != 0 else ""
    return f"{stop},trail={price_text(terms.trail, decimals)}" if terms.trail != 0 else stop


def options_text(
    terms: Terms,
    instrument: Instrument,
    waiting: bool = True,
    expiry_us: i64 = 0,
    hidden: str = ",HIDDEN",
) -> str:
    """Each behind its comma. Not `oco`, whose number means something only to the sender.

    An open order knows whether it is still `waiting` for its trigger, and its `expiry_us`.
    DETAIL has only keys with values, and so its own spelling of `hidden`.
    """
    text = trigger_text(terms, instrument) if waiting else ""
    if terms.show != 0:
        text += f",show={quantity_text(terms.show, instrument.quantity_decimals)}"
    if terms.hidden:
        text += hidden
    if terms.spend != 0:
        text += f",spend={money_text(terms.spend)}"
    if expiry_us != 0 or terms.expire_at_us != 0:
        text += f",expire={_times().time_text(expiry_us or terms.expire_at_us)}"
    elif terms.expire_in_us != 0:
        text += f",expire={quantity_text(terms.expire_in_us, 3)}ms"
    if terms.stp != 0:
        text += f",stp={STP_NAMES[terms.stp]}"
    return text
