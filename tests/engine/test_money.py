"""The faults that other exchanges have shipped. Each line is audited, and the reference agrees."""

from tests.engine.pair import play
from tests.reference import Listing

MOST = 10**18 - 1


def funded(script, fees="", credit=(), **start):
    listings = [Listing("BTC/USD", 2, keys=f"quote=USD{fees}"), Listing("ETH", 2, keys="quote=USD")]
    play(script, listings, start=start or {"USD": 1000, "BTC": 10}, credit=credit)


def test_a_cancel_has_released_its_hold_by_the_next_order():
    funded("""
        a: buy 10 100 => A,,1
        a: buy 1 0.01 => R,insufficient-funds
        a: cancel 1   => X,1
        a: buy 10 100 => A,,2
    """)


def test_price_improvement_is_released_with_the_fill():
    funded("""
        a: sell 4 50  => A,,1
        b: buy 10 100 => A,,2 | T,1,S,1,2,4,50.0
        b: BALANCES   => BALANCE,BTC,14,0 | BALANCE,USD,800,600 | OK
    """)


def test_a_cancel_releases_no_other_orders_hold():
    funded("""
        a: buy 3 100     => A,,1
        a: buy ETH 2 100 => A,,2
        a: buy 1 100     => A,,3
        a: cancel 1      => X,1
        a: BALANCES      => BALANCE,BTC,10,0 | BALANCE,USD,1000,300 | OK
    """)


def test_an_expiry_releases_the_fee_too():
    funded(
        """
        a: buy 10 100          => R,insufficient-funds
        a: buy 9 100 expire=1s => A,,1
        a: BALANCES            => BALANCE,BTC,10,0 | BALANCE,USD,1000,918 | OK
        clock: 1               => D,1,9,expired
        a: BALANCES            => BALANCE,BTC,10,0 | BALANCE,USD,1000,0 | OK
        """,
        ",maker_fee=0.02,taker_fee=0.01",
    )


def test_tiny_fills_pay_their_fee_and_cost_just_what_the_order_held():
    funded(
        """
        a: buy 3 0.01         => A,,1
        a: buy 1 0.01         => R,insufficient-funds
        b: sell 3 0.01 show=1 => A,,2 | T,1,B,1,2,3,0.01
        b: sell 3 0.01 show=1 => A,,3
        c: buy 3 0.01         => A,,4 | T,2,S,3,4,1,0.01 | T,3,S,3,4,1,0.01 | T,4,S,3,4,1,0.01
        a: BALANCES           => BALANCE,BTC,9,0 | OK
        c: BALANCES           => BALANCE,BTC,9,0 | OK
        """,
        ",maker_fee=0.000001,taker_fee=0.000001",
        USD="0.03000003",
        BTC=6,
    )


def test_a_stop_and_a_take_profit_hold_the_same_coins_once():
    funded("""
        a: sell 10 120                  => A,,1
        a: sell 10 MKT stop=90          => R,insufficient-funds
        a: sell 10 MKT stop=90 oco=1    => A,,2
        a: M,1,4,120                    => U,1,4,120.0
        a: BALANCES                     => BALANCE,BTC,10,10 | BALANCE,USD,1000,0 | OK
        a: M,2,11,MKT,stop=90           => R,insufficient-funds
        a: cancel 2                     => X,2 | D,1,4,oco
        a: BALANCES                     => BALANCE,BTC,10,0 | BALANCE,USD,1000,0 | OK
    """)


def test_a_market_order_stops_where_its_funds_do():
    funded(
        """
        a: sell 5 100         => A,,1
        a: sell 5 200         => A,,2
        b: market buy 8 FOK   => A,,3 | D,3,8,funds
        b: market buy 8       => A,,4 | T,1,S,1,4,5,100.0 | T,2,S,2,4,2,200.0 | D,4,1,funds
        b: BALANCES           => BALANCE,BTC,17,0 | BALANCE,USD,10,0 | OK
        """,
        ",taker_fee=0.1",
    )


def test_a_buy_is_dropped_for_funds_only_if_its_spend_would_have_gone_on():
    funded("""
        a: sell 10 600              => A,,1
        b: market buy 2 spend=1100  => A,,2 | T,1,S,1,2,1,600.0 | D,2,1,unfilled
        c: market buy 2 spend=1200  => A,,3 | T,2,S,1,3,1,600.0 | D,3,1,funds
    """)


def test_a_triggered_stop_spends_only_what_is_free_by_then():
    funded("""
        b: stop buy 9 100  => A,,1
        b: buy ETH 7 100   => A,,2
        a: sell 10 100     => A,,3
        c: buy 1 100       => A,,4 | T,1,S,3,4,1,100.0 | G,1 | T,2,S,3,1,3,100.0 | D,1,6,funds
        b: BALANCES        => BALANCE,BTC,13,0 | BALANCE,USD,700,700 | OK
    """)


def test_what_is_left_of_a_best_buy_rests_only_if_it_can_be_held():
    funded("""
        a: sell 1 100  => A,,1
        b: buy 11 BEST => A,,2 | T,1,S,1,2,1,100.0 | D,2,10,funds
        a: sell 1 100  => A,,3
        b: buy 9 BEST  => A,,4 | T,2,S,3,4,1,100.0
        b: BALANCES    => BALANCE,BTC,12,0 | BALANCE,USD,800,800 | OK
        a: AUCTION,BTC/USD  => OK
        a: market buy 1 OPG => R,bad-option
    """)


def test_a_deposit_that_is_sent_again_is_paid_once():
    funded("""
        a: DEPOSIT,desk,USD,5,n=1   => OK
        a: DEPOSIT,desk,USD,5,n=1   => R,duplicate-ref
        a: WITHDRAW,desk,USD,1005,n=2 => OK
        a: WITHDRAW,desk,USD,1005,n=2 => R,duplicate-ref
        desk: BALANCES              => BALANCE,BTC,10,0 | OK
    """)


def test_a_withdrawal_uses_neither_credit_nor_held_funds():
    funded(
        """
        desk: buy 4 100             => A,,1
        a: WITHDRAW,desk,USD,600.01 => R,insufficient-funds
        a: WITHDRAW,desk,USD,600    => OK
        desk: buy 5 100             => A,,2
        """,
        credit={"USD": 500},
    )


def test_the_largest_amounts_do_not_wrap():
    debt = "9" * 17 + "8" + "0" * 17 + "1"  # MOST squared
    play(
        f"""
        a: sell {MOST} {MOST} => A,,1
        a: buy {MOST} 1       => A,,2
        b: sell {MOST} 1      => A,,3 | T,1,B,2,3,{MOST},1
        a: SETTLE,X,{MOST}    => OK | D,1,{MOST},settled
        b: BALANCES           => BALANCE,USD,-{int(debt) - MOST},0 | OK
        """,
        [Listing("X", 0, keys="quote=USD")],
        credit={"USD": MOST, "X": MOST},
    )


def test_a_settlement_may_take_a_short_seller_past_its_credit():
    funded(
        """
        a: buy 10 100         => A,,1
        b: sell 12 100        => A,,2 | T,1,B,1,2,10,100.0
        b: buy ETH 10 100     => A,,3
        a: SETTLE,BTC/USD,250 => OK | D,2,2,settled | D,3,10,funds
        a: BALANCES           => BALANCE,USD,2500,0 | OK
        b: BALANCES           => BALANCE,USD,-500,0 | OK
        b: buy 1 1            => R,halted
        """,
        credit={"BTC": 12},
        USD=1000,
    )


def test_an_auction_pays_each_side_its_own_fee_and_releases_what_the_price_spares():
    funded(
        """
        a: AUCTION,BTC/USD     => OK
        a: buy 4 110 HIDDEN    => A,,1
        b: market sell 7 OPG   => A,,2
        c: buy 2 110 show=1    => A,,3
        c: buy 5 100 OPG       => A,,4
        b: market sell 4 OPG   => R,insufficient-funds
        c: buy 1 BEST          => R,bad-option
        a: OPEN,BTC/USD        => OK | T,1,S,2,3,1,100.0 | T,2,S,2,3,1,100.0 | \
T,3,B,1,2,4,100.0 | T,4,S,2,4,1,100.0 | D,4,4,unfilled
        a: BALANCES            => BALANCE,BTC,14,0 | BALANCE,USD,604,0 | OK
        b: BALANCES            => BALANCE,BTC,3,0 | BALANCE,USD,1695,0 | OK
        c: BALANCES            => BALANCE,BTC,13,0 | BALANCE,USD,694,0 | OK
        """,
        ",maker_fee=-0.01,taker_fee=0.02",
    )


def test_a_pair_across_books_shares_its_hold_until_stp_or_expiry_ends_it():
    funded("""
        a: buy 9 100 show=2                 => A,,1
        a: buy ETH 8 100 oco=1              => A,,2
        a: M,2,11,100                       => R,insufficient-funds
        a: M,1,3,100                        => U,1,3,100.0
        a: BALANCES                         => BALANCE,BTC,10,0 | BALANCE,USD,1000,800 | OK
        a: sell 6 100 stp=resting expire=1s => A,,3 | D,1,3,self-trade | D,2,8,oco
        a: sell 9 MKT stop=90 oco=3         => A,,4
        a: BALANCES                         => BALANCE,BTC,10,9 | BALANCE,USD,1000,0 | OK
        clock: 1                            => D,3,6,expired | D,4,9,oco
        a: BALANCES                         => BALANCE,BTC,10,0 | BALANCE,USD,1000,0 | OK
    """)


def test_a_stop_that_is_moved_holds_as_its_new_order_does():
    funded("""
        a: buy 9 110 stop=105 => A,,1
        a: M,1,9,MKT,stop=105 => U,1,9,0,stop=105.0
        a: buy ETH 5 100      => A,,2
        a: M,1,9,110,stop=105 => R,insufficient-funds
        a: M,1,4,110,stop=106 => U,1,4,110.0,stop=106.0
        a: BALANCES           => BALANCE,BTC,10,0 | BALANCE,USD,1000,940 | OK
    """)


def test_fees_wait_for_the_orders_to_end_and_assets_for_the_positions_too():
    funded("""
        a: buy 2 100                  => A,,1
        a: SET,BTC/USD,taker_fee=0.01 => R,not-allowed
        b: sell 2 100                 => A,,2 | T,1,B,1,2,2,100.0
        a: SET,BTC/USD,taker_fee=0.01 => OK
        a: SET,BTC/USD,quote=EUR      => R,not-allowed
        a: SET,ETH,quote=BTC          => OK
        a: SETTLE,BTC/USD,100         => R,not-allowed
        a: SET,ETH,quote=none         => OK
        a: SETTLE,BTC/USD,100         => OK
        a: SET,BTC/USD,quote=EUR      => OK
    """)
