"""The prices and sizes that an instrument's rules allow, for the tools that make up orders."""

from fractions import Fraction

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import UNITS_LIMIT, WHOLE_BAND


def units_of(text: object, decimals: int) -> int:
    """A number that a server has sent, as a count of 10^-decimals."""
    return int(Fraction(str(text)) * 10 ** int(decimals))


def band_width(instrument: Instrument, reference: int) -> int:
    """How far from the reference a price may be. Without a band, it is as good as endless."""
    band = int(instrument.rules.band)
    return reference * band // WHOLE_BAND if band and reference else int(UNITS_LIMIT)


def allowed_lots(instrument: Instrument, lot: int, lowest: int, highest: int) -> range:
    """The sizes, in lots, whose value is allowed at every price from `lowest` to `highest`."""
    rules, unit = instrument.rules, lot * instrument.value_unit
    fewest = max(-(-rules.min_value // (lowest * unit)), 1)
    most = (int(UNITS_LIMIT) - 1) // lot
    if rules.max_value:
        most = min(most, rules.max_value // (highest * unit))
    return range(fewest, most + 1)
