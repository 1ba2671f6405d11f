"""Exact decimals, read and printed."""

import random
from fractions import Fraction

import pytest
from librt.strings import BytesWriter

from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.numbers import (
    MAX_DECIMALS,
    price_text,
    quantity_text,
    to_units,
    write_int,
    write_price,
    write_quantity,
)


def written(write, *values):
    out = BytesWriter()
    write(out, *values)
    return out.getvalue().decode()


def read(text, decimals):
    fields = Fields(text.encode() + b"\n")
    try:
        return to_units(fields.decimal(), fields.places, decimals, "price")
    except Rejected as rejected:
        return rejected.code


@pytest.mark.parametrize(
    ("units", "decimals", "price", "quantity"),
    [
        (25700, 2, "257.0", "257"),
        (26460, 2, "264.6", "264.6"),
        (25848, 2, "258.48", "258.48"),
        (25, 2, "0.25", "0.25"),
        (100, 0, "100", "100"),
        (1, 12, "0.000000000001", "0.000000000001"),
        (10**18 - 1, 12, "999999.999999999999", "999999.999999999999"),
        (8 * 10**18, 1, "800000000000000000.0", "800000000000000000"),
        (0, 2, "0.0", "0"),
    ],
)
def test_amounts_print_in_their_shortest_form(units, decimals, price, quantity):
    assert written(write_price, units, decimals) == price_text(units, decimals) == price
    assert written(write_quantity, units, decimals) == quantity_text(units, decimals) == quantity


def test_running_totals_print_with_any_sign_and_size():
    assert quantity_text(-5, 2) == "-0.05"
    assert quantity_text(-(10**40) - 10, 2) == f"-{10**38}.1"


def test_whole_numbers_print_at_every_length():
    for n in [2**63 - 1, *(10**power + step for power in range(19) for step in (-1, 0, 1))]:
        assert written(write_int, n) == str(n)


@pytest.mark.parametrize("decimals", range(MAX_DECIMALS + 1))
def test_what_is_printed_reads_back_the_same(decimals):
    chance = random.Random(decimals)
    for _ in range(300):
        zeros = chance.randint(0, 17)
        units = chance.randrange(1, 10 ** chance.randint(1, 18 - zeros)) * 10**zeros
        for write, text_of in ((write_price, price_text), (write_quantity, quantity_text)):
            text = written(write, units, decimals)
            assert text == text_of(units, decimals)
            assert Fraction(text) * 10**decimals == units == read(text, decimals)


@pytest.mark.parametrize("decimals", [0, 2, 8, MAX_DECIMALS])
def test_digits_are_read_exactly_or_rejected_and_never_rounded(decimals):
    chance = random.Random(decimals)
    for _ in range(2000):
        whole, fraction = (
            "".join(chance.choices("000159", k=chance.randint(0, longest)))
            for longest in (21 - decimals, decimals + 2)
        )
        text = f"{whole}.{fraction}{'0' * chance.choice([1, 1, 30])}"
        units = Fraction(text) * 10**decimals
        if units == 0 or units.denominator != 1:
            assert read(text, decimals) == "bad-price", text
        else:
            assert read(text, decimals) == (units if units < 10**18 else "too-large"), text
