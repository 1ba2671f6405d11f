"""Files as people save them give the clean file's result, or a message that names the cause."""

import pytest

from tests.formats.samples import ROWS, SAVED_FORMS, save

FRAME = "{0},ETH/BTC,ask,2,1\n{0},ETH/BTC,bid,2,1\n"


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_result(match, name, form):
    clean = match(save(name))
    assert clean.status == 0
    assert len(clean.out.splitlines()) >= 3
    assert match(SAVED_FORMS[form](name)) == clean


@pytest.mark.parametrize("name", ["words", "ladder", "depth", "frames", "table"])
def test_a_header_may_reorder_the_columns_and_add_others(match, name):
    rows = [row.split(",") for row in save(name, ",", header=True).splitlines()]
    text = "".join(",".join(["note", *reversed(row)]) + "\n" for row in rows)
    assert match(text) == match(save(name))


def test_a_header_that_swaps_two_numbers_is_obeyed_or_refused(match):
    assert match("id,side,qty,price\na,B,5,70\n").out.split()[:2] == ["5", "70"]
    result = match("command,ref,side,price,qty\nO,1,B,70,5\n")
    assert result.status == 1
    assert "in:1: the header has price and quantity the other way round" in result.errors[0]


def test_the_header_that_says_most_settles_the_format(match):
    assert match("type,id,side,qty,price\nO,1,B,7,5\nO,2,S,7,5\n").out == "T,1,B,1,2,7,5.0\n"
    depth = match("id,time,price,qty,side,type\n1,9:00:00,5,7,buy,limit\n", "--depth", 1)
    assert depth.out.endswith("\n1,9:00:00,5.0,7,,\n")


def test_a_missing_column_is_named(match):
    result = match("idx,time,price,volume,order_type\n1,9:00:00,5,7,LIMIT\n")
    assert "the header has no column for the side" in result.errors[0]


def test_files_joined_end_to_end(match):
    part = "\ufeffid,side,price,quantity\r\n{},5,1\r\n"
    assert match(part.format("a,B") + part.format("b,S")) == (0, "trade b,a,5,1\n", [])


@pytest.mark.parametrize(
    "time",
    [
        "2027-01-24 13:30:00.25",
        "2027-01-24T13:30:00.250Z",
        "2027-01-24T19:00:00.250000+05:30",
        "2027-01-24T08:30:00.25-0500",
        "24/01/2027 13:30:00.250",
        "1/24/2027 1:30:00.25 PM",
        '"24.01.2027 13:30:00,25"',
        "24 Jan 2027 13:30:00.25",
        '"January 24, 2027, 13:30:00.25"',
        "20270124-13:30:00.250",
        "1800797400250",
        "1800797400.25",
    ],
)
def test_other_spellings_of_a_time(match, time):
    assert match(FRAME.format(time)) == match(FRAME.format("2027/01/24 13:30:00.250000"))


@pytest.mark.parametrize(
    "times",
    [
        ["9:15:00", "9:15:00.09", "09:15:00.1", "9:16", "10:00:00"],
        ["12:59:00 AM", "11:00:00 AM", "12:01:00 PM", "1:00:00 PM"],
        ["2026-12-31 23:00:00", "2027-01-01 1:00:00", "2027-01-01 10:00:00"],
        ["2/1/2027 9:00:00", "13/1/2027 9:00:00", "1/2/2027 9:00:00"],
        ["2027-01-01T10:00:00+02:00", "2027-01-01T09:00:00Z"],
    ],
)
def test_depth_orders_times_as_times_and_prints_them_as_written(match, times):
    result = match("".join(f"{n},{time},5,1,BID,LIMIT\n" for n, time in enumerate(times[::-1])))
    assert [row.split(",")[1] for row in result.out.splitlines()[1:]] == times


def test_a_time_with_a_comma_stays_one_cell(match):
    result = match("0;9:15:00,5;5;1;BID;LIMIT\n", "--depth", 1)
    assert result.out.splitlines()[1] == '0,"9:15:00,5",5.0,1,,'


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("O;1;S;1,000;5\nO;2;B;2000;5\n", ",1000,5.0", ",1,5.0"),
        ("limit\tsell\t1.000\t5\nmarket\tbuy\t2000\n", "1 1 5.00", "1 1000 5.00"),
        ("a;B;5;2.000\n", " 2      5", "2,000      5"),
        ('0,9:15:00,"1,234",7,BID,LIMIT\n', ",1234.0,", ",1.234,"),
        ("9:15:00;A/B;bid;1.234;1\n", "max bid 1.234", "max bid 1234"),
    ],
)
def test_a_number_that_can_be_read_two_ways(match, text, point, comma):
    result = match(text)
    assert result.status == 1
    assert result.errors[0].startswith("in:1: ")
    assert "can be read as" in result.errors[0]
    assert "--decimal" in result.errors[0]
    assert point in match(text, "--decimal", "point").out
    assert comma in match(text, "--decimal", "comma").out


def test_other_numbers_settle_the_decimal_mark(match):
    assert "max bid 1234\n" in match("9:15:00;A/B;bid;1.234;0,5\n").out
    assert "max bid 1.234\n" in match("9:15:00;A/B;bid;1.234;0.5\n").out
    assert match("9:15:00;A/B;bid;1.234;0.5\n9:15:00;A/B;bid;1;0,5\n").status == 1


def test_a_late_decimal_comma_does_not_multiply_the_prices_of_a_clean_file(match):
    clean = "O,1,B,1,5\nC,1\n" * 10_000
    result = match(clean + 'O,2,B,1,"0,5"\nO,3,S,1,5.125\nO,4,B,1,MKT\n')
    [error] = result.errors
    assert error.startswith("in:20002: price must be a multiple of 0.01")
    assert "T" not in result.out


def test_a_comma_in_words_never_parts_two_fields(match):
    result = match("limit sell 2000 5,25\nlimit sell 1 5,50\nmarket buy 1.500\n")
    assert result.out == "match 3 1 1500 5.25\n"
    assert match("limit sell 2000 5.25\nmarket buy 1,500\n").out == "match 2 1 1500 5.25\n"


@pytest.mark.parametrize("row", [FRAME, "0,{0},5,1,BID,LIMIT\n1,{0},5,1,BID,LIMIT\n"])
@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("03/04/2027 9:00:00", "--dates"),
        ("3/24/27 9:00", "--dates"),
        ("01:24.9", "a spreadsheet has cut the time down to 01:24.9"),
        ("46411.5625", "a spreadsheet has turned the time into 46411.5625"),
    ],
)
def test_spoilt_times_get_one_message(match, row, time, cause):
    status, out, [error] = match(row.format(time))
    assert (status, out) == (1, "")
    assert "in:1: " in error
    assert cause in error


def test_the_flag_settles_a_date(match):
    text = FRAME.format("03/04/2027 9:00:00")
    assert "2027/04/03 09:00:00\n" in match(text, "--dates", "dmy").out
    assert "2027/03/04 09:00:00\n" in match(text, "--dates", "mdy").out


@pytest.mark.parametrize("mark", "/.")
def test_a_late_date_the_other_way_round_spoils_only_its_own_row(match, mark):
    first = "24/01/2027" if mark == "/" else "03.01.2027"
    dates = ["2027-01-01"] * 1000 + [first, "01/25/2027", "26/01/2027"]
    result = match("".join(f"{date} 9:00:00,A/B,bid,1,1\n" for date in dates))
    assert [error.split()[0] for error in result.errors] == ["in:1002:"]
    days = [line.split()[2] for line in result.out.splitlines() if line.startswith("Time")]
    assert days == ["2027/01/01", f"2027/01/{first[:2]}", "2027/01/26"]


def test_two_digit_years_run_across_the_century(match):
    result = match("0,1/1/00 9:00,5,1,BID,LIMIT\n1,12/31/99 9:00,5,1,BID,LIMIT\n", "--dates", "mdy")
    assert [row[0] for row in result.out.splitlines()[1:]] == ["1", "0"]


def test_times_that_cannot_be_compared(match):
    result = match("0,2027-01-04 9:00:00,5,1,BID,LIMIT\n1,9:00:01,5,1,BID,LIMIT\n")
    assert result.errors[0].startswith("in:2: this time has no date")


def test_a_code_page_is_never_assumed_in_silence_where_it_shows(match):
    text = "{},B,5,1\n{},S,5,1\n"
    status, out, [note] = match(text.format("Müller", "Zoë").encode("cp1252"))
    assert (status, out) == (0, "trade Zoë,Müller,5,1\n")
    assert "--encoding" in note
    russian = text.format("Пётр", "Юля").encode("cp1251")
    assert match(russian, "--encoding", "cp1251") == (0, "trade Юля,Пётр,5,1\n", [])


def test_an_id_that_a_spreadsheet_has_rounded(match):
    assert "rounded the id" in match("O,1.23457E+14,B,1,5\n").errors[0]
    assert match("O,7.0,B,1,5\nC,7.0\n").out == "X,7\n"
