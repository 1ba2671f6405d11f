"""Forbidden options and the limits on size. `play` checks that a reject changes nothing."""

from contextlib import closing
from itertools import combinations

import pytest

from tests.engine.pair import Pair, play
from tests.reference import Listing

MOST = 10**18 - 1
WHOLE = [Listing(price_decimals=0)]
OPTIONS = ["IOC", "FOK", "POST", "stop=9", "trail=1", "show=1", "expire=1s", "stp=both", "oco=1"]
FORBIDDEN = [
    *combinations(["IOC", "FOK", "POST"], 2),
    ("stop", "trail"),
    *(("POST", other) for other in ["MKT", "BEST", "stop", "trail"]),
    *(("show", other) for other in ["MKT", "IOC", "FOK"]),
]


@pytest.fixture
def pair():
    """There has been a trade, and order 1 is open."""
    with closing(Pair(WHOLE)) as pair:
        pair.do("send", "a", "sell 2 20")
        pair.do("send", "b", "buy 1 20")
        yield pair
        pair.check()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (first, second)
        for first in ["MKT", "BEST", *OPTIONS]
        for second in OPTIONS
        if first != second
    ],
)
def test_only_the_forbidden_pairs_are_rejected_and_both_options_are_named(pair, first, second):
    fields = [first, second] if first in ("MKT", "BEST") else ["10", first, second]
    fields += ["open=1"] * ("oco=1" in fields)  # order 1 has traded
    answer = pair.do("send", "a", ",".join(["O,B,2", *fields]))[0].line
    names = {option.partition("=")[0] for option in (first, second)}
    if names in map(set, FORBIDDEN):
        assert answer == "R,bad-option"
        assert names <= set(pair.real.rejected.replace(";", "").split())
    else:
        assert answer == "A,,3"


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_given_twice_is_named(pair, option):
    assert pair.do("send", "a", f"O,B,2,10,{option},{option}")[0].line == "R,bad-option"
    assert f"{option.partition('=')[0]} is given twice" in pair.real.rejected


def test_trail_needs_a_trade_in_its_own_instrument():
    play("""
        a: buy PEARS 1 9    => A,,1
        a: sell PEARS 1 9   => A,,2 | T,1,B,1,2,1,9.0,PEARS
        a: buy 1 9 trail=1  => R,bad-option
    """)


def test_a_rejected_order_takes_no_id_no_ref_and_no_link():
    play("""
        desk: O,1,S,1,10             => A,1,1
        desk: O,5,B,1,10,POST,oco=1  => R,would-trade
        desk: O,2,B,1,9,oco=1        => A,2,2
        desk: BOOK                   => B,APPLES,2,1@9.0,1@10.0
    """)


def test_an_iceberg_has_at_most_a_thousand_slices():
    play("""
        a: buy 2001 9 show=2  => R,too-large
        a: buy 2000 9 show=2  => A,,1
        a: M,1,2001,9         => R,too-large
    """)


def test_the_largest_amounts_trade_and_the_totals_do_not_wrap():
    with closing(Pair(WHOLE)) as pair:
        for n in range(1, 13):
            pair.do("send", "a", f"sell {MOST} {MOST}")
            trade = pair.do("send", "b", f"buy {MOST} {MOST} FOK")[1].line
            assert trade == f"T,{n},S,{2 * n - 1},{2 * n},{MOST},{MOST}"
            pair.check()
        position = pair.real.owner("b").position(0)
        assert (position.net, position.cash) == (12 * MOST, -12 * MOST * MOST)
        assert pair.real.book().volume == 12 * MOST


def test_a_side_stays_below_its_limit_with_hidden_and_waiting_quantity():
    options = ["", "stop=5", f"show={10**17}", ""] * 2
    fill = "".join(f"a: buy {MOST} 9 {o} => A,,{n}\n" for n, o in enumerate(options, 1))
    script = f"""{fill}\
        a: buy {MOST} 9    => R,too-large
        a: buy 8 9         => R,too-large
        a: buy 7 9         => A,,9
        a: M,9,8,9         => R,too-large
        a: M,9,7,8         => U,9,7,8
        a: sell {MOST} 10  => A,,10
        a: C,2             => X,2
        a: M,9,{MOST},8    => U,9,{MOST},8
    """
    play(script, WHOLE)


def test_an_auction_and_stops_at_the_extremes():
    with closing(Pair(WHOLE)) as pair:
        lines = ["buy 1 1", "sell 1 1", "AUCTION,APPLES"]
        for side in ("buy", "sell"):
            lines += [
                f"market {side} 1 {kind}={n}" for kind in ("stop", "trail") for n in (1, MOST)
            ]
        lines += [f"buy {MOST} {MOST}", f"sell {MOST} {MOST}"] * 6 + [f"sell {MOST} 1"]
        for line in [*lines, "OPEN,APPLES", "C,ALL,APPLES"]:
            assert pair.do("send", "a", line)[0].line[0] != "R"
            pair.check()
        assert pair.real.book().volume > 6 * MOST
