"""Orders, requests and events, in terms that belong to no one protocol.

The store packs these as arrays. So a field may only be added at the end, with a default, and no
name of a kind or a status ever changes.
"""

import time
from decimal import Context, Decimal
from typing import Literal

from msgspec import Struct

from tradepit_protocol.times import time_text

EXACT = Context(prec=80)  # A product of two amounts has more digits than Decimal keeps by default.
ZERO = Decimal(0)

Status = Literal["open", "filled", "cancelled", "expired"]
RequestKind = Literal["order", "cancel", "replace", "cancel-all"]
EventKind = Literal[
    "accepted",
    "filled",
    "cancelled",
    "dropped",
    "replaced",
    "triggered",
    "restated",  # The history has changed, and the order now has the exchange's terms.
    "rejected",
    "cancelled-all",
    "notice",
]


class Terms(Struct, array_like=True, frozen=True):
    side: str  # It is B or S.
    symbol: str
    quantity: Decimal  # This is the total, fills included.
    price: Decimal | None
    pricing: str = ""  # It is MKT or BEST if the order was sent with no price.
    style: str = ""  # It is IOC, FOK, POST or OPG, if any.
    options: dict[str, str] = {}  # The exchange's own, such as stop. A hidden order has show=0.


class Order(Struct, array_like=True):
    serial: int  # The number of its first event. Unlike the id, it outlives a change of history.
    id: int
    ref: int | None
    terms: Terms
    created: str  # Times are as the exchange writes them.
    updated: str
    client_id: str = ""  # An order that did not come through the bridge has none.
    notes: dict[str, str] = {}  # A protocol keeps here what it must repeat in its reports.
    waiting: bool = False  # It is a stop that has not been triggered.
    status: Status = "open"
    filled: Decimal = ZERO
    value: Decimal = ZERO
    last_price: Decimal = ZERO
    drop_reason: str = ""

    @property
    def open(self) -> Decimal:
        return self.terms.quantity - self.filled if self.status == "open" else ZERO


class Request(Struct, array_like=True):
    """What a client has asked for, until the exchange has answered."""

    kind: RequestKind
    origin: str  # Its reject goes only to this client.
    client_id: str
    terms: Terms | None = None  # Those of a new order, or those that a replace asks for.
    notes: dict[str, str] = {}
    target_client_id: str = ""  # A cancel or replace names its order by this, or else by the id.
    target_id: int | None = None
    symbol: str = ""  # With no symbol, cancel-all means every instrument.
    side: str = ""  # If a cancel or replace has a symbol or a side, its order must have the same.
    serial: int = 0
    ref: int | None = None  # A new order has one from when it is sent.
    order_serial: int | None = None  # A cancel or replace has this from when it is sent.
    open_asked: Decimal | None = None  # It is what a replace asked to be open; zero cancels.
    tries: int = 0


class Fill(Struct, array_like=True, frozen=True):
    trade_id: int
    quantity: Decimal
    price: Decimal
    maker: bool
    fee: Decimal


class Event(Struct, array_like=True):
    """One thing that happened to an account. Its events are numbered from 1, with no gap."""

    number: int
    kind: EventKind
    time: str
    order: Order | None = None  # The order is as the event left it.
    request: Request | None = None  # The event answers this. An accepted order needs none.
    fill: Fill | None = None
    code: str = ""  # It is the code of a reject, or the reason for a drop.
    text: str = ""
    former_client_id: str = ""
    count: int = 0  # So many orders were cancelled by cancel-all.


def amount_text(amount: Decimal) -> str:
    """The shortest form, which never has an exponent."""
    if "E" in (text := str(amount)):  # This is rare, and formatting is slower.
        text = f"{amount:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def now_text() -> str:
    return time_text(time.time_ns() // 1000)


def order_line(ref: int, terms: Terms) -> str:
    price = terms.pricing or amount_text(terms.price or ZERO)
    line = f"O,{ref},{terms.side},{terms.symbol},{amount_text(terms.quantity)},{price}"
    if terms.style:
        line += f",{terms.style}"
    for key, value in terms.options.items():
        line += ",HIDDEN" if (key, value) == ("show", "0") else f",{key}={value}"
    return line


def read_terms(side: str, symbol: str, quantity: str, price: str, words: list[str]) -> Terms:
    """Read an order as an `A` or an `L` line gives it. `words` are the fields after its price."""
    options: dict[str, str] = {}
    style = ""
    for word in words:
        key, has_value, value = ("show=0" if word == "HIDDEN" else word).partition("=")
        if key == "style" or not has_value:
            style = value or key
        else:
            options[key] = amount_text(Decimal(value)) if key in ("stop", "trail") else value
    limit = options.pop("limit", None) if price.isalpha() else price
    pricing = price if price.isalpha() else ""
    amounts = Decimal(quantity), None if limit is None else Decimal(limit)
    return Terms(side, symbol, *amounts, pricing, style, options)
