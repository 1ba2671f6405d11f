"""What each option does, and how they meet."""

from tests.engine.pair import play


def test_ioc_trades_what_it_can():
    play("""
        a: sell 2 10       => A,,1
        a: sell 2 11       => A,,2
        b: buy 5 10 IOC    => A,,3 | T,1,S,1,3,2,10.0 | D,3,3,unfilled
    """)


def test_fok_trades_in_full_or_does_nothing():
    play("""
        a: sell 2 10         => A,,1
        a: sell 2 11         => A,,2
        c: stop buy 1 10     => A,,3
        b: buy 3 10 FOK      => A,,4 | D,4,3,unfilled
        b: O,B,3,BEST,FOK    => A,,5 | D,5,3,unfilled
        b: O,B,5,MKT,FOK     => A,,6 | D,6,5,unfilled
        b: buy 4 11 FOK      => A,,7 | T,1,S,1,7,2,10.0 | T,2,S,2,7,2,11.0 | G,3 | D,3,1,unfilled
    """)


def test_fok_does_not_count_on_what_stp_would_drop():
    play("""
        b: sell 2 10                 => A,,1
        a: sell 2 10                 => A,,2
        b: buy 3 10 FOK stp=resting  => A,,3 | D,3,3,unfilled
        b: buy 2 10 FOK stp=both     => A,,4 | D,4,2,unfilled
        b: buy 2 10 FOK stp=resting  => A,,5 | D,1,2,self-trade | T,1,S,2,5,2,10.0
    """)


def test_fok_does_not_count_on_both_halves_of_an_oco_pair():
    play("""
        a: sell 2 10        => A,,1
        a: sell 2 11 oco=1  => A,,2
        a: sell 2 12        => A,,3
        b: buy 3 11 FOK     => A,,4 | D,4,3,unfilled
        b: buy 2 11 FOK     => A,,5 | T,1,S,1,5,2,10.0 | D,2,2,oco
    """)


def test_fok_does_not_count_on_the_partner_of_a_stop_that_it_would_trigger():
    play("""
        a: sell 1 10             => A,,1
        a: sell 1 11             => A,,2
        a: stop sell 1 10 oco=2  => A,,3
        b: buy 2 11 FOK          => A,,4 | D,4,2,unfilled
    """)


def test_a_failed_fok_has_ended_so_its_partner_goes():
    play("""
        a: sell 1 20           => A,,1
        a: buy 1 10 FOK oco=1  => A,,2 | D,2,1,unfilled | D,1,1,oco
    """)


def test_post_only_rests():
    play("""
        a: sell 1 10        => A,,1
        b: buy 1 10 POST    => R,would-trade
        b: buy 1 9.99 POST  => A,,2
        b: M,2,1,10         => R,would-trade
        a: sell 1 9         => A,,3 | T,1,B,2,3,1,9.99
    """)


def test_a_trailing_sell_follows_the_highest_trade_since_entry():
    play("""
        a: buy 1 10               => A,,1
        a: sell 1 10              => A,,2 | T,1,B,1,2,1,10.0
        c: market sell 1 trail=2  => A,,3
        a: buy 1 13               => A,,4
        a: buy 1 11.01            => A,,5
        a: sell 2 1               => A,,6 | T,2,B,4,6,1,13.0 | T,3,B,5,6,1,11.01
        c: market sell 1 trail=2  => A,,7
        a: buy 1 11               => A,,8
        a: sell 1 11              => A,,9 | T,4,B,8,9,1,11.0 | G,3 | D,3,1,unfilled
    """)


def test_a_trailing_buy_is_the_mirror():
    play("""
        a: buy 1 10          => A,,1
        a: sell 1 10         => A,,2 | T,1,B,1,2,1,10.0
        c: buy 1 5 trail=2   => A,,3
        a: sell 1 7          => A,,4
        a: sell 1 8.99       => A,,5
        a: sell 1 9          => A,,6
        a: buy 2 9           => A,,7 | T,2,S,4,7,1,7.0 | T,3,S,5,7,1,8.99
        a: buy 1 9           => A,,8 | T,4,S,6,8,1,9.0 | G,3
    """)


def test_a_trailing_threshold_at_or_below_zero_waits():
    play("""
        a: buy 1 10                => A,,1
        a: sell 1 10               => A,,2 | T,1,B,1,2,1,10.0
        c: market sell 1 trail=10  => A,,3
        c: market sell 1 trail=99  => A,,4
        a: buy 1 0.01              => A,,5
        a: sell 1 0.01             => A,,6 | T,2,B,5,6,1,0.01
    """)


def test_each_slice_of_an_iceberg_is_a_trade_and_the_next_joins_the_back():
    play("""
        a: sell 5 10 show=2  => A,,1
        c: sell 1 10         => A,,2
        b: BOOK              => B,APPLES,2,,3@10.0
        b: buy 4 10          => A,,3 | T,1,S,1,3,2,10.0 | T,2,S,2,3,1,10.0 | T,3,S,1,3,1,10.0
        b: BOOK              => B,APPLES,3,,1@10.0
        b: buy 2 10 FOK      => A,,4 | T,4,S,1,4,1,10.0 | T,5,S,1,4,1,10.0
    """)


def test_an_incoming_iceberg_trades_its_whole_quantity():
    play("""
        a: sell 7 10         => A,,1
        b: buy 12 10 show=2  => A,,2 | T,1,S,1,2,7,10.0
        b: BOOK              => B,APPLES,2,2@10.0,
    """)


def test_an_amend_refills_a_slice_only_by_losing_its_place():
    play("""
        a: sell 10 10 show=4  => A,,1
        b: buy 1 10           => A,,2 | T,1,S,1,2,1,10.0
        a: M,1,6,10           => U,1,6,10.0
        a: BOOK               => B,APPLES,3,,3@10.0
        a: M,1,2,10           => U,1,2,10.0
        a: BOOK               => B,APPLES,4,,2@10.0
        a: M,1,9,10           => U,1,9,10.0
        a: BOOK               => B,APPLES,5,,4@10.0
    """)


def test_orders_expire_by_time_then_id_and_each_is_a_step():
    play("""
        a: buy 1 10 expire=2s                     => A,,1
        a: stop buy 2 10 expire=1s                => A,,2
        a: buy 3 10 expire=2027-01-15T08:00:01Z   => A,,3
        a: buy 4 10 expire=3s                     => A,,4
        clock: 0.999999                           =>
        clock: 2                                  => D,2,2,expired | D,3,3,expired | D,1,1,expired
        a: BOOK                                   => B,APPLES,7,4@10.0,
        a: M,4,5,11                               => U,4,5,11.0
        a: HALT,APPLES                            => OK
        clock: 3                                  => D,4,5,expired
    """)


def test_the_clock_never_runs_backwards_and_a_past_expiry_is_refused():
    play("""
        clock: 5                                 =>
        clock: 1                                 =>
        a: buy 1 10 expire=2027-01-15T08:00:05Z  => R,bad-option
        a: buy 1 10 expire=1s                    => A,,1
        a: buy 1 10 expire=1s                    => A,,2
        a: C,1                                   => X,1
        clock: 5.5                               =>
        clock: 6                                 => D,2,1,expired
    """)


def test_stp_drops_the_incoming_order_the_resting_one_or_both():
    play("""
        b: sell 1 10              => A,,1
        a: sell 2 10              => A,,2
        a: sell 3 10              => A,,3
        a: buy 5 10 stp=incoming  => A,,4 | T,1,S,1,4,1,10.0 | D,4,4,self-trade
        a: buy 5 10 stp=both      => A,,5 | D,2,2,self-trade | D,5,5,self-trade
        a: buy 5 10 stp=resting   => A,,6 | D,3,3,self-trade
        a: BOOK                   => B,APPLES,6,5@10.0,
    """)


def test_only_the_incoming_orders_stp_counts_and_an_amend_keeps_it():
    play("""
        a: sell 2 10 stp=both  => A,,1
        a: buy 1 10            => A,,2 | T,1,S,1,2,1,10.0
        a: buy 1 9             => A,,3
        a: M,1,1,9             => U,1,1,9.0 | D,3,1,self-trade | D,1,1,self-trade
    """)


def test_oco_drops_the_partner_in_mid_sweep():
    play("""
        a: sell 1 10        => A,,1
        a: sell 2 11 oco=1  => A,,2
        c: sell 1 12        => A,,3
        b: buy 2 12         => A,,4 | T,1,S,1,4,1,10.0 | D,2,2,oco | T,2,S,3,4,1,12.0
    """)


def test_oco_fires_on_a_part_fill_a_cancel_and_an_expiry_but_not_an_amend():
    play("""
        a: sell 5 10                => A,,1
        a: buy 1 5 oco=1            => A,,2
        a: M,1,6,11                 => U,1,6,11.0
        b: buy 1 11                 => A,,3 | T,1,S,1,3,1,11.0 | D,2,1,oco
        a: buy 1 5 oco=1 open=5     => A,,4
        a: C,1                      => X,1 | D,4,1,oco
        a: buy 1 5                  => A,,5
        a: buy 2 5 oco=5 expire=1s  => A,,6
        clock: 1                    => D,6,2,expired | D,5,1,oco
    """)


def test_one_trade_drops_the_makers_partner_then_the_takers_then_the_stops():
    play("""
        c: buy 1 1                => A,,1
        c: buy 1 2 stop=10 oco=1  => A,,2
        b: buy 1 1                => A,,3
        a: buy 1 1                => A,,4
        a: sell 1 10 oco=4        => A,,5
        b: buy 1 10 oco=3  => A,,6 | T,1,S,5,6,1,10.0 | D,4,1,oco | D,3,1,oco | D,1,1,oco | G,2
    """)


def test_of_two_linked_stops_that_trigger_together_the_older_runs():
    play("""
        c: sell 1 20 stop=10      => A,,1
        c: buy 1 2 stop=10 oco=1  => A,,2
        a: sell 1 10              => A,,3
        b: buy 1 10               => A,,4 | T,1,S,3,4,1,10.0 | D,2,1,oco | G,1
    """)


def test_two_halves_that_trade_with_each_other_both_end():
    play("""
        a: sell 5 10 show=2  => A,,1
        a: buy 9 10 oco=1    => A,,2 | T,1,S,1,2,2,10.0 | D,2,7,oco | D,1,3,oco
    """)


def test_oco_with_an_order_that_has_traded_must_say_what_is_open():
    play("""
        b: buy 9 110                          => A,,1
        a: O,1,S,10,110                       => A,1,2 | T,1,B,1,2,9,110.0
        a: O,2,S,10,MKT,stop=90,oco=1         => R,changed
        a: O,2,S,10,MKT,stop=90,oco=1,open=10 => R,changed
        a: O,2,S,1,MKT,stop=90,open=1         => R,bad-option
        a: O,2,S,1,MKT,stop=90,oco=1,open=1   => A,2,3
        a: O,3,S,5,120                        => A,3,4
        a: O,4,B,5,90,open=4,oco=3            => R,changed
    """)


def test_oco_may_span_two_books():
    play("""
        a: buy PEARS 1 10  => A,,1
        a: buy 1 10 oco=1  => A,,2
        a: BOOK,PEARS      => B,PEARS,1,1@10.0,
        a: C,ALL,APPLES    => X,2 | D,1,1,oco | OK
        a: BOOK,PEARS      => B,PEARS,2,,
        a: BOOK            => B,APPLES,2,,
    """)


def test_cancel_all_and_a_disconnect_give_both_halves_the_same_end():
    play("""
        desk: O,1,B,1,10              => A,1,1
        desk: O,2,B,PEARS,1,10,oco=1  => A,2,2
        desk: C,ALL                   => X,1 | X,2 | OK
        desk: O,3,B,1,10              => A,3,3
        desk: O,4,B,2,10,oco=3        => A,4,4
        desk: disconnects             => D,3,1,disconnect | D,4,2,disconnect
        desk: BOOK                    => B,APPLES,5,,
    """)


def test_oco_names_a_free_open_order_of_the_sender():
    play("""
        a: O,7,B,1,10        => A,7,1
        b: buy 1 10 oco=1    => R,unknown-order
        a: buy 1 10 oco=1    => R,unknown-order
        a: buy 1 10 oco=7    => A,,2
        a: buy 1 10 oco=7    => R,bad-option
    """)
