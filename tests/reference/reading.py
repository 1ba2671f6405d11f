"""Numbers, options and the word forms, read with `split` and regular expressions."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECONDS = {"MS": 10**3, "S": 10**6, "M": 60 * 10**6, "H": 3600 * 10**6, "D": 86_400 * 10**6}
STYLES = ("IOC", "FOK", "POST", "OPG")


class Refused(Exception):
    """Carries the reject code."""


class Listing(NamedTuple):
    symbol: str = "APPLES"
    price_decimals: int = 2
    quantity_decimals: int = 0
    batch: bool = False
    keys: str = ""  # its first rules, as LIST takes them

    def read_price(self, text, code="bad-price"):
        return read_amount(text, self.price_decimals, code)

    def read_quantity(self, text, code="bad-quantity"):
        return read_amount(text, self.quantity_decimals, code)

    def price(self, units):
        text = decimal_text(units, self.price_decimals)
        return text + ".0" if self.price_decimals and "." not in text else text

    def quantity(self, units):
        return decimal_text(units, self.quantity_decimals)


def require(condition, code):
    if not condition:
        raise Refused(code)


def decimal_text(units, decimals):
    whole, part = divmod(abs(units), 10**decimals)
    fraction = f".{part:0{decimals}}".rstrip("0") if part else ""
    return f"{'-' if units < 0 else ''}{whole}{fraction}"


def money_text(amount):
    units = amount * 10**30
    assert units == int(units)
    return decimal_text(int(units), 30)


def is_symbol(text):
    return re.fullmatch(r"[A-Z].*|[0-9][0-9.]*[A-DF-Z].*", text) is not None


def is_amount(text):
    return re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", text) is not None and Fraction(text) > 0


def read_amount(text, decimals, code):
    require(is_amount(text), code)
    units = Fraction(text) * 10**decimals
    require(units.denominator == 1, code)
    require(units < 10**18, "too-large")
    return int(units)


def read_money(text, code):
    require(is_amount(text) and (Fraction(text) * 10**30).denominator == 1, code)
    require(Fraction(text) < 10**18, "too-large")
    return Fraction(text)


def read_rules(fields, listing, rules):
    """The rules after these `key=value` fields. Prices and quantities are in units."""
    rules, keys = dict(rules), [field.partition("=")[0] for field in fields]
    require(len(set(keys)) == len(keys), "bad-option")
    for key, _, value in (field.partition("=") for field in fields):
        if value == "NONE":
            rules.pop(key, None)
        elif key in ("TICK", "REFERENCE"):
            rules[key] = listing.read_price(value, "bad-option")
        elif key == "LOT":
            rules[key] = listing.read_quantity(value, "bad-option")
        elif key in ("MIN_VALUE", "MAX_VALUE", "BAND_PERCENT"):
            rules[key] = read_money(value, "bad-option")
        elif key in ("MAKER_FEE", "TAKER_FEE"):
            rules[key] = Fraction(value)
            require(abs(rules[key]) <= Fraction(1, 10), "bad-option")
        else:
            require(key in ("QUOTE", "BASE"), "bad-option")
            rules[key] = value
    require(rules.get("MIN_VALUE", 0) <= rules.get("MAX_VALUE", 10**18), "bad-option")
    require("QUOTE" in rules or not rules.keys() & {"BASE", "MAKER_FEE", "TAKER_FEE"}, "bad-option")
    require(rules.get("QUOTE") != rules.get("BASE", listing.symbol.split("/")[0]), "bad-option")
    require(rules.get("MAKER_FEE", 0) + rules.get("TAKER_FEE", 0) >= 0, "bad-option")
    return rules


def read_number(text, code="bad-command"):
    require(re.fullmatch("[0-9]+", text) and int(text) < 2**63, code)
    return int(text)


def read_expiry(text, now_us):
    if found := re.fullmatch(r"([0-9.]+)(MS|S|M|H|D)", text):
        return now_us + read_amount(found[1], 3, "bad-option") * MICROSECONDS[found[2]] // 1000
    try:
        return (datetime.fromisoformat(text) - EPOCH) // timedelta(microseconds=1)
    except (ValueError, TypeError):
        raise Refused("bad-option") from None


def read_options(fields, listing, now_us):
    """A dict by upper-case name. IOC, FOK, POST and OPG are kept under STYLE."""
    options = {}
    for field in filter(None, fields):
        key, _, value = (part.strip() for part in field.partition("="))
        if field in STYLES:
            key, value = "STYLE", field
        require(key not in options, "bad-option")
        if key in ("STOP", "TRAIL"):
            value = listing.read_price(value, "bad-option")
        elif key == "SHOW":
            value = listing.read_quantity(value, "bad-option")
        elif key == "SPEND":
            value = read_money(value, "bad-option")
        elif key == "EXPIRE":
            value = read_expiry(value, now_us)
        elif key == "OCO":
            value = read_number(value, "bad-option")
        elif key == "OPEN":
            require(is_amount(value), "bad-option")
        elif key == "STP":
            require(value in ("INCOMING", "RESTING", "BOTH"), "bad-option")
        else:
            require(field in (*STYLES, "HIDDEN"), "bad-option")
        options[key] = value
    require("OPEN" not in options or "OCO" in options, "bad-option")
    return options


def read_fields(line):
    """A line's fields in upper case, with a word form turned into the comma form."""
    line = line.removeprefix("\ufeff").strip().upper()
    if line.startswith("#"):
        return []
    fields = [field.strip() for field in line.split(",")] if "," in line else line.split()
    match fields:
        case ["BUY" | "SELL", *_]:
            return ["O", "", *fields]
        case ["LIMIT", *rest]:
            return ["O", "", *rest]
        case ["MARKET" | "STOP" as word, *rest]:
            at = 3 if rest[1:] and is_symbol(rest[1]) else 2
            head, tail = rest[:at], rest[at:] or [""]
            if word == "STOP":
                return ["O", "", *head, "MKT", f"STOP={tail[0]}", *tail[1:]]
            is_option = "=" in tail[0] or tail[0] in (*STYLES, "HIDDEN")
            return ["O", "", *head, "MKT", *(tail if is_option else tail[1:])]
        case ["CANCEL", number] | ["CANCEL", number, _] if number.isdigit():
            return ["C", f"ID={number}"]
        case ["CANCEL", _, number] | ["CANCEL", _, number, _] if number.isdigit():
            return ["C", f"ID={number}"]
        case ["CANCEL", "ALL", *rest]:
            return ["C", "ALL", *rest]
    return fields
