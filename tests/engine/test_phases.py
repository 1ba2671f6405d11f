"""Halts, auctions and batches."""

from contextlib import closing

import pytest

from tests.engine.pair import FRUIT, Pair, play


def test_a_halt_takes_only_cancels():
    play("""
        a: buy 1 9         => A,,1
        a: buy 1 8         => A,,2
        a: HALT,APPLES     => OK
        a: HALT,APPLES     => OK
        a: buy 1 9         => R,halted
        a: M,1,1,9         => R,halted
        a: buy PEARS 1 9   => A,,3
        a: C,1             => X,1
        a: BOOK            => B,APPLES,4,1@8.0,,phase=halted
        a: OPEN,APPLES     => OK
        a: BOOK            => B,APPLES,5,1@8.0,
    """)


def test_an_auction_opens_where_most_trades_and_the_older_order_is_the_maker():
    play("""
        a: AUCTION,APPLES  => OK
        a: buy 3 12        => A,,1
        b: sell 2 9        => A,,2
        b: sell 2 11       => A,,3
        a: buy 1 11        => A,,4
        a: BOOK  => B,APPLES,5,3@12.0 1@11.0,2@9.0 2@11.0,phase=auction,indicative=11.0
        a: OPEN,APPLES     => OK | T,1,B,1,2,2,11.0 | T,2,B,1,3,1,11.0 | T,3,S,3,4,1,11.0
        a: BOOK            => B,APPLES,6,,
    """)


def test_of_equal_volumes_the_least_surplus_wins():
    play("""
        a: AUCTION,APPLES  => OK
        a: buy 2 12        => A,,1
        a: buy 5 10        => A,,2
        b: sell 2 10       => A,,3
        a: OPEN,APPLES     => OK | T,1,B,1,3,2,12.0
    """)


@pytest.mark.parametrize(("last", "price"), [(20, 12), (11.01, 12), (11, 10), (5, 10)])
def test_then_the_price_nearest_the_last_trade_then_the_lowest(last, price):
    play(f"""
        a: buy 1 {last}    => A,,1
        a: sell 1 {last}   => A,,2 | T,1,B,1,2,1,{float(last)}
        a: AUCTION,APPLES  => OK
        a: buy 1 12        => A,,3
        b: sell 1 10       => A,,4
        a: OPEN,APPLES     => OK | T,2,B,3,4,1,{price}.0
    """)


@pytest.mark.parametrize(
    ("orders", "price"),
    [
        (["buy 20 105", "sell 10 100"], "105.0"),
        (["buy 10 105", "sell 20 100"], "100.0"),
        (["buy 400 202", "buy 200 201", "sell 300 199", "sell 200 198"], "201.0"),
    ],
)
def test_an_auctions_price_moves_towards_the_side_that_is_left_over(orders, price):
    with closing(Pair(FRUIT)) as pair:
        for line in ["AUCTION,APPLES", *orders]:
            pair.do("send", "a", line)
        trades = pair.do("send", "a", "OPEN,APPLES")[1:]
    assert {trade.line.split(",")[-1] for trade in trades} == {price}


def test_in_an_auction_nothing_trades_on_arrival():
    play("""
        a: AUCTION,APPLES  => OK
        a: sell 5 10       => A,,1
        b: buy 1 10 IOC    => A,,2 | D,2,1,unfilled
        b: buy 1 10 FOK    => A,,3 | D,3,1,unfilled
        b: market buy 1    => A,,4 | D,4,1,unfilled
        b: buy 1 10 POST   => R,would-trade
        b: buy 1 BEST      => A,,5
        b: M,5,2,11        => U,5,2,11.0
        b: BOOK            => B,APPLES,7,2@11.0,5@10.0,phase=auction,indicative=10.0
    """)


def test_stops_run_after_the_uncross_even_if_a_halt_came_between():
    play("""
        a: AUCTION,APPLES  => OK
        c: stop buy 1 10   => A,,1
        a: sell 5 10       => A,,2
        b: buy 1 10        => A,,3
        b: buy 1 10        => A,,4
        a: HALT,APPLES     => OK
        a: OPEN,APPLES     => OK | T,1,S,2,3,1,10.0 | T,2,S,2,4,1,10.0 | G,1 | T,3,S,2,1,1,10.0
    """)


def test_an_uncross_honours_stp_and_repeats_until_nothing_is_crossed():
    play("""
        a: AUCTION,APPLES            => OK
        a: sell 5 10                 => A,,1
        a: buy 5 12 stp=resting      => A,,2
        b: sell 1 11                 => A,,3
        a: OPEN,APPLES               => OK | D,1,5,self-trade | T,1,B,2,3,1,12.0
    """)


def test_a_batch_matches_the_lowest_ask_with_the_highest_bid_at_the_asks_price():
    play("""
        a: buy WHEAT 1 11   => A,,1
        b: sell WHEAT 2 10  => A,,2
        b: sell WHEAT 1 9   => A,,3
        a: buy WHEAT 1 12   => A,,4
        a: MATCH,WHEAT      => OK | T,1,S,3,4,1,9.0,WHEAT | T,2,B,1,2,1,10.0,WHEAT
        a: MATCH,WHEAT      => OK
        a: BOOK,WHEAT       => B,WHEAT,5,,1@10.0
    """)


def test_a_batch_matches_only_while_it_is_open():
    play("""
        a: buy WHEAT 1 11   => A,,1
        b: sell WHEAT 1 10  => A,,2
        a: HALT,WHEAT       => OK
        a: MATCH,WHEAT      => OK
        a: OPEN,WHEAT       => OK
        a: MATCH,WHEAT      => OK | T,1,B,1,2,1,10.0,WHEAT
    """)


def test_a_batch_instrument_takes_only_limit_orders():
    play("""
        a: buy WHEAT 1 MKT                        => R,bad-price
        a: buy WHEAT 1 BEST                       => R,bad-price
        a: buy WHEAT 1 9 IOC                      => R,bad-option
        a: buy WHEAT 1 9 FOK                      => R,bad-option
        a: buy WHEAT 1 9 POST                     => R,bad-option
        a: buy WHEAT 1 9 stop=9                   => R,bad-option
        a: buy WHEAT 2 9 show=1 stp=both expire=1s  => A,,1
    """)
