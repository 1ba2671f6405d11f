"""`Backtest.play`: an order file as the crowd."""

import gzip
import warnings
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest

from benchmarks import samples
from tests.processes import ROOT, tradepit
from tradepit_client import House, Level, Trade
from tradepit_server.embed import Backtest

FINE = '[[instrument]]\nsymbol = "APPLES"\nprice_decimals = 4\nquantity_decimals = 1\n'


@pytest.fixture
def saved(tmp_path):
    def save(*rows):
        (path := tmp_path / "orders.csv").write_text("\n".join(rows) + "\n")
        return path

    return save


def trades_of(path, config=""):
    with Backtest(config) as market, warnings.catch_warnings(action="error"):
        onlooker = market.trader()
        onlooker.send("SUB,trades")
        list(market.play(path, every=7))
        assert onlooker.new_fills() == []
        return [(e.price, e.quantity) for e in onlooker.events() if isinstance(e, Trade)]


# Each gives the price and the quantity in a line of `match`'s output, if that is a trade.
TRADE_IN = {
    "native": lambda line: line[0] == "T" and line.split(",")[6:4:-1],
    "words": lambda line: line.split()[:2:-1],
    "ladder": lambda line: line.startswith("trade") and line.split(",")[2:],
    "depth": lambda line: line[0].isdigit() and line.split(",")[3:],
    "frames": lambda line: line.startswith("Sale price") and line.split()[2::2],
    "table": lambda line: line[0].isdigit() and line.split(",")[4:],
}


@pytest.mark.parametrize("name", TRADE_IN)
def test_every_format_trades_as_match_does_whatever_the_markets_decimals(name, saved, tmp_path):
    path = {"native": ROOT / "examples/input.txt", "table": ROOT / "examples/day.csv"}.get(name)
    path = path or saved(samples.text(name, 1200))
    output = tmp_path / "trades"
    assert tradepit("match", path, "--trades" if name == "depth" else "-o", output).returncode == 0
    lines = output.read_text().splitlines()
    expected = [tuple(map(D, found)) for found in map(TRADE_IN[name], lines) if found]
    assert trades_of(path) == trades_of(path, FINE) == expected != []


def test_it_yields_after_every_so_many_rows_and_after_the_last(tmp_path):
    path = tmp_path / "orders.gz"
    path.write_bytes(gzip.compress(b"".join(b"O,%d,B,1,9\n\n" % n for n in range(1, 8))))
    with Backtest() as market:
        seen = [(rows, market.book().bids[0].quantity) for rows in market.play(path, every=3)]
        assert seen == [(3, 3), (6, 6), (7, 7)]
        assert list(market.play(path, 7)) == [7]  # Each play has a crowd of its own.
        assert market.book().bids == (Level(14, 9),)


def test_a_files_ids_count_its_own_orders_and_never_name_a_traders(saved):
    with Backtest() as market:
        trader = market.trader()
        mine = trader.buy(1, 1)
        for _ in market.play(saved("O,,B,2,2", "O,,B,3,3", "C,id=1", "M,2,4,3", "C,id=3")):
            trader.sell(1, 50)
        assert market.book().bids == (Level(4, 3), Level(1, 1))
        assert (trader.status(mine).open, market.book().asks) == (1, (Level(5, 50),))


def test_a_table_learns_what_a_trader_did_to_its_orders(saved):
    header = "id,action,side,quantity,price"
    rows = ["a,new,sell,10,5", "a,amend,,,6", "a,new,sell,7,8", "a,amend,,,9"]
    with Backtest() as market:
        trader = market.trader()
        asks = [
            (market.book().asks, trader.buy(n, 6, ioc=True))[0]
            for n, _ in zip((4, 6, 1, 1), market.play(saved(header, *rows)), strict=True)
        ]
    assert asks == [(Level(10, 5),), (Level(6, 6),), (Level(7, 8),), (Level(7, 9),)]


@pytest.mark.parametrize("date", ["", "2027-01-04 "])
def test_the_files_times_move_the_clock_and_expire_orders_on_the_way(saved, date):
    day = datetime(2027, 1, 4, tzinfo=UTC)
    times = ["09:00:00", "09:30:00.25", "09:10:00", "11:00:00"]
    path = saved("time,side,quantity,price", *(f"{date}{time},sell,1,5" for time in times))
    with Backtest(start=day) as market:
        trader = market.trader()
        trader.buy(9, 5, expire=timedelta(hours=10))
        clocks = [market.now - day for _ in market.play(path)]
        filled = [fill.time - day for fill in trader.new_fills()]
        assert trader.events()[-1].reason == "expired"
    later = timedelta(hours=9.5, milliseconds=250)
    assert clocks == [timedelta(hours=9), later, later, timedelta(hours=11)]
    assert filled == clocks[:3]


def test_a_bad_row_raises_with_its_line_unless_it_is_to_be_skipped(saved):
    path = saved("O,1,B,1,9", "O,2,B,1,9.001", "O,3,B,1,9")
    with Backtest() as market:
        with pytest.raises(ValueError, match=r"orders.csv:2: price .* more decimals .*skip_bad"):
            list(market.play(path))
        with pytest.warns(UserWarning, match=r"refused: 1; the first is .*orders.csv:2: price"):
            list(market.play(path, skip_bad_rows=True))
        assert market.book().bids == (Level(3, 9),)


def test_a_row_that_the_market_refuses_is_counted_and_the_play_goes_on(saved):
    with Backtest() as market, pytest.warns(UserWarning, match="refused: 1; .*:1: "):
        market.trader().sell(1, 9)
        assert list(market.play(saved("O,1,B,1,9,POST", "O,2,B,1,8"))) == [1, 2]


def test_what_cannot_be_played_says_why(saved, tmp_path):
    with Backtest() as market:
        with pytest.raises(FileNotFoundError):
            next(market.play(tmp_path / "absent"))
        with pytest.raises(ValueError, match=r"orders\.csv is "):
            next(market.play(saved("Dear reader")))
        path = saved(
            "time,side,quantity,price", "03/04/2027 09:00:00,buy,1,5", "03/04/2027 09:00:01,buy,1,5"
        )
        for options, text in [
            ({"every": 0}, "1 or more"),
            ({"dates": "x"}, "dmy"),
            ({}, "one way"),
        ]:
            with pytest.raises(ValueError, match=text):
                next(market.play(path, **options))
        rows = market.play(path, dates="dmy")
        next(rows)
        assert market.now == datetime(2027, 4, 3, 9, tzinfo=UTC)
    with pytest.raises(RuntimeError, match="ended"):
        next(rows)


def test_the_crowd_never_lacks_funds_and_may_move_its_stops(saved):
    config = FINE + 'quote = "USD"\ntaker_fee = "0.01"\n[funds]\nstart = { USD = 101 }\n'
    rows = ["O,1,S,1000000,10", "O,2,B,7,MKT,stop=50", "M,2,8,MKT,stop=10", "O,3,B,1,MKT"]
    with Backtest(config) as market, warnings.catch_warnings(action="error"):
        list(market.play(saved(*rows)))
        trader = market.trader()
        assert trader.status(trader.buy(99, "MKT")).filled == 10
        assert market.book().asks == (Level(1000000 - 19, 10),)
        assert trader.admin.house()["USD"] == House(101, D("1.9"))


@pytest.mark.parametrize("every", [1, 100])
def test_a_batch_waits_for_its_beat_after_a_quiet_spell(saved, every):
    rows = ["00.2,buy,1,10", "00.3,sell,1,10", "00.5,buy,1,11", "02,buy,1,1"]
    path = saved("time,side,quantity,price", *(f"2027-01-04 10:00:{row}" for row in rows))
    config = '[[instrument]]\nsymbol = "APPLES"\nmatching = "batch"\nbatch_interval_ms = 1000'
    with Backtest(config) as market:
        trader = market.trader()
        trader.sell(1, 5)
        for _ in market.play(path, every):
            trader.ping()
        [fill] = trader.new_fills()
    assert fill.time == datetime(2027, 1, 4, 10, 0, 1, tzinfo=UTC)
