import re
from decimal import Decimal

import pytest

from tests.processes import ROOT
from tests.server.helpers import FRUIT, NO_HASH, account, limits, tell
from tradepit_protocol.errors import Failure
from tradepit_server.config import load_config, read_config

EXAMPLE = ROOT / "examples" / "config.toml"
FIGS = '[[instrument]]\nsymbol = "FIGS"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("port = 1", "unknown key `port`"),
        ("[limits", "Expected ']'"),
        ('[instrument]\nsymbol = "A"', "write [[instrument]] with double brackets"),
        (FIGS + "[[instrument]]", "instrument 2: missing key `symbol`"),
        (FIGS + FIGS.lower(), "instrument 2: FIGS is listed already"),
        (FIGS + "price_decimals = 13", "instrument 1: price_decimals and"),
        (FIGS + 'price_decimals = "2"', "instrument 1: price_decimals: Expected `int`"),
        (FIGS + "batch_interval_ms = 5", "needs matching=batch"),
        (FIGS.replace("FIGS", "book"), "BOOK is a word of SUB"),
        (account("Ann Lee"), "account 1: a name is"),
        (account("ann") + account("ANN"), "account 2: ANN is there twice"),
        (account("ann", "boss"), "account 1: role: "),
        (account("ann", secret_hash="hunter2"), "account 1: secret_hash takes what"),
        (account("ann", secret='"hunter2"'), "account 1: unknown key `secret`"),
        (account("ann", max_position=0), "at least 10^-12"),
        (account("ann", max_position="nan"), "at least 10^-12"),
        (account("ann", max_position='"1e-999999999"'), "at least 10^-12"),
        (account("ann", max_open_orders=0), "account 1: max_open_orders: Expected `int` >= 1"),
        (limits(max_conections=5), "limits: unknown key `max_conections`"),
        (limits(max_stall_seconds="nan"), "limits: max_stall_seconds: "),
        (limits(max_listing=10**30), "limits: max_listing: "),
        (FRUIT + limits(max_instruments=2), "more instruments than max_instruments"),
        (account("a") + account("b") + limits(max_accounts=1), "more accounts than max_accounts"),
        ("[[instrument]]\nsymbol = \u201cA\u201d", "line 2 has a curly quote (U+201C)"),
        ('[[instrument]]\r\nsymbol = "A\u201d\r\n', "line 2 has a curly quote (U+201D)"),
        ('[[instrument]]\nsymbol = "A\u201d', "line 2 has a curly quote (U+201D)"),
        ("[limits]\nmax_listing =\u00a05", "line 2 has a no-break space (U+00A0); type a plain"),
        ("[limits]\nmax_listing = \u22125", "a minus sign (U+2212); type - in its place"),
        ("[limits]\n\u200bmax_listing = 5", "a zero width space (U+200B); take it out"),
        ('"\\u001b[2J\\n" = 1', "unknown key `\\x1b[2J\\n`"),
        ("a = " + "[" * 5000, "recursion"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_config_is_one_line_that_names_the_place_and_no_secret(text, message):
    with pytest.raises(Failure, match=re.escape(message)) as failure:
        read_config(text)
    assert not re.search(f"\n|hunter2|{NO_HASH}", str(failure.value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "c").write_text(f"# é\n{EXAMPLE.read_text()}", encoding, newline=newline)
    assert load_config(str(tmp_path / "c")) == read_config(EXAMPLE.read_text())


def test_a_file_that_cannot_be_a_config_is_named(tmp_path):
    for data, message in [
        (b"\n# \xe9", "line 2 .* save it as UTF-8"),
        (FIGS.encode("utf-16-le"), "UTF-16 with no byte-order mark"),
        (FIGS.encode("utf-16-be"), "UTF-16 with no byte-order mark"),
        (FIGS.encode("utf-32"), "UTF-32"),
        (b" " * (2**24 + 1), "at most"),
    ]:
        (tmp_path / "c").write_bytes(data)
        with pytest.raises(Failure, match=f"/c: .*{message}"):
            load_config(str(tmp_path / "c"))


def test_an_escape_code_in_the_name_is_spelt_out():
    with pytest.raises(Failure, match=re.escape("cannot read no\\x1b[2J: ")):
        load_config("no\x1b[2J")


def test_a_decimal_limit_is_read_as_written():
    assert read_config(account("a", max_position=0.1)).account[0].max_position == Decimal("0.1")


@pytest.mark.parametrize(
    ("limit", "lines", "answers"),
    [
        ("max_instruments", ["LIST,A", "LIST,B"], "OK | too-large"),
        (
            "max_open_orders",
            ["buy 1 9", "stop buy 1 99", "buy 1 9", "market sell 1", "buy 1 9"],
            "A,,1 | A,,2 | too-large | A,,3 | T,1,B,1,3,1,9.0 | A,,4",
        ),
        (
            "max_subscriptions",
            ["SUB,trades", "SUB,time", "SUB,time", "SUB,orders", "UNSUB,time", "SUB,trades,APPLES"],
            "OK | OK | OK | too-large | OK | OK",
        ),
        (
            "max_listing",
            [*["buy 1 9"] * 3, "ORDERS", "SUB,orders", "C,1", "ORDERS"],
            "A,,1 | A,,2 | A,,3 | too-large | too-large | X,1"
            " | L,,2,B,APPLES,1,9.0 | L,,3,B,APPLES,1,9.0 | OK",
        ),
    ],
)
def test_a_limit_of_two(rig, limit, lines, answers):
    assert tell(rig(limits(**{limit: 2})).connect(), *lines) == answers


def test_max_accounts_counts_those_that_are_logged_in_or_have_traded(rig):
    exchange = rig(limits(max_accounts=2))
    exchange.connect().ask("LOGIN,ann", "buy 1 9", "QUIT")
    idle = exchange.connect()
    idle.ask("LOGIN,bob")
    assert tell(exchange.connect(), "LOGIN,cy") == "too-large"
    assert tell(exchange.connect(), "LOGIN,ann").startswith("OK")
    idle.ask("QUIT")
    assert tell(exchange.connect(), "LOGIN,cy").startswith("OK")
