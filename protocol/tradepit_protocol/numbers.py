# Compiled by mypyc.
"""Exact decimals. A price or a quantity is a count of its instrument's smallest unit."""

from typing import Final

from librt.strings import BytesWriter, read_i32_le, write_i16_le, write_i32_le
from mypy_extensions import i16, i64, u8

from tradepit_protocol.errors import Rejected

MAX_DECIMALS: Final = 12
UNITS_LIMIT: Final = 10**18  # i64 wraps silently, so every amount is checked against this on entry
MAX_REF: Final = 2**63 - 1

# Money is an unbounded count of 10^-30. That holds any price times quantity times fee exactly.
RATE_DECIMALS: Final = 6
MONEY_DECIMALS: Final = 2 * MAX_DECIMALS + RATE_DECIMALS
WHOLE_BAND: Final = 100_000_000  # a band of 100%, which is counted in millionths of a percent

# What a field's digits can be when they are not a number.
MALFORMED: Final = -1
OVERFLOW: Final = -2


def to_units(digits: i64, places: i64, decimals: i64, what: str, step: i64 = 0) -> i64:
    """Scale digits / 10**places to `decimals`. `what` is "price", "quantity" or an option.

    An amount with too many decimals hears of the tick or lot, if there is such a `step`.
    """
    if digits > 0:
        while places > decimals and digits % 10 == 0:
            digits //= 10
            places -= 1
        while places < decimals and digits < UNITS_LIMIT // 10:
            digits *= 10
            places += 1
        if places == decimals:
            return digits
        if places > decimals and step != 0:
            raise off_step(what, int(digits) // 10 ** int(places - decimals), step, decimals)
    raise bad_amount(digits, places, decimals, what)


def off_step(what: str, units: int, step: int, decimals: int) -> Rejected:
    """Names the nearest amounts that are multiples of the tick or the lot."""
    is_lot = what in ("quantity", "show")
    below = units - units % step
    texts = [
        quantity_text(amount, decimals) if is_lot else price_text(amount, decimals)
        for amount in (step, below, below + step)
        if 0 < amount < UNITS_LIMIT
    ]
    rule, nearest = f"the {'lot' if is_lot else 'tick'} {texts[0]}", " or ".join(texts[1:])
    return Rejected(_code(what), f"{what} must be a multiple of {rule}; try {nearest}")


def _code(what: str) -> str:
    return f"bad-{what}" if what in ("price", "quantity") else "bad-option"


def bad_amount(digits: i64, places: i64, decimals: i64, what: str) -> Rejected:
    code = _code(what)
    if digits in (0, MALFORMED):
        also = "; MKT and BEST are prices too" if what == "price" else ""
        return Rejected(code, f"{what} must be a plain number above zero such as 10{also}")
    if places > decimals:
        noise = "; this looks like a float's noise, so round it" if places > MAX_DECIMALS else ""
        return Rejected(code, f"{what} must be a multiple of {quantity_text(1, decimals)}{noise}")
    return Rejected("too-large", f"{what} must be below {quantity_text(UNITS_LIMIT, decimals)}")


def read_money(text: str, what: str, code: str = "bad-option", zero: bool = False) -> int:
    """An amount of money below 10^18. It may be 0 only with `zero`."""
    return read_exact(text, MONEY_DECIMALS, what, code, zero)


def read_exact(text: str, decimals: int, what: str, code: str, zero: bool = False) -> int:
    """A number below 10^18 as a count of 10^-decimals, for amounts that no order waits for."""
    whole, _, fraction = text.partition(".")
    digits = whole + fraction
    if not (digits.isascii() and digits.isdigit() and (zero or digits.strip("0"))):
        least = "of 0 or more" if zero else "above zero"
        raise Rejected(code, f"{what} must be a plain number {least} such as 10")
    whole, fraction = whole.lstrip("0"), fraction.rstrip("0")
    if len(fraction) > decimals:
        raise Rejected(code, f"{what} must be a multiple of {quantity_text(1, decimals)}")
    if len(whole) > 18:
        raise Rejected("too-large", f"{what} must be below {UNITS_LIMIT}")
    return int("0" + whole + fraction.ljust(decimals, "0"))


def money_text(amount: int) -> str:
    return quantity_text(amount, MONEY_DECIMALS)


def _four_digit_table() -> bytes:
    table = BytesWriter()
    for n in range(i64(10_000)):
        digits = n // 1000 | (n // 100 % 10) << 8 | (n // 10 % 10) << 16 | (n % 10) << 24
        write_i32_le(table, int(digits + 0x30303030))
    return table.getvalue()


_FOUR_DIGITS: Final = _four_digit_table()  # "000000010002...": one division yields four digits


def write_int(out: BytesWriter, n: i64) -> None:
    """Write a number that is not negative."""
    if n < 10_000:
        _write_leading(out, n)
        return
    high = n // 10_000
    if high < 10_000:
        _write_leading(out, high)
    else:
        write_int(out, high)
    write_i32_le(out, read_i32_le(_FOUR_DIGITS, (n - high * 10_000) * 4))


def _write_leading(out: BytesWriter, n: i64) -> None:
    """Up to four digits, with no zeros before them."""
    digits = read_i32_le(_FOUR_DIGITS, n * 4)
    if n >= 1000:
        write_i32_le(out, digits)
    elif n >= 10:
        if n >= 100:
            out.append(u8(digits >> 8 & 255))
        write_i16_le(out, i16(digits >> 16))
    else:
        out.append(u8(digits >> 24))


def write_price(out: BytesWriter, units: i64, decimals: i64) -> None:
    """The shortest form with at least one decimal, where the instrument has any."""
    _write_decimal(out, units, decimals, 1)


def write_quantity(out: BytesWriter, units: i64, decimals: i64) -> None:
    """The shortest form."""
    _write_decimal(out, units, decimals, 0)


def _write_decimal(out: BytesWriter, units: i64, decimals: i64, fewest: i64) -> None:
    while decimals > fewest and units % 10 == 0:
        units //= 10
        decimals -= 1
    if decimals == 0:
        write_int(out, units)
        return
    one: i64 = 1
    while decimals > 0:
        one *= 10
        decimals -= 1
    whole = units // one
    write_int(out, whole)
    point = len(out)
    write_int(out, one + units - whole * one)  # a leading 1 keeps the fraction's leading zeros
    out[point] = ord(".")


def price_text(units: int, decimals: int) -> str:
    text = quantity_text(units, decimals)
    return text if decimals == 0 or "." in text else text + ".0"


def quantity_text(units: int, decimals: int) -> str:
    """Also takes running totals, which may be negative and of any size."""
    digits = str(abs(units)).rjust(decimals + 1, "0")
    point = len(digits) - decimals
    text = f"{digits[:point]}.{digits[point:]}".rstrip("0").rstrip(".")
    return "-" + text if units < 0 else text
