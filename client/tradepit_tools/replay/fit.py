"""Whether a server's instruments would give a file the result that `match` gives it.

What is sure to change the result stops the run before anything is sent. What only may, since it
depends on how the orders meet, gets a warning.
"""

from fractions import Fraction

from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument
from tradepit_protocol.numbers import RATE_DECIMALS, WHOLE_BAND, quantity_text
from tradepit_tools.queries import Listing
from tradepit_tools.replay.survey import UNNAMED, InstrumentNeeds


def symbol_for_unnamed(needs: list[InstrumentNeeds], first_listed: str) -> str:
    """The server's first instrument, unless that would give other books than `match` has."""
    named = {need.instrument.symbol for need in needs}
    return DEFAULT_SYMBOL if named & {DEFAULT_SYMBOL, first_listed} else first_listed


def check_instruments(
    needs: list[InstrumentNeeds], listings: dict[str, Listing], unnamed: str, name: str
) -> None:
    """Raise Failure if the server cannot carry the file, with a config that could."""
    wanted = _with_symbols(needs, unnamed)
    mismatches = [_mismatch(symbol, need, listings.get(symbol)) for symbol, need in wanted]
    if any(mismatches):
        tables = {symbol: _config(symbol, need.instrument) for symbol, need in wanted}
        raise Failure(
            f"nothing was sent, because this server cannot carry {name}: "
            f"{'; '.join(dict.fromkeys(filter(None, mismatches)))}. "
            "One started as `tradepit serve --config FILE` can, with this in FILE:\n\n"
            + "\n\n".join(tables.values())
        )
    for symbol, _ in wanted:
        if listings[symbol].phase != "open":
            raise Failure(
                f"nothing was sent, because {symbol} is in the phase {listings[symbol].phase}; "
                f"an admin opens it with OPEN,{symbol}"
            )


def _mismatch(symbol: str, need: InstrumentNeeds, listing: Listing | None) -> str:
    if listing is None:
        return f"{symbol} is not listed"
    listed = listing.instrument
    if listed.matching != need.instrument.matching:
        return f"{symbol} has {listed.matching} matching, not {need.instrument.matching}"
    if listed.batch_interval_ms:
        return f"{symbol} matches on a timer, which would cut into the frames"
    own = need.instrument
    for what, has, uses in (
        ("price", listed.price_decimals, _decimals(need.price_step, own.price_decimals)),
        (
            "quantity",
            listed.quantity_decimals,
            _decimals(need.quantity_step, own.quantity_decimals),
        ),
    ):
        if has < uses:
            return f"{symbol} has {has} {what} decimals, and the file uses {uses}"
    key = _broken_rule(need, listed)
    return f"{symbol} has {key}={listed.rules.given[key]}, which the file breaks" if key else ""


def _decimals(step: int, decimals: int) -> int:
    return len(quantity_text(step, decimals).partition(".")[2])


def _broken_rule(need: InstrumentNeeds, listed: Instrument) -> str:
    own, rules = need.instrument, listed.rules
    if rules.tick and _price(need.price_step, own) % _price(rules.tick, listed):
        return "tick"
    if rules.lot and need.quantity_step * own.quantity_unit % (rules.lot * listed.quantity_unit):
        return "lot"
    if 0 < need.lowest_value * own.value_unit < rules.min_value:
        return "min_value"
    return "max_value" if 0 < rules.max_value < need.highest_value * own.value_unit else ""


def doubts(
    needs: list[InstrumentNeeds], listings: dict[str, Listing], unnamed: str, free: dict[str, int]
) -> list[str]:
    """The rules that may change the result. `free` has the sender's money in each asset."""
    found = []
    left = dict(free)
    for symbol, need in _with_symbols(needs, unnamed):
        listed = listings[symbol].instrument
        rules = listed.rules
        found += [f"{symbol} has {key}={rules.given[key]}" for key in _open_rules(need, listed)]
        if rules.quote and not _take_funds(need, listed, left):
            found.append(f"{symbol} is funded, and your {rules.quote} or {rules.base} may run out")
    return found


def _open_rules(need: InstrumentNeeds, listed: Instrument) -> list[str]:
    own, rules = need.instrument, listed.rules
    keys = []
    if need.spends and rules.lot * listed.quantity_unit > own.quantity_unit:
        keys.append("lot")  # `spend=` buys whole lots.
    if need.unpriced:  # Such an order is valued at the last trade.
        keys += [key for key in ("min_value", "max_value") if key in rules.given]
    prices = [_price(need.lowest_price, own), _price(need.highest_price, own)]
    prices += [_price(rules.reference, listed)] if rules.reference else []
    spread = (max(prices) - min(prices)) * WHOLE_BAND
    if rules.band and (not need.complete or spread > min(prices) * rules.band):
        keys.append("band_percent")
    return keys


def _take_funds(need: InstrumentNeeds, listed: Instrument, left: dict[str, int]) -> bool:
    """Whether the funds would do even if every order held its most at once, and paid both fees."""
    own, rules = need.instrument, listed.rules
    value = need.total_quantity * need.highest_price * own.value_unit
    fees = 3 * value * max(rules.maker_fee, rules.taker_fee, 0) // 10**RATE_DECIMALS
    left[rules.quote] = left.get(rules.quote, 0) - value - fees
    left[rules.base] = left.get(rules.base, 0) - need.total_quantity * own.quantity_unit
    return need.complete and left[rules.quote] >= 0 and left[rules.base] >= 0


def _price(units: int, instrument: Instrument) -> Fraction:
    return Fraction(units, 10**instrument.price_decimals)


def _with_symbols(needs: list[InstrumentNeeds], unnamed: str) -> list[tuple[str, InstrumentNeeds]]:
    return [
        (unnamed if need.instrument.symbol == UNNAMED else need.instrument.symbol, need)
        for need in needs
    ]


def _config(symbol: str, instrument: Instrument) -> str:
    table = (
        f'[[instrument]]\nsymbol = "{symbol}"\nprice_decimals = {instrument.price_decimals}\n'
        f"quantity_decimals = {instrument.quantity_decimals}"
    )
    return f'{table}\nmatching = "batch"\nbatch_interval_ms = 0' if instrument.batch else table
