"""Ticks, lots, values, bands, and opening and hidden orders. The reference plays along."""

from contextlib import closing

import pytest

from tests.engine.pair import Pair, play
from tests.reference import Listing


def ruled(keys, price_decimals=0):
    return [Listing(price_decimals=price_decimals, keys=keys)]


@pytest.mark.parametrize(
    ("line", "reject"),
    [
        (
            "buy 100 99.97",
            "bad-price: price must be a multiple of the tick 0.05; try 99.95 or 100.0",
        ),
        ("buy 100 0.01", "bad-price: price must be a multiple of the tick 0.05; try 0.05"),
        ("buy 105 100", "bad-quantity: quantity must be a multiple of the lot 10; try 100 or 110"),
        ("buy 100 100 show=5", "bad-option: show must be a multiple of the lot 10; try 10"),
        ("stop buy 100 100.01", "bad-option: stop must be a multiple of the tick 0.05; try 100.0"),
        (
            "buy 100 99.975",
            "bad-price: price must be a multiple of the tick 0.05; try 99.95 or 100",
        ),
        ("buy 10.5 100", "bad-quantity: quantity must be a multiple of the lot 10; try 10 or 20"),
        ("buy 100 100 show=0.5", "bad-option: show must be a multiple of the lot 10; try 10"),
        ("buy 100 100 stop=.001", "bad-option: stop must be a multiple of the tick 0.05; try 0.05"),
        ("M,1,100,99.001", "bad-price: price must be a multiple of the tick 0.05; try 99.0 or"),
        (
            "M,1,100,MKT,trail=0.333",
            "bad-option: trail must be a multiple of the tick 0.05; try 0.3",
        ),
        ("buy 10 99", "risk-limit: min_value is 1000; at 99.0 try a quantity of 20"),
        ("buy 1000 99", "risk-limit: max_value is 50000; at 99.0 try a quantity of 500"),
        ("market sell 510", "risk-limit: max_value is 50000; at 100.0 try a quantity of 500"),
        ("market buy 100 spend=50001", "risk-limit: max_value is 50000; try spend=50000"),
        (
            "buy 100 102.55",
            "price-band: band_percent is 2.52 from the reference 100.0; try 102.5 or",
        ),
        (
            "sell 100 97.45",
            "price-band: band_percent is 2.52 from the reference 100.0; try 97.5 or",
        ),
    ],
)
def test_a_reject_names_the_rule_and_the_nearest_value_that_would_do(line, reject):
    keys = "tick=0.05,lot=10,min_value=1000,max_value=50000,band_percent=2.52,reference=100"
    with closing(Pair(ruled(keys, 2))) as pair:
        pair.do("send", "a", "stop buy 100 101")
        pair.do("send", "a", line)
        assert pair.real.rejected.startswith(reject)


def test_a_band_with_no_tick_in_it_advises_no_price():
    with closing(Pair(ruled("tick=5,band_percent=5,reference=1"))) as pair:
        pair.do("send", "a", "buy 1 5")
        assert pair.real.rejected.endswith("; no multiple of the tick is within it")


def test_new_rules_spare_what_rests_and_an_amend_that_only_reduces():
    play(
        """
        a: buy 7 101          => A,,1
        a: SET,APPLES,tick=5,lot=2,min_value=10000 => OK
        a: M,1,5,101          => R,bad-quantity
        a: M,1,8,101          => R,bad-price
        a: M,1,4,101          => U,1,4,101
        a: SET,APPLES,min_value=none => OK
        b: sell 4 100         => A,,2 | T,1,B,1,2,4,101
        """,
        ruled(""),
    )


def test_the_band_is_fixed_when_an_order_starts_to_run_and_a_stop_meets_it_only_then():
    play(
        """
        a: buy 1 98             => A,,1
        a: buy 1 96             => A,,2
        a: buy 1 94             => A,,3
        a: buy 1 80             => A,,4
        b: sell 5 1 stop=96     => A,,5
        b: O,,S,3,MKT,FOK       => A,,6 | D,6,3,unfilled
        b: market sell 4        => A,,7 | T,1,B,1,7,1,98 | T,2,B,2,7,1,96 | D,7,2,unfilled | \
G,5 | T,3,B,3,5,1,94 | D,5,4,unfilled
        b: sell 1 BEST          => A,,8 | D,8,1,unfilled
        b: AUCTION,APPLES       => OK
        b: sell 1 80            => A,,9
        b: OPEN,APPLES          => OK | T,4,B,4,9,1,80
        """,
        ruled("band_percent=5,reference=100"),
    )


def test_xetras_auction_with_market_orders_on_both_sides():
    play(
        """
        a: AUCTION,APPLES  => OK
        a: buy 100 MKT OPG => A,,1
        a: buy 100 199     => A,,2
        b: sell 100 MKT OPG => A,,3
        b: sell 100 202    => A,,4
        b: BOOK            => B,APPLES,5,100@199,100@202,phase=auction,indicative=199
        a: OPEN,APPLES     => OK | T,1,B,1,3,100,199
        """,
        ruled("reference=199"),
    )


@pytest.mark.parametrize(
    ("keys", "outcome"),
    [
        ("reference=250", "T,1,B,1,2,800,250 | D,1,100,unfilled"),
        ("", "D,1,900,unfilled | D,2,800,unfilled"),
    ],
)
def test_xetras_auction_of_market_orders_alone_needs_a_reference(keys, outcome):
    play(
        f"""
        a: AUCTION,APPLES      => OK
        a: market buy 900 OPG  => A,,1
        b: market sell 800 OPG => A,,2
        a: OPEN,APPLES         => OK | {outcome}
        """,
        ruled(keys),
    )


def test_opening_orders_outlast_a_halt_and_end_before_any_stop_runs():
    play(
        """
        a: buy 5 10 OPG     => R,bad-option
        a: stop sell 1 10   => A,,1
        a: AUCTION,APPLES   => OK
        b: buy 5 10 OPG     => A,,2
        a: sell 2 10        => A,,3
        a: HALT,APPLES      => OK
        a: OPEN,APPLES      => OK | T,1,B,2,3,2,10 | D,2,3,unfilled | G,1 | D,1,1,unfilled
        """,
        ruled(""),
    )


def test_a_hidden_order_trades_last_at_its_price_and_counts_for_post_but_not_for_best():
    play(
        """
        a: sell 2 10 HIDDEN  => A,,1
        a: sell 2 10 show=1  => A,,2
        a: sell 1 9 HIDDEN   => A,,3
        b: BOOK              => B,APPLES,3,,1@10
        b: buy 1 9 POST      => R,would-trade
        b: buy 6 BEST        => A,,4 | T,1,S,3,4,1,9 | T,2,S,2,4,1,10 | T,3,S,2,4,1,10 | \
T,4,S,1,4,2,10
        b: BOOK              => B,APPLES,4,1@10,
        """,
        ruled(""),
    )


@pytest.mark.parametrize(
    "options",
    [
        *("10,HIDDEN,show=1", "MKT,HIDDEN", "10,HIDDEN,IOC", "10,HIDDEN,FOK", "10,HIDDEN,HIDDEN"),
        *("10,spend=5", "BEST,spend=5", "MKT,spend=0", "MKT,spend=5,OPG", "10,OPG,stop=5"),
        "10,OPG,IOC",
    ],
)
def test_options_that_clash(options):
    play(f"a: AUCTION,APPLES => OK\na: O,,B,2,{options} => R,bad-option")


def test_spend_buys_whole_lots_and_its_quantity_is_a_cap():
    play(
        """
        a: sell 4 10                   => A,,1
        a: sell 20 11                  => A,,2
        b: market buy 100 spend=105.99 => A,,3 | T,1,S,1,3,4,10 | T,2,S,2,3,4,11 | D,3,92,unfilled
        b: market buy 2 spend=1000     => A,,4 | T,3,S,2,4,2,11
        b: market buy 4 spend=43 FOK   => A,,5 | D,5,4,unfilled
        b: market buy 4 spend=44 FOK   => A,,6 | T,4,S,2,6,4,11
        """,
        ruled("lot=2"),
    )


def test_a_waiting_stop_is_moved_and_keeps_its_partner():
    play(
        """
        a: O,1,S,5,120              => A,1,1
        a: O,2,S,5,80,stop=90,oco=1 => A,2,2
        a: M,2,5,80                 => R,not-resting
        a: M,1,5,120,stop=95        => R,bad-option
        a: M,2,4,BEST,stop=95,open=4 => R,changed
        a: M,2,4,MKT,stop=95        => U,2,4,0,stop=95
        b: buy 9 95                 => A,,3
        b: sell 1 95                => A,,4 | T,1,B,3,4,1,95 | D,1,5,oco | G,2 | T,2,B,3,2,4,95
        """,
        ruled(""),
    )


def test_a_trailing_stop_keeps_its_peak_only_if_an_amend_just_reduces_it():
    play(
        """
        a: buy 1 20            => A,,1
        a: buy 1 18            => A,,2
        a: buy 2 17            => A,,3
        b: sell 1 20           => A,,4 | T,1,B,1,4,1,20
        c: sell 2 MKT trail=3  => A,,5
        c: sell 2 MKT trail=3  => A,,6
        b: sell 1 18           => A,,7 | T,2,B,2,7,1,18
        c: M,5,1,MKT,trail=3   => U,5,1,0,trail=3
        c: M,6,3,MKT,trail=3   => U,6,3,0,trail=3
        b: sell 1 17           => A,,8 | T,3,B,3,8,1,17 | G,5 | T,4,B,3,5,1,17
        """,
        ruled(""),
    )


def test_max_value_looks_at_spend_and_not_at_the_cap_also_in_an_amend():
    play(
        """
        a: stop buy 999 20 spend=100   => A,,1
        a: M,1,1000,MKT,stop=21        => U,1,1000,0,stop=21
        a: SET,APPLES,max_value=99     => OK
        a: M,1,1,MKT,stop=22           => R,risk-limit
        """,
        ruled("max_value=100,reference=10"),
    )


def test_a_reference_that_moves_the_indicative_price_is_a_change_to_the_book():
    play(
        """
        a: AUCTION,APPLES          => OK
        a: market buy 1 OPG        => A,,1
        a: market sell 1 OPG       => A,,2
        a: SET,APPLES,reference=11 => OK
        a: SET,APPLES,lot=2        => OK
        a: BOOK                    => B,APPLES,4,,,phase=auction,indicative=11
        """,
        ruled("reference=10"),
    )


def test_a_symbol_may_begin_with_a_digit():
    play(
        """
        a: buy 1inch 5 10      => A,,1
        a: market sell 1INCH 2 => A,,2 | T,1,B,1,2,2,10.0,1INCH
        a: buy 2INCH 5 10      => R,unknown-symbol
        a: buy 1e3 10          => R,bad-quantity
        a: cancel all 1INCH    => X,1 | OK
        """,
        [Listing(), Listing("1INCH")],
    )
