"""Matching rules 1 to 5."""

from contextlib import closing

from tests.engine.pair import Pair, play
from tests.processes import ROOT
from tests.reference import Listing


def test_best_price_first_then_arrival_at_the_resting_price():
    play("""
        a: sell 1 11   => A,,1
        a: sell 2 9.5  => A,,2
        a: sell 3 9.5  => A,,3
        a: sell 4 12   => A,,4
        b: buy 9 11.5  => A,,5 | T,1,S,2,5,2,9.5 | T,2,S,3,5,3,9.5 | T,3,S,1,5,1,11.0
        b: BOOK        => B,APPLES,5,3@11.5,4@12.0
    """)


def test_a_partly_filled_order_keeps_its_place():
    play("""
        a: buy 5 10   => A,,1
        a: buy 5 10   => A,,2
        b: sell 3 10  => A,,3 | T,1,B,1,3,3,10.0
        b: sell 3 10  => A,,4 | T,2,B,1,4,2,10.0 | T,3,B,2,4,1,10.0
    """)


def test_a_market_order_takes_any_price_and_drops_the_rest():
    play("""
        a: sell 1 0.01                 => A,,1
        a: sell 1 9999999999999999.99  => A,,2
        b: O,B,3,MKT  => A,,3 | T,1,S,1,3,1,0.01 | T,2,S,2,3,1,9999999999999999.99 | D,3,1,unfilled
        b: O,S,3,MKT  => A,,4 | D,4,3,unfilled
    """)


def test_best_takes_one_price_and_rests_there():
    play("""
        b: O,S,5,BEST  => A,,1 | D,1,5,unfilled
        a: buy 2 10    => A,,2
        a: buy 2 9     => A,,3
        b: O,S,5,BEST  => A,,4 | T,1,B,2,4,2,10.0
        b: BOOK        => B,APPLES,4,2@9.0,3@10.0
    """)


def test_a_stop_waits_unseen_for_a_later_trade():
    play("""
        a: sell 9 12      => A,,1
        b: buy 1 12       => A,,2 | T,1,S,1,2,1,12.0
        c: stop buy 2 11  => A,,3
        c: BOOK           => B,APPLES,3,,8@12.0
        b: buy 1 12       => A,,4 | T,2,S,1,4,1,12.0 | G,3 | T,3,S,1,3,2,12.0
    """)


def test_a_stop_triggers_at_its_price_and_not_a_tick_short():
    play("""
        c: stop buy 1 10.01  => A,,1
        c: stop sell 1 9.99  => A,,2
        a: sell 1 10         => A,,3
        b: buy 1 10          => A,,4 | T,1,S,3,4,1,10.0
        a: sell 1 10.01      => A,,5
        b: buy 1 10.01       => A,,6 | T,2,S,5,6,1,10.01 | G,1 | D,1,1,unfilled
        a: sell 1 9.99       => A,,7
        b: buy 1 9.99        => A,,8 | T,3,S,7,8,1,9.99 | G,2 | D,2,1,unfilled
    """)


def test_every_trade_of_a_sweep_counts_and_the_sweep_finishes_first():
    play("""
        a: sell 1 9          => A,,1
        a: sell 1 11         => A,,2
        c: O,S,1,20,stop=9   => A,,3
        b: market buy 3      => A,,4 | T,1,S,1,4,1,9.0 | T,2,S,2,4,1,11.0 | D,4,1,unfilled | G,3
        b: BOOK              => B,APPLES,4,,1@20.0
    """)


def test_the_lowest_id_of_all_the_stops_triggered_so_far_runs_next():
    play("""
        c: O,B,1,5,stop=11   => A,,1
        c: stop buy 1 10     => A,,2
        c: O,B,1,5,stop=9    => A,,3
        a: sell 1 10         => A,,4
        a: sell 1 11         => A,,5
        b: buy 1 10          => A,,6 | T,1,S,4,6,1,10.0 | G,2 | T,2,S,5,2,1,11.0 | G,1 | G,3
    """)


def test_a_triggered_stop_acts_as_if_it_had_just_arrived():
    play("""
        c: O,B,2,BEST,stop=10  => A,,1
        a: sell 1 10           => A,,2
        a: sell 1 12           => A,,3
        b: buy 1 10            => A,,4 | T,1,S,2,4,1,10.0 | G,1 | T,2,S,3,1,1,12.0
        c: M,1,1,11            => U,1,1,11.0
    """)


def test_a_trade_sets_off_only_the_stops_of_its_own_instrument():
    play("""
        c: stop buy 1 10    => A,,1
        a: sell PEARS 1 10  => A,,2
        b: buy PEARS 1 10   => A,,3 | T,1,S,2,3,1,10.0,PEARS
    """)


def test_only_an_amend_to_the_same_price_and_no_more_keeps_its_place():
    play("""
        a: buy 2 10   => A,,1
        a: buy 2 9    => A,,2
        a: buy 2 10   => A,,3
        a: M,1,3,10   => U,1,3,10.0
        a: M,2,1,10   => U,2,1,10.0
        a: M,3,2,10   => U,3,2,10.0
        a: M,3,1,10   => U,3,1,10.0
        b: sell 5 10  => A,,4 | T,1,B,3,4,1,10.0 | T,2,B,1,4,3,10.0 | T,3,B,2,4,1,10.0
    """)


def test_an_amend_that_crosses_trades_first_and_sets_off_stops():
    play("""
        a: sell 2 11       => A,,1
        b: buy 5 10        => A,,2
        c: stop sell 1 11  => A,,3
        b: M,2,5,12        => U,2,5,12.0 | T,1,S,1,2,2,11.0 | G,3 | T,2,B,2,3,1,12.0
        b: BOOK            => B,APPLES,4,2@12.0,
    """)


def test_an_amend_names_the_open_quantity_and_can_insist_on_the_old_one():
    play("""
        a: buy 9 10           => A,,1
        b: sell 4 10          => A,,2 | T,1,B,1,2,4,10.0
        a: M,1,8,10,open=9    => R,changed
        a: M,1,8,10,open=5.0  => U,1,8,10.0
        a: BOOK               => B,APPLES,3,8@10.0,
    """)


def known_cases():
    """Each case as a list of (owner, line sent, what each owner then receives)."""
    for case in (ROOT / "tests" / "cases.txt").read_text().split("\n== ")[1:]:
        steps = []
        for line in case.splitlines():
            if line[1:2] == ">":
                steps.append((line[0], line[3:], {}))
            elif line[1:2] == "<":
                kind, _, rest = line[3:].partition(",")
                report = f"{kind},{rest.partition(',')[2]}" if kind in "RI" else line[3:]
                steps[-1][2].setdefault(line[0], []).append(report)
        yield steps


def test_the_known_transcripts():
    cases = list(known_cases())
    assert cases
    for steps in cases:
        with closing(Pair([Listing()])) as pair:
            for sender, line, expected in steps:
                received = {}
                for report in pair.do("send", sender, line):
                    for owner in report.to:
                        received.setdefault(owner, []).append(report.line)
                assert received == expected, line
