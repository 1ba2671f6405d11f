"""A caller's arguments, as lines. Every field is checked, so no text can add a field or a line.

These lines are not written by `tradepit_protocol.command_lines`, which takes amounts in an
instrument's smallest unit. A caller's amounts go out digit for digit, for the server to judge, so
the client need not know an instrument before it trades there.
"""

import asyncio
import operator
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal, TypedDict

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import NAME_RULE, is_name
from tradepit_protocol.values import Accepted, OpenOrder

Amount = Decimal | int | str
OrderOrId = Accepted | OpenOrder | int
Answer = list[list[str]]  # An answer is the fields of each of its lines.

_MAX_DIGITS = 60
_PLAIN_NUMBER = re.compile(rf"[0-9]{{1,{_MAX_DIGITS}}}(\.[0-9]{{1,{_MAX_DIGITS}}})?")


class Options(TypedDict, total=False):
    ioc: bool
    fok: bool
    post: bool
    stop: Amount | None
    trail: Amount | None
    show: Amount | None
    expire: timedelta | datetime | None
    stp: Literal["incoming", "resting", "both"] | None
    oco: Accepted | OpenOrder | None


@dataclass(slots=True, eq=False)
class Call:
    """One command, until it is answered."""

    line: str
    final_kinds: tuple[str, ...] = ("OK",)  # A line of one of these kinds, or R, ends the answer.
    item_kind: str | None = None  # Lines of this kind before the last are part of the answer.
    needs_leader: bool = False
    # A call that is safe to send twice has the first two fields of the report that it causes.
    proof: tuple[str, str] | None = None
    in_doubt: bool = False  # It went out on a connection that was then lost.
    answer: asyncio.Future[Answer] = field(default_factory=asyncio.Future)


def order(
    ref: int, side: str, quantity: Amount, price: Amount, symbol: str | None, options: Options
) -> Call:
    if price not in ("MKT", "BEST"):
        price = _amount(price, "price")
    fields = [f"O,{ref},{side}{symbol_field(symbol)},{_amount(quantity, 'quantity')},{price}"]
    fields += filter(None, (_option(name, value) for name, value in options.items()))
    return Call(",".join(fields), ("A",), needs_leader=True, proof=("A", str(ref)))


def cancel(target: OrderOrId) -> Call:
    order_id = _id(target)
    return Call(f"C,id={order_id}", ("X", "I"), needs_leader=True, proof=("X", order_id))


def cancel_all(symbol: str | None) -> Call:
    return Call(f"C,ALL{symbol_field(symbol)}", item_kind="X", needs_leader=True)


def amend(target: OrderOrId, quantity: Amount, price: Amount, if_open: Amount | None) -> Call:
    line = f"M,id={_id(target)},{_amount(quantity, 'quantity')},{_amount(price, 'price')}"
    if if_open is not None:
        line += f",open={_amount(if_open, 'if_open')}"
    return Call(line, ("U",), needs_leader=True)


def orders() -> Call:
    return Call("ORDERS", item_kind="L")


def symbols() -> Call:
    return Call("SYMBOLS", item_kind="SYMBOL")


def symbol_field(symbol: str | None) -> str:
    """The symbol behind its comma, or nothing for None."""
    if symbol is None:
        return ""
    if not is_name(symbol):
        raise Rejected("unknown-symbol", f"a symbol is {NAME_RULE}")
    return f",{symbol}"


def whole_number(number: int) -> str:
    return str(operator.index(number))


def duration(span: timedelta) -> str:
    return f"{-(-span // timedelta(milliseconds=1))}ms"  # Rounding up keeps it above zero.


def _id(target: OrderOrId) -> str:
    return whole_number(target.id if isinstance(target, Accepted | OpenOrder) else target)


def _amount(value: object, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, Decimal | int | str):
        raise TypeError(f"{what} must be exact: a Decimal, an int or a string such as '99.5'")
    if isinstance(value, Decimal) and abs(value.adjusted()) <= _MAX_DIGITS:
        text = f"{value:f}"
    else:
        text = str(value)
    if not _PLAIN_NUMBER.fullmatch(text):
        code = f"bad-{what}" if what in ("price", "quantity") else "bad-option"
        raise Rejected(code, f"{what} must be a plain number above zero such as 10")
    return text


def _option(name: str, value: object) -> str:
    if name not in Options.__optional_keys__:
        raise TypeError(f"{name} is not an option; they are {', '.join(Options.__annotations__)}")
    match name, value:
        case _, None:
            return ""
        case "ioc" | "fok" | "post", bool():
            return name.upper() if value else ""
        case "stop" | "trail" | "show", _:
            return f"{name}={_amount(value, name)}"
        case "expire", timedelta() as span:
            return f"expire={duration(span)}"
        case "expire", datetime() as time if time.utcoffset() is not None:
            return f"expire={time.astimezone(UTC).isoformat()}"
        case "stp", "incoming" | "resting" | "both":
            return f"stp={value}"
        case "oco", Accepted(ref=int(ref)) | OpenOrder(ref=int(ref)):
            return f"oco={ref}"
    wanted = {
        "expire": "a timedelta, or a datetime with a zone",
        "stp": "'incoming', 'resting' or 'both'",
        "oco": "one of your orders that has a ref, as buy and sell return it",
    }
    raise Rejected("bad-option", f"{name} takes {wanted.get(name, 'True or False')}")
