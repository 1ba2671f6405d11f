# Compiled by mypyc.
"""An instrument's own rules for orders: tick, lot, value and the price band.

Each reject names the rule, and the nearest value that would do.
"""

from mypy_extensions import i64

from tradepit_protocol.commands import MARKET, Terms, has_trigger
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument, Rules
from tradepit_protocol.numbers import UNITS_LIMIT, WHOLE_BAND, off_step, price_text, quantity_text
from tradepit_server.engine.book import Side


def check_rules(side: Side, rules: Rules, quantity: i64, price: i64, terms: Terms | None) -> None:
    """For an amend, `terms` has only a stop's new trigger and its `spend`."""
    instrument = side.book.instrument
    check_lot(instrument, quantity, "quantity")
    if price > MARKET:
        _check_tick(instrument, price, "price")
    if terms is not None:
        _check_tick(instrument, terms.stop, "stop")
        _check_tick(instrument, terms.trail, "trail")
        check_lot(instrument, terms.show, "show")
    if rules.min_value != 0 or rules.max_value != 0:
        _check_value(side, rules, quantity, price, 0 if terms is None else terms.spend)
    banded = rules.band != 0 and price > MARKET and not has_trigger(terms)
    if banded and within_band(side, price) != price:
        raise _outside_band(side, rules, price)


def check_lot(instrument: Instrument, quantity: i64, what: str) -> None:
    lot = instrument.rules.lot
    if lot != 0 and quantity % lot != 0:
        raise off_step(what, quantity, lot, instrument.quantity_decimals)


def within_band(side: Side, price: i64) -> i64:
    """The price, which may be MARKET, or else the edge of the band that it lies beyond."""
    book = side.book
    rules, reference = book.rules, book.reference()
    if rules is None or rules.band == 0 or reference == 0 or not book.continuous():
        return price
    width = int(reference) * int(rules.band) // WHOLE_BAND
    if side.buy:
        highest: i64 = min(int(reference) + width, UNITS_LIMIT - 1)
        return highest if price == MARKET else min(price, highest)
    lowest: i64 = max(int(reference) - width, 1)
    return max(price, lowest)


def _check_tick(instrument: Instrument, price: i64, what: str) -> None:
    tick = instrument.rules.tick
    if tick != 0 and price % tick != 0:
        raise off_step(what, price, tick, instrument.price_decimals)


def _check_value(side: Side, rules: Rules, quantity: i64, price: i64, spend: int) -> None:
    instrument = side.book.instrument
    if 0 < rules.max_value < spend:
        limit = rules.given["max_value"]
        raise Rejected("risk-limit", f"max_value is {limit}; try spend={limit}")
    if price <= MARKET:
        price = side.book.reference()
    each = int(price) * instrument.value_unit
    value = int(quantity) * each
    if 0 < value < rules.min_value:
        lot = max(int(rules.lot), 1)
        raise _off_value("min_value", instrument, -(-rules.min_value // (each * lot)) * lot, price)
    if spend == 0 and 0 < rules.max_value < value:
        lot = max(int(rules.lot), 1)
        raise _off_value("max_value", instrument, rules.max_value // (each * lot) * lot, price)


def _off_value(key: str, instrument: Instrument, nearest: int, price: int) -> Rejected:
    quantity = quantity_text(nearest, instrument.quantity_decimals)
    advice = f"try a quantity of {quantity}" if nearest else "even the least quantity is worth more"
    at = price_text(price, instrument.price_decimals)
    return Rejected("risk-limit", f"{key} is {instrument.rules.given[key]}; at {at} {advice}")


def _outside_band(side: Side, rules: Rules, price: i64) -> Rejected:
    decimals, tick = side.book.instrument.price_decimals, max(rules.tick, i64(1))
    edge = within_band(side, price)
    nearest = edge - edge % tick if side.buy else edge + -edge % tick
    advice = f"try {price_text(nearest, decimals)} or {'lower' if side.buy else 'higher'}"
    if not 0 < nearest < UNITS_LIMIT:
        advice = "no multiple of the tick is within it"
    return Rejected(
        "price-band",
        f"band_percent is {rules.given['band_percent']} from the reference "
        f"{price_text(side.book.reference(), decimals)}; {advice}",
    )
