# Compiled by mypyc.
"""Commands as plain values, with every amount in its instrument's smallest unit."""

from typing import Final, final

from mypy_extensions import i32, i64, mypyc_attr

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import to_units

# Kinds of command. A request is anything that is not about orders: BOOK, SUB, LOGIN...
ORDER: Final = 1
CANCEL: Final = 2
AMEND: Final = 3
CANCEL_ALL: Final = 4
REQUEST: Final = 5
AMEND_STOP: Final = 6  # an amend with stop= or trail=, which its `terms` hold

# The journal stores the values from here on, so they never change.
NO_REF: Final = -1
ANY_INSTRUMENT: Final = -1

CHECKED: Final = -1  # in place of open=, in a replay: the order was accepted once already

# Prices that are not numbers.
MARKET: Final = 0
BEST: Final = -1

# Styles: what an order may do when it arrives.
PLAIN: Final = 0
IOC: Final = 1
FOK: Final = 2
POST: Final = 3
OPG: Final = 4
STYLE_NAMES: Final = ("", "IOC", "FOK", "POST", "OPG")

# Whom self-trade prevention drops. The two bits together are "both".
STP_INCOMING: Final = 1
STP_RESTING: Final = 2
STP_NAMES: Final = ("", "incoming", "resting", "both")


@final
@mypyc_attr(acyclic=True)
class Terms:
    """An order's rare options, kept apart so that a plain order does not pay for them."""

    def __init__(self) -> None:
        self.stop: i64 = 0
        self.trail: i64 = 0
        self.show: i64 = 0
        self.expire_at_us: i64 = 0
        self.expire_in_us: i64 = 0
        self.stp: i64 = 0
        self.oco: i64 = NO_REF
        self.hidden = False
        self.spend: int = 0  # money


@final
class Command:
    """One is filled in again for each line, so that a line allocates nothing."""

    def __init__(self) -> None:
        self.kind: i64 = ORDER
        self.ref: i64 = NO_REF  # in a cancel or an amend, the number that names the order
        self.by_id = False
        self.instrument: i64 = 0
        self.buy = True
        self.quantity: i64 = 0
        self.price: i64 = 0
        self.style: i64 = PLAIN
        self.terms: Terms | None = None
        self.expected: i64 = 0  # open=, in an amend or beside oco=
        self.connection: i32 = 0  # the sender's number, if it asked for cancel-on-disconnect
        self.note: str | None = None  # advice for the sender, who takes it away once it is given
        self.words: list[str] = []  # a request's fields
        # An amend names no symbol, so its amounts are bare digits until `scale` is called.
        self.quantity_places: i64 = 0
        self.price_places: i64 = 0
        self.expected_places: i64 = 0
        self.trigger_places: i64 = 0

    def scale(self, instrument: Instrument) -> None:
        """Put an amend's amounts in the units of its order's instrument."""
        decimals, lot = instrument.quantity_decimals, instrument.rules.lot
        price_decimals, tick = instrument.price_decimals, instrument.rules.tick
        self.quantity = to_units(self.quantity, self.quantity_places, decimals, "quantity", lot)
        if self.price != MARKET and self.price != BEST:
            self.price = to_units(self.price, self.price_places, price_decimals, "price", tick)
        if self.expected != 0:
            self.expected = to_units(self.expected, self.expected_places, decimals, "open")
        if self.kind == AMEND_STOP and self.terms is not None:
            self._scale_trigger(self.terms, price_decimals, tick)

    def _scale_trigger(self, terms: Terms, decimals: i64, tick: i64) -> None:
        if terms.stop != 0:
            terms.stop = to_units(terms.stop, self.trigger_places, decimals, "stop", tick)
        else:
            terms.trail = to_units(terms.trail, self.trigger_places, decimals, "trail", tick)


def price_word(price: i64) -> str:
    return "MKT" if price == MARKET else "BEST"


def has_trigger(terms: Terms | None) -> bool:
    return terms is not None and (terms.stop != 0 or terms.trail != 0)


def may_rest(price: i64, style: i64) -> bool:
    return style != IOC and style != FOK and (price != MARKET or style == OPG)


def clash(first: str, second: str) -> Rejected:
    if first == second:
        return Rejected("bad-option", f"{first} is given twice; give it once")
    return Rejected("bad-option", f"{first} cannot go with {second}; leave one out")
