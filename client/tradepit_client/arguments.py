"""A caller's arguments, as fields. Every one is checked, so no text can add a field or a line.

These fields are not written by `tradepit_protocol.command_lines`, which takes amounts in an
instrument's smallest unit. A caller's amounts go out digit for digit, for the server to judge, so
the client need not know an instrument before it trades there.
"""

import operator
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal, SupportsIndex, TypedDict

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import NAME_RULE, is_name
from tradepit_protocol.values import Accepted, OpenOrder

Amount = Decimal | SupportsIndex | str
OrderOrId = Accepted | OpenOrder | SupportsIndex

_CODES = {"price": "bad-price", "quantity": "bad-quantity", "amount": "bad-quantity"}
_MAX_DIGITS = 60
_INT_LIMIT = 10**_MAX_DIGITS
_PLAIN_NUMBER = re.compile(rf"[0-9]{{1,{_MAX_DIGITS}}}(?:\.[0-9]{{1,{_MAX_DIGITS}}})?")
_is_plain = lru_cache(maxsize=1024)(_PLAIN_NUMBER.fullmatch)  # Orders repeat a few prices.


class Options(TypedDict, total=False):
    ioc: bool
    fok: bool
    post: bool
    opg: bool
    hidden: bool
    stop: Amount | None
    trail: Amount | None
    show: Amount | None
    spend: Amount | None
    expire: timedelta | datetime | None
    stp: Literal["incoming", "resting", "both"] | None
    oco: Accepted | OpenOrder | None


def amount(value: object, what: str, signed: bool = False) -> str:
    """`what` is the argument's name. A price may also be MKT or BEST."""
    if type(value) is int and 0 <= value < _INT_LIMIT:
        return f"{value}"
    if type(value) is str:
        text = value
    elif isinstance(value, Decimal):
        text = str(value)
        if "E" in text and abs(value.adjusted()) <= _MAX_DIGITS:
            text = f"{value:f}"
    elif isinstance(value, str):
        text = str.__str__(value)
    else:
        text = _digits(value) or _inexact(what)
    if _is_plain(text) or (signed and _is_plain(text.removeprefix("-"))):
        return text
    if what == "price" and text in ("MKT", "BEST"):
        return text
    code = _CODES.get(what, "bad-option")
    raise Rejected(code, f"{what} must be a plain number above zero such as 10")


def whole_number(number: object, what: str) -> str:
    if text := _digits(number):
        return text
    raise TypeError(f"{what} must be a whole number, not {number!r:.40}")


def order_id(order: OrderOrId) -> str:
    if isinstance(order, (Accepted, OpenOrder)):
        return str(operator.index(order.id))
    if text := _digits(order):
        return text
    raise TypeError(f"order must be what buy or sell returned, or an id, not {order!r:.40}")


def symbol_field(symbol: str | None) -> str:
    """The symbol behind its comma, or nothing for None."""
    if symbol is None:
        return ""
    if not isinstance(symbol, str):
        raise TypeError(
            f"symbol must be text such as 'APPLES', not {symbol!r:.40}; "
            "give any later argument by its name, as in depth=10"
        )
    return _checked_symbol(symbol)


def duration(span: timedelta) -> str:
    return f"{-(-span // timedelta(milliseconds=1))}ms"  # Rounding up keeps it above zero.


def option_fields(options: Mapping[str, object]) -> str:
    """Each behind its comma."""
    text = ""
    for name, value in options.items():
        if name not in Options.__optional_keys__:
            names = ", ".join(Options.__annotations__)
            raise TypeError(f"{name} is not an option; they are {names}")
        if value is not None:
            text += _option(name, value)
    return text


def _option(name: str, value: object) -> str:
    match name, value:
        case "ioc" | "fok" | "post" | "opg" | "hidden", bool():
            return f",{name.upper()}" if value else ""
        case "stop" | "trail" | "show" | "spend", _:
            return f",{name}={amount(value, name)}"
        case "expire", timedelta() as span:
            return f",expire={duration(span)}"
        case "expire", datetime() as time if time.utcoffset() is not None:
            return f",expire={time.astimezone(UTC).isoformat()}"
        case "stp", "incoming" | "resting" | "both":
            return f",stp={value}"
        case "oco", Accepted(ref=int(ref)) | OpenOrder(ref=int(ref)):
            return f",oco={ref}"
    wanted = {
        "expire": "a timedelta, or a datetime with a zone",
        "stp": "'incoming', 'resting' or 'both'",
        "oco": "one of your orders that has a ref, as buy and sell return it",
    }
    raise Rejected("bad-option", f"{name} takes {wanted.get(name, 'True or False')}")


@lru_cache(maxsize=1024)
def _checked_symbol(symbol: str) -> str:
    if not is_name(symbol):
        raise Rejected("unknown-symbol", f"a symbol is {NAME_RULE}")
    return "," + symbol


def _digits(value: object) -> str:
    """Those of an int or of one of numpy's integers. For anything else the result is empty."""
    if type(value) is int:
        return str(value)
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        return ""
    return str(operator.index(value))


def _inexact(what: str) -> str:
    raise TypeError(f"{what} must be exact: a Decimal, an int or a string such as '99.5'")
