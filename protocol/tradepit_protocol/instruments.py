# Compiled by mypyc.
"""What is traded, and the list of it."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.errors import Rejected, UnknownSymbol
from tradepit_protocol.numbers import MAX_DECIMALS, MONEY_DECIMALS, RATE_DECIMALS

DEFAULT_SYMBOL: Final = "APPLES"
NAME_RULE: Final = "a letter or digit and then up to 31 of those or /._- but not a number"
MAX_BATCH_INTERVAL_MS: Final = 86_400_000
RECENT_SLOTS: Final = 1024

# An instrument's phases. The journal stores these values, so they never change.
OPEN: Final = 0
HALTED: Final = 1
AUCTION: Final = 2
PHASE_NAMES: Final = ("open", "halted", "auction")

_SUB_WORDS: Final = ("TRADES", "BOOK", "ORDERS", "TIME", "EVERY")


def is_name(text: str) -> bool:
    """The rule for symbols. One stands where a quantity could, so it must not read as a number."""
    return is_asset_name(text) and (text[0].isalpha() or not _is_number(text))


def is_asset_name(text: str) -> bool:
    return (
        len(text) <= 32
        and text.isascii()
        and text[:1].isalnum()
        and all(c.isalnum() or c in "/._-" for c in text)
    )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


@final
class Rules:
    """The keys of an instrument that SET can change. rules.py reads them, and 0 means not set.

    A change makes a new object, so one that is refused leaves no trace.
    """

    def __init__(self) -> None:
        self.given: dict[str, str] = {}  # each key that is set, with its value's shortest form
        self.tick: i64 = 0
        self.lot: i64 = 0
        self.min_value: int = 0  # both are money
        self.max_value: int = 0
        self.band: i64 = 0  # in millionths of a percent
        self.reference: i64 = 0
        self.quote = ""  # an instrument that has one is funded
        self.base = ""
        self.maker_fee: i64 = 0  # both are in millionths of a trade's value
        self.taker_fee: i64 = 0


_NO_RULES: Final = Rules()


@final
class Instrument:
    def __init__(
        self,
        symbol: str = DEFAULT_SYMBOL,
        price_decimals: int = 2,
        quantity_decimals: int = 0,
        matching: str = "continuous",
        batch_interval_ms: int = 0,
    ) -> None:
        _check(symbol, price_decimals, quantity_decimals, matching, batch_interval_ms)
        self.symbol = symbol.upper()
        self.encoded_symbol = symbol.upper().encode()
        self.price_decimals: i64 = price_decimals
        self.quantity_decimals: i64 = quantity_decimals
        self.matching = matching
        self.batch = matching == "batch"
        self.batch_interval_ms: i64 = batch_interval_ms
        self.index: i64 = 0  # its place in the list, once listed
        self.key: i64 = 0  # by which tidy.py knows its symbol again
        self.rules = _NO_RULES
        self.first_phase: i64 = OPEN
        # A quantity, or a quantity times a price, times one of these is money.
        self.quantity_unit: int = 10 ** (MONEY_DECIMALS - quantity_decimals)
        self.value_unit: int = self.quantity_unit // 10**price_decimals

    def fee(self, rate: int, quantity: int, price: int) -> int:
        return quantity * price * rate * (self.value_unit // int(10**RATE_DECIMALS))

    def settings(self) -> str:
        """Those that never change, as LIST takes them and SYMBOLS shows them."""
        text = (
            f"price_decimals={self.price_decimals},quantity_decimals={self.quantity_decimals},"
            f"matching={self.matching}"
        )
        return f"{text},batch_interval_ms={self.batch_interval_ms}" if self.batch else text


def _check(
    symbol: str, price_decimals: int, quantity_decimals: int, matching: str, interval_ms: int
) -> None:
    if not is_name(symbol):
        raise Rejected("bad-command", f"a symbol is {NAME_RULE}")
    if symbol.upper() in _SUB_WORDS:
        raise Rejected("bad-command", f"{symbol.upper()} is a word of SUB; choose another symbol")
    if not (0 <= price_decimals <= MAX_DECIMALS and 0 <= quantity_decimals <= MAX_DECIMALS):
        raise Rejected(
            "bad-option", f"price_decimals and quantity_decimals run from 0 to {MAX_DECIMALS}"
        )
    if matching not in ("continuous", "batch"):
        raise Rejected("bad-option", "matching is continuous or batch")
    if not 0 <= interval_ms <= MAX_BATCH_INTERVAL_MS:
        raise Rejected("bad-option", f"batch_interval_ms runs from 0 to {MAX_BATCH_INTERVAL_MS}")
    if interval_ms and matching != "batch":
        raise Rejected("bad-option", "batch_interval_ms needs matching=batch")


@final
class Instruments:
    """In the order of listing. A command that names no symbol means the first."""

    def __init__(self) -> None:
        self.listed: Final[list[Instrument]] = []
        self.by_symbol: Final[dict[bytes, Instrument]] = {}
        self.recent: Final[list[Instrument | None]] = [None] * RECENT_SLOTS  # tidy.py's cache

    def add(self, instrument: Instrument) -> None:
        if instrument.encoded_symbol in self.by_symbol:
            raise Rejected("not-allowed", f"{instrument.symbol} is listed already")
        instrument.index = len(self.listed)
        self.listed.append(instrument)
        self.by_symbol[instrument.encoded_symbol] = instrument

    def find(self, symbol: bytes) -> Instrument | None:
        instrument = self.by_symbol.get(symbol)
        return instrument if instrument is not None else self.by_symbol.get(symbol.upper())

    def named(self, symbol: str) -> Instrument:
        if not is_name(symbol):
            raise Rejected("unknown-symbol", f"a symbol is {NAME_RULE}; SYMBOLS lists them")
        instrument = self.find(symbol.encode())
        if instrument is None:
            raise UnknownSymbol(symbol.upper())
        return instrument
