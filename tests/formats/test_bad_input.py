import bz2
import gzip
import io
import lzma
import os
import random
import tarfile

import pytest

from tests.formats.samples import HEADERS, ROWS, save
from tradepit_files.settings import SAMPLES
from tradepit_protocol import build

EMPTY_GZIP = gzip.compress(b"", mtime=0)  # it is in a test's name, which every worker must share
BAD_ROWS = {
    "native": ["O,9,B,ten,5", "O,9,X,1,5", "O,9,B,1,5.001", "O,71,B,1,5", "BOOK", "O,9,B,1,000,5"],
    "words": ["limit buy 1", "limit up 1 5", "stop buy -1 5", "limit buy pears 1 5"],
    "ladder": [
        ",B,5,1",
        "a,B,5",
        "a,B,5,25,500",
        "a,B,5.5,1",
        "a,B,5,1²",
        "a\x1b[2J,B,5,1",
        '"a,B,5,1',
    ],
    "depth": ["x,9:00:00,5,1,BID,LIMIT", "9,25:00:00,5,1,BID,LIMIT", "9,9:00:00,0,1,BID,LIMIT"],
    "table": [
        "9:00,9,AAPL,new,hold,1,5",
        "9:00,9,AAPL,split,buy,1,5",
        "9:00,,AAPL,new,buy,1,5",
        "9:00,9,,new,buy,1,5",
        "9:00,9,AAPL,new,buy,0,5",
        "9:00,9,AAPL,new,buy,1,-5",
        "9:00,9,AAPL,new,buy,1",
        "9:00,9,AAPL,new,buy,1,000,5",
        "9:00,9,AAPL,new,buy,$1,5",
        "9:00,9,AAPL,new,buy,1,5.000000001",
        "9:00,1.23457E+14,AAPL,new,buy,1,5",
        "9:00,9\x1b[2J,AAPL,new,buy,1,5",
    ],
    "frames": [
        "2027/02/30 9:00:00,A/B,bid,1,1",
        "2027/01/24 9:00:00,A/B,bid,1,0",
        "2027/01/24 9:00:00,=A,bid,1,1",
        "2027/01/24 9:00:00,A/B,bid,0.000000001,1",
        "2027/01/24 9:00:00,A/B,bid,1e99,nan",
    ],
}


def tar(text):
    packed, member = io.BytesIO(), tarfile.TarInfo("orders.csv")
    member.size = len(text)
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


@pytest.mark.parametrize(("name", "row"), [(n, row) for n in BAD_ROWS for row in BAD_ROWS[n]])
def test_a_bad_row_is_named_and_skipped(match, name, row):
    rows = save(name).splitlines()
    at = len(rows) if name == "words" else 1  # there it would take a number
    status, out, [error] = match("\n".join([*rows[:at], row, *rows[at:]]))
    assert (status, out) == (1, match(save(name)).out)
    assert error.startswith(f"in:{at + 1}: ")
    assert error.isprintable()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_bad_first_row_is_no_title(match, name):
    assert match(f"{BAD_ROWS[name][0]}\n{save(name)}").errors[0].startswith("in:1: ")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("O,1,IBM,B,10,100", "the symbol follows the side"),
        ("O,1,B,1,5\nC,ALL,account=ann", "a file has no accounts"),
        ("O,1,S,10,251,5", "write decimals with a point"),
        ("O,1,S,10,20.150000000000002", "a float's noise"),
        ("id,side,qty,price\n1,S,10,20.150000000000002", "a float's noise"),
        ("a,B,5,1\nb,B,5,1\nc,B,5.25,1", "--columns id,side,price,quantity"),
    ],
)
def test_a_message_names_the_cause(match, row, cause):
    [error] = match(row).errors
    assert cause in error


def test_after_a_hundred_bad_rows_the_rest_are_counted(match):
    status, out, errors = match("O,1,B,1,5\n" + "O,2,B,x,5\n" * 250 + "C,1\n")
    assert (status, out) == (1, "X,1\n")
    assert [error.split(":")[1] for error in errors[:-1]] == [str(n) for n in range(2, 102)]
    assert errors[-1] == "tradepit: in has 150 more bad rows"


def test_a_fault_that_every_row_has_is_shown_once(match):
    status, _, errors = match("side,qty,price\n" + "".join(f"1,{n},5\n" for n in range(1, 500)))
    assert (status, len(errors)) == (1, 2)
    assert errors[0].startswith("in:2: the side is")
    assert errors[1] == "tradepit: none of the 499 rows of in could be read"


def test_bad_rows_above_the_first_good_one_are_all_shown(match):
    errors = match("O,1,B,x,5\n" * 3 + "O,1,B,1,5\n").errors
    assert [error[:5] for error in errors] == ["in:1:", "in:2:", "in:3:"]


def test_a_fault_that_a_flag_mends_is_shown_once(match):
    text = "".join(f"O,{n},B,1,5.{n:03}\n" for n in range(200))
    first, rest = match(text).errors
    assert first == "in:2: price must be a multiple of 0.01; --price-decimals N allows more"
    assert rest == "tradepit: 179 more rows have the fault of in:2, at 3, 4, 5, 6, 7..."


def test_an_escape_code_in_a_name_is_spelt_out(match):
    assert (
        match("C,1", "-o", "no/\x1b[2J").errors[0].startswith("tradepit: cannot write no/\\x1b[2J")
    )
    assert all(map(str.isprintable, match("side,qty,price,\x1b[2J\nB,1,5,x").errors))


def test_strict_stops_at_the_first_bad_row(match):
    status, out, errors = match("O,1,B,1,5\nC,1\nO,2,B,x,5\nO,3,B,1,5\nC,3\njunk\n", "--strict")
    assert (status, out, len(errors)) == (1, "X,1\n", 1)


def test_an_unknown_format_gets_one_message_with_a_sample_of_each(match):
    status, out, errors = match("Dear diary,\nit rained 3 times.\n" * 900)
    assert (status, out) == (1, "")
    assert "no known format" in errors[0]
    assert [error.split(maxsplit=1) for error in errors[1:]] == [*map(list, SAMPLES.items())]
    for row in SAMPLES.values():
        assert match(row).status == 0


@pytest.mark.parametrize(
    "text", ["", "\n\n", "\ufeff", "# none\n#today", ",,,\n", EMPTY_GZIP, HEADERS["ladder"]]
)
def test_an_empty_file_is_fine_and_says_so(match, text):
    status, out, [note] = match(text)
    assert (status, out) == (0, "")
    assert note.startswith("tradepit: in has no orders")


@pytest.mark.parametrize("length", [1025, 300_000])
def test_an_overlong_line_is_a_bad_row(match, length):
    result = match("O,1,B,1,5\n" + "C,1".ljust(length) + "\nC,1\nC,x\n")
    assert result.out == "X,1\n"
    assert result.errors[0] == "in:2: a line holds at most 1024 bytes"
    assert result.errors[1].startswith("in:4: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(b"O,1,B,1,5\n" + b"9" * (1 << 22)) * 16, "200 times its size"),
        (lambda: gzip.compress(save("native").encode())[:-9], "cut short"),
        (lambda: gzip.compress(b"C,1\n") + b"junk", "damaged"),
        (lambda: lzma.compress(b"C,1\n"), "xz -dc"),
        (lambda: bz2.compress(b"C,1\n", 1), "bzip2 -dc"),
        (lambda: gzip.compress(tar(save("native"))), "a tar archive"),
        (lambda: tar(save("ladder")), "a tar archive"),
        (lambda: gzip.compress(gzip.compress(b"C,1\n")), "gzip twice"),
        (lambda: '{"id": 1, "side": "buy", "price": 5, "qty": 1}\n' * 2, "JSON Lines"),
        (lambda: '[\n  {"side": "buy"}\n]', "JSON"),
        (lambda: "8=FIX.4.4\x019=40\x0135=D\x0154=1\x0138=5\x0144=9\x01\n", "FIX messages"),
        (lambda: "20270104-09:30:00 : 8=FIX.4.2|9=40|35=D|54=1|\n", "FIX messages"),
        (lambda: "34200.017459,1,11885113,21,2238100,1\n34200.2,3,11,9,22,-1\n", "LOBSTER"),
        (lambda: b"PK\x03\x04 and so on", "save it as CSV"),
    ],
)
def test_a_file_that_cannot_be_read(match, content, cause):
    result = match(content())
    assert result.status == 1
    assert cause in result.errors[-1]


def test_the_limit_on_symbols(match):
    result = match("".join(f"O,{n},B,S{n},1,5\n" for n in range(10_000)))
    assert result.errors == ["in:10000: a file names at most 10,000 symbols; split it"]


def test_the_limit_on_lines_above_the_first_order(match):
    assert match("Orders\n" * 999 + save("ladder")) == match(save("ladder"))
    assert "no known format" in match("Orders\n" * 1000 + save("ladder")).errors[0]


@pytest.mark.skipif(build.COMPILED, reason="compiled code has the limit built in")
@pytest.mark.parametrize("name", ["depth", "frames"])
def test_the_limit_on_rows_that_are_sorted(match, monkeypatch, name):
    monkeypatch.setattr("tradepit_files.timed.MAX_ROWS", 3)
    status, _, [error] = match(save(name))
    assert status == 1 and "up to 3 rows" in error


def test_a_full_disk_is_one_line(match):
    if not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    status, _, [error] = match(save("native"), "-o", "/dev/full")
    assert (status, error) == (1, "tradepit: cannot write /dev/full: No space left on device")


def test_line_numbers_hold_across_chunks(match):
    result = match("\r\n" * 100_000 + " " + "C,1\r\n" * 40_000 + "C,x\r\n")
    assert [error.split()[0] for error in result.errors] == ["in:140001:"]


@pytest.mark.parametrize("flag", ["-o", "--trades"])
def test_an_output_never_overwrites_the_input(match, tmp_path, flag):
    (tmp_path / "link").symlink_to("in")
    status, _, [error] = match(save("depth"), flag, "link")
    assert status == 1
    assert "would overwrite" in error
    assert (tmp_path / "in").read_text() == save("depth")


def test_an_output_file(match, tmp_path):
    assert match(save("native"), "-o", "out") == (0, "", [])
    assert match("no orders 1 2", "-o", "out").status == 1
    assert (tmp_path / "out").read_text() == match(save("native")).out
    assert match(save("native"), "-o", "no/such").errors == [
        "tradepit: cannot write no/such: No such file or directory"
    ]


@pytest.mark.parametrize(
    "flags",
    [
        ["--depth", "3"],
        ["--depth", "0"],
        ["--encoding", "hex"],
        ["--price-decimals", "13"],
        ["-o", "same", "--trades", "same"],
    ],
)
def test_wrong_usage(match, flags):
    assert match(save("native"), *flags).status == 2


@pytest.mark.parametrize("name", ROWS)
def test_damage_never_gives_a_traceback(match, name):
    rng = random.Random(name)
    pieces = [*',;\t ".-+e:#=/0\r\n\0', "9" * 20, "é", "²", "\u0663", "\u00a0", '""', "pm"]
    for _ in range(60):
        text = list(save(name, rng.choice(",;\t"), header=rng.random() < 0.5))
        for _ in range(rng.randint(1, 12)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 3)] = rng.choice(pieces)
        status, _, errors = match("".join(text))
        notes = [error for error in errors if error.startswith("tradepit: in: ")]
        assert status == (0 if errors == notes else 1)
