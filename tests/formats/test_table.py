"""What the rows of a table mean."""

import csv

import pytest

from tradepit_files.order_file import OrderFile
from tradepit_files.settings import FileSettings
from tradepit_files.source import Source

HEADER = "id,action,type,side,qty,price,stop price,tif\n"


@pytest.fixture
def trades(match):
    """Each trade as `buy_id,sell_id,price,quantity`."""

    def trades(*rows, bad_lines=()):
        result = match(HEADER + "\n".join(rows))
        assert [int(error.split(":")[1]) for error in result.errors] == list(bad_lines)
        return [row.removeprefix(",,") for row in result.out.splitlines()[1:]]

    return trades


@pytest.mark.parametrize("cells", [",buy,9,", ",buy,9,0.00", ",buy,9,MKT", "Market,buy,9,1"])
def test_a_market_order_sweeps_and_does_not_rest(trades, cells):
    rows = ["a,,,sell,1,5", "b,,,sell,1,6", f"c,,{cells}", "d,,,sell,1,1"]
    assert trades(*rows) == ["c,a,5,1", "c,b,6,1"]


@pytest.mark.parametrize(
    "cells", ["limit,buy,1,", "limit,buy,1,0", "stop,buy,1,", "stop limit,B,1,5"]
)
def test_a_missing_price_makes_no_market_order_of_another_type(trades, cells):
    assert trades("a,,,sell,1,5", f"b,,{cells}", bad_lines=[3]) == []


@pytest.mark.parametrize(
    ("cells", "fills"),
    [
        ("stop,buy,2,5", 2),
        ("stop,buy,2,,5", 2),
        ("STOP_MARKET,buy,2,6,5", 2),
        ("stop,buy,2,6,5", 1),
        ("Stop-Limit,buy,2,6,5", 1),
        ("limit,buy,2,6,5", 1),
    ],
)
def test_a_stop_waits_for_its_price(trades, cells, fills):
    rows = ["a,,,sell,1,5", "b,,,sell,1,6", "c,,,sell,1,7", f"s,,{cells}"]
    assert trades(*rows) == []
    assert trades(*rows, "d,,,buy,1,5") == ["d,a,5,1", "s,b,6,1", "s,c,7,1"][: 1 + fills]


@pytest.mark.parametrize(("tif", "count"), [("", 2), ("gtc", 2), ("IOC", 1), ("Fill or Kill", 0)])
def test_time_in_force(trades, tif, count):
    assert len(trades("a,,,sell,1,5", f"b,,,buy,2,5,,{tif}", "c,,,sell,1,5")) == count


def test_an_amend_keeps_what_it_leaves_empty(trades):
    rows = ["a,,,sell,9,5", "b,,,buy,2,5", "a,amend,,,,6", "c,,,buy,1,6", "a,modify,,,3,"]
    assert trades(*rows, "d,,,buy,99,9") == ["b,a,5,2", "c,a,6,1", "d,a,6,3"]


@pytest.mark.parametrize(
    "row", ["a,amend,market,,1,4", "a,amend,,,1,4,,IOC", "c,market,limit,S,1,4"]
)
def test_no_type_is_passed_over(trades, row):
    assert trades("a,,,sell,1,5", row, "b,,,buy,1,5", bad_lines=[3]) == ["b,a,5,1"]


def test_an_amend_moves_a_stop(trades):
    rows = ["a,,,sell,9,5", "s,,stop,buy,2,,8", "s,amend,,,,,5", "b,,,buy,1,5"]
    assert trades(*rows) == ["b,a,5,1", "s,a,5,2"]


@pytest.mark.parametrize("separator", ["\t", ", ", " ; "])
def test_spaces_in_and_around_names_part_nothing(match, separator):
    rows = [
        ["Order ID", "Side", "Qty", "Limit Price"],
        ["a", "B", "1", "5.5"],
        ["b", "S", "1", "5"],
    ]
    result = match("\n".join(map(separator.join, rows)))
    assert (result.out.splitlines()[1:], result.errors) == ([",,a,b,5.5,1"], [])


def test_an_id_is_free_again_once_its_order_has_ended(trades):
    rows = ["a,,,sell,1,5", "a,,,sell,1,4", "a,cancel", "a,cancel", "a,,,sell,1,6", "b,,,buy,9,9"]
    assert trades(*rows, "a,,,sell,1,9", bad_lines=[3]) == ["b,a,6,1", "b,a,9,1"]


def test_a_cancel_of_the_other_side_is_no_cancel(trades):
    assert trades("a,,,sell,1,5", "a,cancel,,buy", "b,,,buy,1,5", bad_lines=[3]) == ["b,a,5,1"]


def test_an_order_that_the_engine_refuses_leaves_its_id_free(trades):
    rows = ["a,,,sell,1,5", "b,,,buy,1,5,,post", "b,,,buy,1,5"]
    assert trades(*rows, bad_lines=[3]) == ["b,a,5,1"]


def test_ids_may_repeat_where_no_row_can_name_one(match):
    result = match("id,side,qty,price\nann,B,1,5.5\nann,B,1,5.5\nbo,S,2,5.5\n")
    assert (result.out.count(",ann,bo,5.5,1\n"), result.errors) == (2, [])


def test_a_trade_has_the_time_of_the_row_that_caused_it(match):
    result = match(
        "date,time,id,type,side,qty,price\n4/1/27,9:00,a,limit,S,2,5\n4/1/27,9:01,s,stop,B,1,5\n"
        "4/1/27,9:02,b,limit,B,1,4\n4/1/27,9:03,b,amend,B,1,5\n"
    )
    assert result.out.splitlines()[1:] == ["4/1/27 9:03,,b,a,5,1", "4/1/27 9:03,,s,a,5,1"]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((text, f"'{text}") for text in ["=1+1", "+1", "-1", "@SUM(A1)", '=A("1,2")']),
        *((text, text) for text in ["A, B", 'A"B', "#7", "600519", "BRK B", "ÖMV", "BOOK"]),
    ],
)
def test_text_stays_text(match, text, cell):
    quoted = '"{}"'.format(text.replace('"', '""'))
    rows = [f"{quoted},{quoted},{quoted},{side},1,5.5" for side in ("buy", "sell")]
    result = match("\n".join(["id,time,symbol,side,qty,price", *rows]))
    assert list(csv.reader(result.out.splitlines()))[1:] == [[cell] * 4 + ["5.5", "1"]]


def test_the_decimals_can_be_traded_for_size(match):
    text = "side,qty,price\nB,50000000000,0.00001\nS,50000000000,0.00001\n"
    assert "--quantity-decimals" in match(text).errors[0]
    assert match(text, "--quantity-decimals", 0).out.endswith(",,1,2,0.00001,50000000000\n")


def test_a_rows_time_can_be_asked_for(tmp_path):
    (tmp_path / "in").write_text('time,side,qty,price\n"Jan 1, 1970 0:00:02",B,1,5.5\n')
    with open(tmp_path / "in", "rb", buffering=0) as file:
        orders = OrderFile(Source(file, "in"), FileSettings())
        next(orders.feed())
    assert orders.format.read()
    assert orders.format.time_ns() == 2 * 10**9


def test_a_name_in_the_flag_must_be_known(match):
    result = match("B,1,5\n", "--columns", "side,qty,prize")
    assert result.status == 2
    assert "'prize' is no column" in result.errors[-1]
