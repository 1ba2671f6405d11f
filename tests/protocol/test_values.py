"""Symbols, instrument settings, times and the report lines."""

import pytest
from librt.strings import BytesWriter

from tests.protocol.parsing import new_parser
from tradepit_protocol import reports
from tradepit_protocol.commands import NO_REF
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.rules import read_instrument
from tradepit_protocol.times import read_duration, read_time, time_text


@pytest.mark.parametrize("symbol", ["a", "eth/btc", "Brk.b_2-x", "x" * 32])
def test_a_symbol_prints_in_upper_case(symbol):
    assert Instrument(symbol).symbol == symbol.upper()


@pytest.mark.parametrize(
    "symbol", ["", "9E5", "-A", "A B", "A,B", "É", "A\n", "x" * 33, "trades", "BOOK", "every"]
)
def test_a_bad_symbol_is_rejected(symbol):
    with pytest.raises(Rejected, match="bad-command"):
        Instrument(symbol)


def test_a_symbol_is_listed_once():
    with pytest.raises(Rejected, match="listed already"):
        new_parser().instruments.add(Instrument("apples"))


def test_settings_read_back_the_same():
    settings = "price_decimals=0,quantity_decimals=12,matching=batch,batch_interval_ms=5"
    assert read_instrument("A", settings.upper().split(",")).settings() == settings
    assert read_instrument("A", []).settings() == Instrument().settings()


@pytest.mark.parametrize(
    "settings",
    [
        *("colour=red", "price_decimals", "price_decimals=13", "price_decimals=-1"),
        *(f"quantity_decimals={10**30}", "price_decimals=1,price_decimals=1", "matching=fast"),
        *("batch_interval_ms=5", f"matching=batch,batch_interval_ms={10**30}"),
        "price_decimals=1 0",
    ],
)
def test_a_bad_setting_is_rejected(settings):
    with pytest.raises(Rejected, match="bad-option"):
        read_instrument("A", settings.split(","))


def test_durations():
    texts = ["500ms", "1.5S", "5m", "2h", "3650d"]
    assert [read_duration(text) / 10**6 for text in texts] == [0.5, 1.5, 300, 7200, 3650 * 86400]
    assert not any(map(read_duration, ["", "5", "-5s", "0s", "1e3s", "3651d", "9" * 99 + "s"]))


def test_times():
    for text in ["2027-01-04T15:30:00.123456Z", "9999-12-31T23:59:59.999999Z"]:
        assert time_text(read_time(text)) == text
    assert read_time("2027-01-15t09:00+01:00") == 1_800_000_000 * 10**6
    bad = ["2027-01-04", "2027-01-04T16:00:00", "2027-02-30T00:00Z", "1969-01-01T00:00Z"]
    assert not any(map(read_time, [*bad, "0001-01-01T00:00+23:00", "9999-12-31T23:59-23:00"]))


def test_each_report_line():
    apples, ether, _ = new_parser().instruments.listed
    out = BytesWriter()
    reports.write_accepted(out, 0, 1)
    reports.write_accepted(out, NO_REF, 2)
    reports.write_trade(out, 1, True, 1, 2, 4, 25612, apples)
    reports.write_trade(out, 2, False, 3, 4, 25_000_000, 10**8, ether)
    reports.write_cancelled(out, 1)
    reports.write_amended(out, 5, 10, 9950, apples)
    reports.write_dropped(out, 6, 1, reports.SELF_TRADE, ether)
    reports.write_triggered(out, 7)
    reports.write_rejected(out, 8, b"halted,wait")
    reports.write_ignored(out, 9, b"gone")
    reports.write_mark(out, 10)
    assert out.getvalue().decode().split("\n") == [
        *("A,0,1", "A,,2", "T,1,B,1,2,4,256.12", "T,2,S,3,4,0.25,1.0,ETH/BTC", "X,1"),
        *("U,5,10,99.5", "D,6,0.00000001,self-trade", "G,7", "R,8,halted,wait"),
        *("I,9,not-open,gone", "=,10", ""),
    ]
