"""An instrument's keys as text: what LIST, SET and the config give, and what SYMBOLS shows.

The keys that can change are its `Rules`. They travel as `key=value` text everywhere, in the
journal too, so they have this one reader.
"""

from collections.abc import Iterable, Mapping

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, PHASE_NAMES, Instrument, Rules, is_asset_name
from tradepit_protocol.numbers import (
    RATE_DECIMALS,
    UNITS_LIMIT,
    money_text,
    price_text,
    quantity_text,
    read_exact,
    read_money,
)

RULE_KEYS = (
    *("tick", "lot", "min_value", "max_value", "band_percent", "reference"),
    *("quote", "base", "maker_fee", "taker_fee"),
)
REMOVE = "none"  # as a value, it takes a key away

_NUMBER_KEYS = {"price_decimals": 2, "quantity_decimals": 0, "batch_interval_ms": 0}
_FIXED_KEYS = (*_NUMBER_KEYS, "matching")
_MAX_BAND_PERCENT = 1000
_MAX_FEE = 10**RATE_DECIMALS // 10


def read_instrument(symbol: str, settings: Iterable[str]) -> Instrument:
    """From the fields of LIST, or of a SYMBOL line."""
    given = read_pairs(settings, (*_FIXED_KEYS, "phase", *RULE_KEYS))
    numbers = dict(_NUMBER_KEYS)
    for key in numbers:
        value = given.pop(key, str(numbers[key]))
        if not (value.isascii() and value.isdigit()):
            raise _bad(f"{key} is a whole number")
        numbers[key] = int(value)
    instrument = Instrument(symbol, matching=given.pop("matching", "continuous").lower(), **numbers)
    phase = given.pop("phase", "open").lower()
    if phase not in PHASE_NAMES:
        raise _bad("phase is open or halted or auction")
    instrument.first_phase = PHASE_NAMES.index(phase)
    if instrument.batch and instrument.first_phase == AUCTION:
        raise _bad("phase cannot be auction, since a batch instrument has none")
    instrument.rules = changed_rules(instrument, given)
    return instrument


def read_changes(settings: Iterable[str]) -> dict[str, str]:
    """From the fields of SET."""
    changes = read_pairs(settings, RULE_KEYS, (*_FIXED_KEYS, "phase"))
    if "phase" in changes:
        raise _bad("phase is for a new instrument; HALT and AUCTION and OPEN change it")
    for key in changes.keys() & _FIXED_KEYS:
        raise _bad(f"{key} never changes; LIST a new instrument")
    return changes


def read_pairs(
    settings: Iterable[str], keys: tuple[str, ...], others: tuple[str, ...] = ()
) -> dict[str, str]:
    """A reject lists the `keys`, but not the `others` that it takes too."""
    pairs: dict[str, str] = {}
    for setting in filter(None, settings):
        key, _, value = (part.strip() for part in setting.partition("="))
        key = key.lower()
        if key not in keys and key not in others:
            named = f"{key} is not a key; " if key.isascii() and key.isidentifier() else ""
            raise _bad(f"{named}write key=value with any of: {' '.join(keys)}")
        if key in pairs:
            raise _bad(f"{key} is given twice; give it once")
        pairs[key] = value
    return pairs


def pairs_text(pairs: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in pairs.items())


def instrument_text(instrument: Instrument, phase: int, rules: Mapping[str, str]) -> str:
    """Its symbol and its keys, which `read_instrument` reads again."""
    rest = {"phase": PHASE_NAMES[phase], **rules}
    return f"{instrument.symbol},{instrument.settings()},{pairs_text(rest)}"


def shown_rules(rules: Rules) -> dict[str, str]:
    """Those that are set. A funded instrument always shows its base, so nobody has to derive it."""
    shown = {**rules.given, "base": rules.base} if rules.quote else rules.given
    return {key: shown[key] for key in RULE_KEYS if key in shown}


def changed_rules(instrument: Instrument, changes: Mapping[str, str]) -> Rules:
    """The rules that the instrument would have after these changes. It keeps its own."""
    rules = Rules()
    wanted = {**instrument.rules.given, **changes}
    for key in RULE_KEYS:
        if wanted.get(key, REMOVE).lower() != REMOVE:
            try:
                rules.given[key] = _read_rule(rules, key, wanted[key], instrument)
            except Rejected as rejected:
                raise _bad(rejected.text) from None
    if 0 < rules.max_value < rules.min_value:
        raise _bad("min_value is above max_value, so no order could pass")
    if rules.quote:
        rules.base = rules.base or read_asset(instrument.symbol.partition("/")[0], "base")
    for key in ("base", "maker_fee", "taker_fee"):
        if key in rules.given and not rules.quote:
            raise _bad(f"{key} needs quote, the asset in which prices are given")
    if rules.quote and rules.quote == rules.base:
        raise _bad(f"quote and base are both {rules.base}; they must differ")
    if rules.maker_fee + rules.taker_fee < 0:
        raise _bad("a rebate may not exceed the other fee; raise maker_fee or taker_fee")
    return rules


def read_asset(text: str, what: str) -> str:
    if not is_asset_name(text):
        raise _bad(f"{what} is up to 32 letters or digits or /._- such as USD")
    return text.upper()


def _read_rule(rules: Rules, key: str, value: str, instrument: Instrument) -> str:
    """Set one key, and return its value's shortest form."""
    match key:
        case "tick" | "reference":
            units = _read_units(value, instrument.price_decimals, key)
            setattr(rules, key, units)
            return price_text(units, instrument.price_decimals)
        case "lot":
            rules.lot = _read_units(value, instrument.quantity_decimals, key)
            return quantity_text(rules.lot, instrument.quantity_decimals)
        case "min_value" | "max_value":
            amount = read_money(value, key)
            setattr(rules, key, amount)
            return money_text(amount)
        case "band_percent":
            band = read_exact(value, RATE_DECIMALS, key, "bad-option")
            if band > _MAX_BAND_PERCENT * 10**RATE_DECIMALS:
                raise _bad(f"band_percent is at most {_MAX_BAND_PERCENT}")
            rules.band = band
            return quantity_text(band, RATE_DECIMALS)
        case "quote" | "base":
            setattr(rules, key, read_asset(value, key))
            return value.upper()
        case _:
            rate = _read_fee(value, key)
            setattr(rules, key, rate)
            return quantity_text(rate, RATE_DECIMALS)


def _read_fee(value: str, key: str) -> int:
    size = value.removeprefix("-")
    if size.replace(".", "", 1).isdigit():
        rate = read_exact(size, RATE_DECIMALS, key, "bad-option", zero=True)
        if rate <= _MAX_FEE:
            return rate if size == value else -rate
    raise _bad(f"{key} is a fraction from -0.1 to 0.1; write 0.001 for 0.1%")


def _read_units(value: str, decimals: int, key: str) -> int:
    units = read_exact(value, decimals, key, "bad-option")
    if units >= UNITS_LIMIT:
        raise _bad(f"{key} must be below {quantity_text(UNITS_LIMIT, decimals)}")
    return units


def _bad(text: str) -> Rejected:
    return Rejected("bad-option", text)
