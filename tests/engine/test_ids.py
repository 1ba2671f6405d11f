"""Ids, refs, owners and sequence numbers."""

from tests.engine.pair import play


def test_ids_run_across_instruments_without_gaps():
    play("""
        a: buy 1 10         => A,,1
        a: buy 0 10         => R,bad-quantity
        a: sell 1 10 POST   => R,would-trade
        a: buy PEARS 1 10   => A,,2
        b: sell PEARS 1 10  => A,,3 | T,1,B,2,3,1,10.0,PEARS
        b: sell 1 10        => A,,4 | T,2,B,1,4,1,10.0
    """)


def test_seq_counts_each_order_amend_and_cancel_once():
    play("""
        a: market buy 1     => A,,1 | D,1,1,unfilled
        a: stop buy 1 10    => A,,2
        a: buy 1 9          => A,,3
        a: M,3,1,9          => U,3,1,9.0
        a: C,2              => X,2
        a: C,2              => I,not-open
        a: M,2,1,9          => R,unknown-order
        a: BOOK             => B,APPLES,5,1@9.0,
        a: BOOK,PEARS       => B,PEARS,0,,
    """)


def test_cancel_all_goes_oldest_first_and_counts_once_in_each_book_it_changes():
    play("""
        a: buy 1 9          => A,,1
        a: buy PEARS 1 9    => A,,2
        a: stop buy 1 9     => A,,3
        b: buy 1 8          => A,,4
        a: M,1,2,9          => U,1,2,9.0
        a: C,ALL,WHEAT      => OK
        a: cancel all       => X,1 | X,2 | X,3 | OK
        a: C,ALL            => OK
        a: BOOK             => B,APPLES,5,1@8.0,
        a: BOOK,PEARS       => B,PEARS,2,,
        a: BOOK,WHEAT       => B,WHEAT,0,,
    """)


def test_refs_are_each_owners_own_from_zero_to_the_largest():
    play("""
        a: O,0,B,1,9                    => A,0,1
        b: O,0,B,1,9                    => A,0,2
        b: O,9223372036854775807,B,1,9  => A,9223372036854775807,3
        a: C,9223372036854775807        => I,not-open
        b: C,9223372036854775807        => X,3
        b: C,0                          => X,2
    """)


def test_a_guest_may_use_a_ref_again_once_it_has_closed():
    play("""
        a: O,5,B,1,9         => A,5,1
        a: O,5,S,PEARS,1,9   => R,duplicate-ref
        a: C,5               => X,1
        a: O,5,B,1,9,stop=9  => A,5,2
        a: O,5,B,1,9         => R,duplicate-ref
        a: O,4,B,1,9         => A,4,3
    """)


def test_an_accounts_refs_must_rise():
    play("""
        desk: O,5,B,1,MKT  => A,5,1 | D,1,1,unfilled
        desk: O,5,B,1,9    => R,duplicate-ref
        desk: O,4,B,1,9    => R,duplicate-ref
        desk: O,9,B,0,9    => R,bad-quantity
        desk: O,6,B,1,9    => A,6,2
    """)


def test_a_number_is_an_exchange_id_only_until_a_guest_has_had_a_ref_accepted():
    play("""
        a: buy 1 9      => A,,1
        a: buy 1 9      => A,,2
        a: O,8,B,0,9    => R,bad-quantity
        b: C,1          => I,not-open
        a: C,1          => X,1
        a: O,8,B,1,MKT  => A,8,3 | D,3,1,unfilled
        a: C,2          => I,not-open
        a: M,2,1,8      => R,unknown-order
        a: C,id=2       => X,2
    """)


def test_an_accounts_number_is_always_a_ref():
    play("""
        desk: buy 1 9   => A,,1
        desk: C,1       => I,not-open
        desk: cancel 1  => X,1
    """)


def test_a_waiting_stop_can_be_cancelled_but_not_amended():
    play("""
        a: O,1,B,1,9,stop=9  => A,1,1
        a: M,1,1,9           => R,not-resting
        a: C,1               => X,1
    """)


def test_a_guests_orders_stay_when_it_leaves_and_anyone_may_then_name_them_by_id():
    play("""
        a: O,7,B,2,9   => A,7,1
        b: cancel 1    => I,not-open
        a: leaves      =>
        b: sell 1 9    => A,,2 | T,1,B,1,2,1,9.0
        b: C,1         => I,not-open
        b: M,id=1,3,8  => U,1,3,8.0
        b: cancel 1    => X,1
    """)
