"""What each format means."""

import pytest

from tests.formats.samples import ROWS, save


def test_native_prints_refs_and_keeps_quiet_about_late_changes(match):
    text = "O,50,S,5,10\nO, 9, B, Apples, 5, 11\nC,50\nM,9,1,1\nC,77\nO,50,B,1,2,IOC\n"
    assert match(text + "O,50,B,1,2\nC,50\n") == (0, "T,1,S,50,9,5,10.0\nX,50\n", [])


def test_native_opens_a_book_for_a_new_symbol(match):
    text = "O,1,S,pears,5,10\nO,2,B,5,10\nO,3,B,PEARS,2,10\nC,ALL,figs\nC,ALL\n"
    assert match(text) == (0, "T,1,S,1,3,2,10.0,PEARS\nX,1\nX,2\n", [])


def test_native_names_an_order_with_no_ref_by_its_number(match):
    assert match("O,S,5,10\nO,,B,2,10\nC,1\n").out == "T,1,S,1,2,2,10.0\nX,1\n"


def test_quit_ends_the_file(match):
    assert match("O,1,S,5,10\nquit\nC,1\n" + "junk\n" * 100_000) == (0, "", [])


def test_native_takes_more_decimals_on_request(match):
    text = "O,1,S,0.5,0.021873\nO,2,B,1,1\n"
    assert match(text).errors == [
        "in:1: quantity must be a multiple of 1; --quantity-decimals N allows more"
    ]
    result = match(text, "--price-decimals", 8, "--quantity-decimals", 8)
    assert result.out == "T,1,S,1,2,0.5,0.021873\n"


def test_words_numbers_cancels_and_bad_rows_but_not_blanks_or_headings(match):
    text = (
        "type side quantity price\n\nlimt sell 1 1\n# note\nlimit sell 5 10\ncancel x 99 0\n"
        "limit sell 0 10\nlimit sell 5 10.5\ncancel 0 2 0.00\nmarket buy 2\n"
    )
    status, out, errors = match(text)
    assert (status, out) == (1, "match 7 5 2 10.50\n")
    assert [error[:5] for error in errors] == ["in:3:", "in:7:"]


def test_ladder_ids_are_any_text_and_may_repeat(match):
    text = 'O,S,5,1\nO,S,5,1\n#7,S,5,1\n"a, ""b""",S,5,1\n=1+1 é,B,5,4\n'
    makers = ["O", "O", "#7", 'a, "b"']
    assert match(text) == (0, "".join(f"trade =1+1 é,{id_},5,1\n" for id_ in makers), [])


def test_ladder_lists_orders_in_priority_at_full_width(match):
    result = match("a,B,7,1\nb,B,999999,999999999\nc,B,7,1000\nd,S,1000000,1\ne,S,1,1000000000\n")
    assert result.out.splitlines() == [
        "999,999,999 999999 | " + " " * 18,
        "          1      7 | " + " " * 18,
        "      1,000      7 | " + " " * 18,
    ]
    assert len(result.errors) == 2


def test_depth_sorts_by_time_then_idx(match):
    text = "10,9:00:00,5,1,BID,LIMIT\n09,9:00:00,4,1,BID,LIMIT\n11,8:00:00,3,1,BID,LIMIT\n"
    assert match(text, "--depth", 1).out.splitlines() == [
        "idx,time,bid_price_1,bid_volume_1,ask_price_1,ask_volume_1",
        "11,8:00:00,3.0,1,,",
        "09,9:00:00,4.0,1,,",
        "10,9:00:00,5.0,1,,",
    ]


@pytest.mark.parametrize(
    ("market", "book", "more"),
    [("best", "5.0,2,6.0,9", []), ("sweep", ",,6.0,7", ["9:00:02,2,1,6.0,2"])],
)
def test_depth_market_orders_and_trades(match, tmp_path, market, book, more):
    text = "0,9:00:00,5,1,ASK,LIMIT\n1,9:00:01,6,9,ASK,LIMIT\n2,9:00:02,,3,BID,MARKET\n"
    result = match(text, "--depth", 1, "--market", market, "--trades", "trades.csv")
    assert result.out.splitlines()[-1] == f"2,9:00:02,{book}"
    trades = (tmp_path / "trades.csv").read_text().splitlines()
    assert trades == ["time,buy_idx,sell_idx,price,volume", "9:00:02,2,0,5.0,1", *more]


@pytest.mark.parametrize("row", ["=1+1,9:00:00", "1,=NOW()", "1,@x 9:00:00", "1,-9:00:00"])
def test_no_formula_reaches_the_csv(match, row):
    result = match(f"{row},5,1,BID,LIMIT\n")
    assert (result.status, len(result.out.splitlines())) == (1, 1)


@pytest.mark.parametrize(
    ("orders", "sales"),
    [
        pytest.param(["ask,5,1"], [], id="no bids and one ask"),
        pytest.param(["ask,5,3", "bid,5,1"], ["5 amount 1"], id="a bid smaller than the ask"),
        pytest.param(
            ["ask,5,4", "bid,6,2", "bid,8,3", "bid,7,0.5", "bid,4,9"],
            ["5 amount 3", "5 amount 0.5", "5 amount 0.5"],
            id="highest bid first",
        ),
        pytest.param(
            ["ask,7,2", "ask,5,1", "ask,6,1", "bid,7,3"],
            ["5 amount 1", "6 amount 1", "7 amount 1"],
            id="lowest ask first",
        ),
        pytest.param(["bid,9,1", "ask,5,1"], ["5 amount 1"], id="at the ask's price"),
        pytest.param(
            ["bid,5,2", "bid,5,1", "ask,5,2.5"],
            ["5 amount 2", "5 amount 0.5"],
            id="ties by arrival",
        ),
        pytest.param(
            ["ask,5,0.1", "ask,5,0.2", "ask,5,1", "bid,5,0.3"],
            ["5 amount 0.1", "5 amount 0.2"],
            id="no dust",
        ),
    ],
)
def test_the_batch_rule(match, orders, sales):
    lines = match("".join(f"9:00:00,A/B,{order}\n" for order in orders)).out.splitlines()
    assert lines[-len(sales) - 1 :] == [f"Sales: {len(sales)}"] + [
        f"Sale price: {sale}" for sale in sales
    ]


def test_frames_run_in_time_order_and_leave_nothing_behind(match):
    text = "10:00:00,B/C,bid,5,1\n9:00:00,B/C,ask,5,1\n9:00:00,A/C,bid,2.50,1.\n"
    assert match(text).out.splitlines() == [
        *("Time frame: 9:00:00", "matching A/C", "max bid 2.5", "min bid 2.5", "Sales: 0"),
        *("matching B/C", "max ask 5", "min ask 5", "Sales: 0"),
        *("Time frame: 10:00:00", "matching B/C", "max bid 5", "min bid 5", "Sales: 0"),
    ]


@pytest.mark.parametrize("name", ROWS)
def test_the_format_can_be_named(match, name):
    assert match(save(name), "--format", name) == match(save(name))
    assert match("", "--format", name).status == 0
