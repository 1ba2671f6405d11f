"""What the exchange says, as values. Each `read` takes a line's fields and ignores extra ones."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

from msgspec import Struct
from msgspec.structs import asdict, astuple

from tradepit_protocol.errors import Rejected

Side = Literal["buy", "sell"]
SIDES: dict[str, Side] = {"B": "buy", "S": "sell"}
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}


class Value(Struct, frozen=True):
    pass


class GrownValue(Value, frozen=True):
    """A value that has gained fields since the first release, and is compared without them.

    So `fill == Fill(1, 1, "buy", ...)` holds as it did, whatever the time of the fill.
    """

    _compared: ClassVar[int]  # This many fields, from the first.

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, GrownValue) and type(other) is type(self)):
            return NotImplemented
        return astuple(self)[: self._compared] == astuple(other)[: self._compared]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(astuple(self)[: self._compared])


class Accepted(Value, frozen=True):
    ref: int | None
    id: int

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(_ref(fields[1]), int(fields[2]))


class Trade(GrownValue, frozen=True):
    _compared: ClassVar[int] = 7
    id: int
    maker_side: Side
    maker_id: int
    taker_id: int
    quantity: Decimal
    price: Decimal
    symbol: str
    time: datetime | None = None

    @classmethod
    def read(cls, fields: list[str], first_symbol: str, time: datetime | None = None) -> Self:
        """`time` is for a line that has none of its own."""
        _, trade_id, side, maker, taker, quantity, price = fields[:7]
        symbol = traded_symbol(fields, first_symbol)
        amounts = Decimal(quantity), Decimal(price)
        if len(fields) > 7 and (text := settings(fields[7:]).get("time")):
            time = datetime.fromisoformat(text)
        return cls(int(trade_id), SIDES[side], int(maker), int(taker), *amounts, symbol, time)


def traded_symbol(fields: list[str], first_symbol: str) -> str:
    """A `T` line names every instrument but the first."""
    return fields[7] if len(fields) > 7 and "=" not in fields[7] else first_symbol


class Cancelled(Value, frozen=True):
    id: int


class Amended(Value, frozen=True):
    id: int
    quantity: Decimal
    price: Decimal

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(int(fields[1]), Decimal(fields[2]), Decimal(fields[3]))


class Dropped(Value, frozen=True):
    id: int
    quantity: Decimal
    reason: str


class Triggered(Value, frozen=True):
    id: int


Event = Accepted | Trade | Cancelled | Amended | Dropped | Triggered
REPORT_KINDS = frozenset("ATXUDG")


class Report(GrownValue, frozen=True):
    """One of an owner's reports, which are numbered from 1.

    `line` is as a server sends it without DETAIL, and `details` has the fields that DETAIL adds.
    A report that the first release stored has only `n` there.
    """

    _compared: ClassVar[int] = 3
    number: int
    event: Event
    line: str
    details: dict[str, str] = {}

    @classmethod
    def read(cls, number: int, fields: list[str], first_symbol: str) -> Self:
        starts = (at for at, field in enumerate(fields) if field.startswith(("n=", "time=")))
        end = next(starts, len(fields))
        line, details = ",".join(fields[:end]), settings(fields[end:])
        return cls(number, read_event(fields, first_symbol), line, details)


def read_event(fields: list[str], first_symbol: str) -> Event:
    """Read a line of any of the REPORT_KINDS."""
    match fields[0]:
        case "A":
            return Accepted.read(fields)
        case "T":
            return Trade.read(fields, first_symbol)
        case "X":
            return Cancelled(int(fields[1]))
        case "U":
            return Amended.read(fields)
        case "D":
            return Dropped(int(fields[1]), Decimal(fields[2]), fields[3])
        case _:
            return Triggered(int(fields[1]))


class Fill(GrownValue, frozen=True):
    """My side of a trade. Only a trade that the first release made has no time."""

    _compared: ClassVar[int] = 7
    trade_id: int
    order_id: int
    side: Side
    symbol: str
    quantity: Decimal
    price: Decimal
    maker: bool
    time: datetime | None = None
    fee: Decimal = Decimal(0)


def read_fills(fields: list[str], first_symbol: str, side: str = "") -> list[Fill]:
    """My sides of a `T` line, the maker's first. `side` stands in for a missing `side=`."""
    trade, given = Trade.read(fields, first_symbol), settings(fields[7:])
    side = given.get("side", side)
    fills = []
    for maker in (True, False) if side == "both" else (SIDES[side] == trade.maker_side,):
        order_id = trade.maker_id if maker else trade.taker_id
        mine = trade.maker_side if maker else OPPOSITE[trade.maker_side]
        fee = Decimal(given.get("fee") or given.get("maker_fee" if maker else "taker_fee", 0))
        what = trade.symbol, trade.quantity, trade.price
        fills.append(Fill(trade.id, order_id, mine, *what, maker, trade.time, fee))
    return fills


class Level(Value, frozen=True):
    quantity: Decimal
    price: Decimal


class Book(Value, frozen=True):
    """The top of a book, best price first."""

    symbol: str
    seq: int
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]
    phase: str = "open"
    indicative: Decimal | None = None

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        symbol, seq, bids, asks = fields[1:5]
        if len(fields) == 5:
            return cls(symbol, int(seq), _levels(bids), _levels(asks))
        extra = settings(fields[5:])
        indicative = Decimal(extra["indicative"]) if "indicative" in extra else None
        phase = extra.get("phase", "open")
        return cls(symbol, int(seq), _levels(bids), _levels(asks), phase, indicative)


class OpenOrder(Value, frozen=True):
    ref: int | None
    id: int
    side: Side
    symbol: str
    quantity: Decimal
    price: Decimal | str  # A waiting stop may have MKT or BEST.
    options: tuple[str, ...]

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        _, ref, order_id, side, symbol, quantity, price, *options = fields
        amounts = Decimal(quantity), price if price.isalpha() else Decimal(price)
        return cls(_ref(ref), int(order_id), SIDES[side], symbol, *amounts, tuple(options))


class Position(Value, frozen=True):
    quantity: Decimal
    cash: Decimal

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(Decimal(fields[2]), Decimal(fields[3]))


class Status(Value, frozen=True):
    """How an order stands. `value` is the sum of quantity times price over its fills."""

    open: Decimal
    filled: Decimal
    value: Decimal


class Balance(Value, frozen=True):
    total: Decimal
    held: Decimal

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(Decimal(fields[2]), Decimal(fields[3]))


class House(Value, frozen=True):
    issued: Decimal
    fees: Decimal

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(Decimal(fields[2]), Decimal(fields[3]))


class Rank(Value, frozen=True):
    place: int
    name: str
    worth: Decimal

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        return cls(int(fields[1]), fields[2], Decimal(fields[3]))


class Account(Value, frozen=True):
    name: str
    role: str
    open_orders: int
    connections: int
    suspended: bool = False
    next_n: int = 1  # The next deposit or withdrawal needs at least this number.

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        given = settings(fields[3:])
        counts = int(given["open_orders"]), int(given["connections"])
        suspended, next_n = given.get("suspended") == "true", int(given.get("next-n", 1))
        return cls(fields[1], fields[2], *counts, suspended, next_n)


class Symbol(GrownValue, frozen=True):
    """An instrument. A rule that it does not have is None, and so is `quote` if it is unfunded."""

    _compared: ClassVar[int] = 5
    name: str
    price_decimals: int
    quantity_decimals: int
    matching: str
    phase: str
    tick: Decimal | None = None
    lot: Decimal | None = None
    min_value: Decimal | None = None
    max_value: Decimal | None = None
    band_percent: Decimal | None = None
    reference: Decimal | None = None
    base: str | None = None
    quote: str | None = None
    maker_fee: Decimal = Decimal(0)
    taker_fee: Decimal = Decimal(0)

    @classmethod
    def read(cls, fields: list[str]) -> Self:
        given = settings(fields)
        decimals = int(given["price_decimals"]), int(given["quantity_decimals"])
        rules: dict[str, Any] = {
            key: given[key] if key in ("base", "quote") else Decimal(given[key])
            for key in cls.__struct_fields__[cls._compared :]
            if key in given
        }
        return cls(fields[1], *decimals, given["matching"], given["phase"], **rules)


def records(items: Iterable[Value] | Mapping[str, Value]) -> list[dict[str, Any]]:
    """A plain dict of each value's fields, as `pandas.DataFrame` and `csv.DictWriter` take them.

    The keys of a dict of positions become a field `symbol`, and those of balances `asset`.
    """
    if not isinstance(items, Mapping):
        return [asdict(item) for item in items]
    keys = {Position: "symbol", Balance: "asset", House: "asset"}
    return [{keys.get(type(item), "name"): key, **asdict(item)} for key, item in items.items()]


def settings(fields: list[str]) -> dict[str, str]:
    """The `key=value` fields among those of a line."""
    return dict(field.split("=", 1) for field in fields if "=" in field)


def read_reject(fields: list[str]) -> Rejected:
    return Rejected(printable(fields[2]), printable(",".join(fields[3:])))


def printable(text: str) -> str:
    """Text from a server, made harmless to a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _ref(text: str) -> int | None:
    return int(text) if text else None


# One book differs little from the one before, so most of its levels have been read already.
@lru_cache(maxsize=16)
def _levels(text: str) -> tuple[Level, ...]:
    return tuple(map(_level, text.split()))


@lru_cache(maxsize=4096)
def _level(text: str) -> Level:
    quantity, price = text.split("@")
    return Level(Decimal(quantity), Decimal(price))
