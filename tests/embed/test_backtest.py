import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.processes import ROOT
from tradepit_client import (
    Accepted,
    ConnectionLost,
    Dropped,
    FellBehind,
    Level,
    Position,
    Rejected,
    Trade,
)
from tradepit_server.embed import Backtest, serve_in_thread

BATCH = '[[instrument]]\nsymbol = "GOLD"\nmatching = "batch"\nbatch_interval_ms = 1000\n'


def test_each_trader_gets_its_own_reports():
    with Backtest() as market:
        maker, taker = market.trader(), market.trader()
        assert maker.send("O,7,S,10,99.5") == [Accepted(7, 1)]
        trade = Trade(1, "sell", 1, 2, Decimal(4), Decimal("99.5"), "APPLES")
        assert taker.send("buy 4 100\n") == [Accepted(None, 2), trade]
        assert maker.positions() == {"APPLES": Position(Decimal(-4), Decimal(398))}
        assert maker.events() == [trade]
        assert maker.events() == []
        assert market.book().asks == (Level(Decimal(6), Decimal("99.5")),)


def test_a_reject_raises_and_loses_no_event():
    with Backtest() as market:
        maker = market.trader()
        maker.send("sell 1 10")
        market.trader().send("buy 1 10")
        with pytest.raises(Rejected, match="bad-price"):
            maker.send("sell 1 10.001")
        with pytest.raises(ValueError, match="one line"):
            maker.send("sell 1 10\nsell 1 10")
        assert [type(event) for event in maker.events()] == [Trade]


def test_a_batch_matches_before_a_later_expiry_in_the_same_advance():
    start = datetime(2027, 1, 4, tzinfo=UTC)
    with Backtest(BATCH, start) as market:
        trader = market.trader()
        trader.send("sell 5 10 expire=2s")
        trader.send("buy 3 11")
        market.advance(timedelta(milliseconds=999))
        assert trader.events() == []
        market.advance(start + timedelta(seconds=5))
        assert trader.events() == [
            Trade(1, "sell", 1, 2, Decimal(3), Decimal(10), "GOLD"),
            Dropped(1, Decimal(2), "expired"),
        ]
        assert market.now == start + timedelta(seconds=5)
        with pytest.raises(ValueError, match="cannot go back"):
            market.advance(start)


def test_years_of_empty_batches_take_no_time_and_keep_the_beat():
    with Backtest(BATCH) as market:
        trader = market.trader()
        market.advance(datetime(2027, 1, 4, microsecond=400_000, tzinfo=UTC))
        assert trader.send("sell 5 10") + trader.send("buy 3 11") == [
            Accepted(None, 1),
            Accepted(None, 2),
        ]
        market.advance(timedelta(milliseconds=599))
        assert trader.events() == []
        market.advance(timedelta(milliseconds=1))
        assert [type(event) for event in trader.events()] == [Trade]


def test_nothing_runs_after_the_end():
    with Backtest() as market:
        trader = market.trader()
    with pytest.raises(RuntimeError, match="ended"):
        trader.send("buy 1 1")


def test_a_line_whose_answer_send_would_lose_is_an_error_and_so_is_one_after_quit():
    with Backtest() as market:
        trader = market.trader()
        for line, call in [("ORDERS", "open_orders"), (" book\t3", "book"), ("BOOK,3", "book")]:
            with pytest.raises(ValueError, match=rf"call {call}\(\)"):
                trader.send(line)
        assert trader.send("") == trader.send("PING") == trader.send("QUIT") == []
        with pytest.raises(ConnectionLost, match="has left"):
            trader.send("buy 1 1")


def test_lines_and_calls_can_be_mixed():
    with Backtest() as market:
        trader = market.trader()
        [first] = trader.send("O,7,B,2,5")
        assert trader.sell(1, 5) == Accepted(8, 2)
        assert trader.status(first).filled == 1
        assert [type(event) for event in trader.events()] == [Accepted, Trade]


def test_reports_that_nobody_reads_are_not_kept_for_ever():
    with Backtest() as market:
        silent, reader = market.trader(backlog=4), market.trader(backlog=4)
        reader.events()
        for trader in (silent, reader):
            resting = trader.buy(1, 1)
            for _ in range(5):
                trader.cancel(trader.buy(1, 1))
            assert trader.status(resting).open == 1
        assert len(reader.events()) == 11
        with pytest.raises(FellBehind, match="dropped unread"):
            silent.events()
        assert len(silent.events()) == 3


def test_the_backlog_also_holds_for_a_trader_that_only_waits():
    with Backtest() as market:
        maker, taker = market.trader(backlog=4), market.trader(backlog=4)
        offer = maker.sell(100, 5)
        for _ in range(9):
            taker.buy(1, 5)
        with pytest.raises(FellBehind):
            maker.events()
        assert [trade.id for trade in maker.events()] == [8, 9]
        assert maker.status(offer).filled == 9


def test_a_first_send_returns_more_reports_than_the_backlog():
    with Backtest() as market:
        maker, taker = market.trader(), market.trader(backlog=4)
        maker.sell(9, 5, show=1)
        assert len(taker.send("buy 9 5")) == 10


def test_a_book_that_was_read_before_still_shows_its_phase_and_ends_with_the_backtest():
    with Backtest() as market:
        trader = market.trader()
        assert market.book(depth=1).bids == ()
        trader.admin.auction()
        trader.buy(1, 5), trader.buy(1, 4), trader.sell(1, 5)
        assert market.book(depth=1) == trader.book(depth=1)
        assert market.book(depth=1).indicative == 5
    with pytest.raises(RuntimeError, match="ended"):
        market.book(depth=1)


def test_a_bad_config_is_a_value_error():
    with pytest.raises(ValueError, match="instrument 1"):
        Backtest('[[instrument]]\nsymbol = "1"')
    with pytest.raises(ValueError, match="unknown key"), serve_in_thread("colour = 1"):
        pass


def test_the_example_gives_the_same_result_each_time():
    command = [sys.executable, ROOT / "examples/backtest.py"]
    first, second = (subprocess.check_output(command, text=True) for _ in range(2))
    assert first == second
    assert re.fullmatch(r"holding -?\d+, profit -?\d+\.\d+\n", first)


def test_the_manuals_examples_run_as_written(tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text(), re.S
    )
    backtest, fixture = (code for code in blocks if ".embed import" in code)
    printed = subprocess.check_output([sys.executable, "-c", backtest], text=True)
    assert printed == "99.5 -398\n0\n"
    (tmp_path / "test_mine.py").write_text(fixture)
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, check=True)
