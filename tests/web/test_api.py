import asyncio
import random
from collections import Counter
from unittest.mock import ANY

import pytest

from tests.web.sites import get, stand_by
from tradepit_protocol.times import read_time
from tradepit_server.config import Config
from tradepit_server.marketdata.candles import Bar, bars, last_day
from tradepit_server.marketdata.tape import KEPT, Tape, TapeEntry
from tradepit_server.sequencer import Sequencer
from tradepit_server.server import running
from tradepit_server.storage.journal import NoJournal
from tradepit_server.web import reader

SECOND_US = 10**6
HOUR_US = 3600 * SECOND_US


def test_each_route_has_defaults_and_exact_decimals(site):
    site.connect().ask("buy 10 99.5", "buy 5 99", "sell 7 101", "sell 4 99.5", "buy 1 101")
    prices = {"open": "99.5", "high": "101.0", "low": "99.5", "close": "101.0", "volume": "5"}
    assert get(site, "/api/book").json == {
        "symbol": "APPLES",
        "seq": 5,
        "phase": "open",
        "indicative": None,
        "bids": [{"price": "99.5", "quantity": "6"}, {"price": "99.0", "quantity": "5"}],
        "asks": [{"price": "101.0", "quantity": "6"}],
    }
    trades = get(site, "/api/trades").json["trades"]
    assert trades == [
        {"id": 1, "time": ANY, "maker_side": "B", "price": "99.5", "quantity": "4"},
        {"id": 2, "time": ANY, "maker_side": "S", "price": "101.0", "quantity": "1"},
    ]
    minute = get(site, "/api/candles").json["candles"][-1]
    assert 0 <= read_time(trades[1]["time"]) - read_time(minute["time"]) < 60 * SECOND_US
    assert minute["close"] == "101.0"
    apples, ether = get(site, "/api/symbols").json["symbols"]
    assert apples == {
        "symbol": "APPLES",
        "price_decimals": 2,
        "quantity_decimals": 0,
        "matching": "continuous",
        "batch_interval_ms": 0,
        "phase": "open",
        "last": "101.0",
        "day": {"time": ANY, **prices},
    }
    assert (ether["symbol"], ether["last"], ether["day"]) == ("ETH/BTC", None, None)


def test_parameters_pick_and_cut(site):
    big = "9999999999.99999999"
    site.connect().ask(
        f"O,,S,ETH/BTC,9,{big},show=2", "O,,B,ETH/BTC,1,1", "O,,B,ETH/BTC,1,2", "buy ETH/BTC 4 MKT"
    )
    book = get(site, "/api/book?symbol=eth/btc&depth=1").json
    assert book["asks"] == [{"price": big, "quantity": "2"}]  # the hidden part stays hidden
    assert book["bids"] == [{"price": "2.0", "quantity": "1"}]
    assert [t["id"] for t in get(site, "/api/trades?symbol=ETH%2FBTC&limit=1").json["trades"]] == [
        2
    ]
    assert get(site, "/api/candles?symbol=ETH/BTC&interval=300").json["candles"][0]["high"] == big
    assert len(get(site, "/api/symbols?symbol=ETH/BTC").json["symbols"]) == 1
    assert get(site, "/api/trades").json == {"symbol": "APPLES", "trades": []}


def test_an_auction_shows_its_indicative_price(site):
    site.connect().ask("AUCTION,APPLES", "buy 5 10", "sell 5 10")
    book = get(site, "/api/book").json
    assert (book["phase"], book["indicative"]) == ("auction", "10.0")


def test_a_bad_query_says_why(site):
    for path, why in {
        "book?symbol=PEARS": "PEARS is not listed; /api/symbols shows what is",
        "book?symbol=%3Cb%3E": "a symbol is a letter",
        "book?symbol=%ff": "a symbol is a letter",
        "book?depth=0": "depth is a whole number from 1 to 1000",
        "book?depth=1001": "depth is",
        "book?depth=%D9%A3": "depth is",
        "book?depth=" + "9" * 5000: "depth is",
        "book?depth=1&depth=2": "at most once: symbol, depth",
        "book?limit=3": "at most once: symbol, depth",
        "trades?limit=-1": "limit is a whole number from 1 to 1000",
        "trades?limit=": "limit is",
        "candles?interval=1500ms": "interval is whole seconds",
        "candles?interval=0": "interval is",
        "candles?interval=8d": "interval is",
    }.items():
        response = get(site, f"/api/{path}")
        assert response.status == 400, path
        assert why in response.json["error"]
    assert get(site, "/api/book", method="POST").status == 405


def metrics(site):
    lines = get(site, "/metrics").text.splitlines()
    return {name: float(value) for name, value in (x.split() for x in lines if x[0] != "#")}


def test_metrics_count(site):
    site.connect().ask("buy 10 99", "sell 4 99", "buy 0 1", "buy 0 1", "nonsense")
    counted = metrics(site)
    assert counted.items() >= {
        ("tradepit_commands_total", 6),
        ("tradepit_orders_total", 2),
        ("tradepit_trades_total", 1),
        ("tradepit_open_orders", 1),
        ('tradepit_rejects_total{code="bad-quantity"}', 2),
        ('tradepit_rejects_total{code="bad-command"}', 1),
        ("tradepit_connections", 1),
        ("tradepit_dropped_clients_total", 0),
        ("tradepit_leader", 1),
        ("tradepit_stalled", 0),
    }
    assert counted["tradepit_batch_seconds_count"] > counted["tradepit_sync_seconds_count"] >= 1


def test_health_and_metrics_tell_the_role_and_the_lag(site):
    assert get(site, "/health").json == {"role": "leader", "leader": None, "lag": 0}
    stand_by(site, "other:9000")
    site.journal.behind = 7
    assert get(site, "/health").json == {"role": "standby", "leader": "other:9000", "lag": 7}
    assert metrics(site).items() >= {("tradepit_leader", 0), ("tradepit_lag_batches", 7)}


def test_a_server_that_has_lost_touch_with_the_log_is_not_healthy(site, monkeypatch):
    monkeypatch.setattr(Sequencer, "recovering", lambda _: True)
    assert get(site, "/health").status == 503


@pytest.mark.parametrize("durable", [True, False])
def test_nothing_shows_before_it_is_durable_and_nothing_hangs(site, monkeypatch, durable):
    assert metrics(site)["tradepit_orders_total"] == 0
    verdict = site.journal.hold()
    peer = site.connect()
    peer.send("buy 1 9")
    site.journal.held.wait()
    with monkeypatch.context() as patch:
        patch.setattr(reader, "PATIENCE_S", 0.05)
        assert [get(site, "/api/book").status for _ in range(6)] == [503] * 6
        assert get(site, "/health").status == 200
        assert metrics(site).items() >= {("tradepit_stalled", 1), ("tradepit_orders_total", 0)}
    verdict.set_result(durable)
    if durable:
        assert peer.read() == "A,,1"
    assert metrics(site).items() >= {("tradepit_stalled", 0), ("tradepit_orders_total", durable)}


async def test_a_crowd_of_readers_is_spread_over_batches(monkeypatch):
    monkeypatch.setattr(reader, "PATIENCE_S", 60)
    async with running(NoJournal(1), Config()) as server:
        batches = []
        server.sequencer.observe = lambda *times: batches.append(times)
        read = reader.Reader(server.sequencer).read
        served_in = await asyncio.gather(*(read(lambda _: len(batches)) for _ in range(100)))
    assert max(Counter(served_in).values()) == 4


def tape_of(trades):
    tape = Tape()
    for number, (time_us, price, quantity) in enumerate(trades):
        tape.add(TapeEntry(number, time_us, 0, True, 1, 2, quantity, price))
    return tape


def bar_of(start_us, trades):
    prices = [price for _, price, _ in trades]
    return Bar(start_us, prices[0], max(prices), min(prices), prices[-1], sum(t[2] for t in trades))


@pytest.mark.parametrize("interval_s", [1, 7, 60, 90, 300, 3600, 86_400])
def test_every_candle_agrees_with_its_trades_even_where_old_ones_are_forgotten(interval_s):
    chance, interval_us = random.Random(interval_s), interval_s * SECOND_US
    times = sorted(chance.randrange(60 * HOUR_US) for _ in range(4 * KEPT))
    trades = [(time_us, chance.randint(1, 99), chance.randint(1, 9)) for time_us in times]
    groups = {}
    for trade in trades:
        groups.setdefault(trade[0] - trade[0] % interval_us, []).append(trade)
    expected = [bar_of(*group) for group in groups.items()]
    tape = tape_of(trades)
    found = bars(tape, interval_us, KEPT)
    assert len(found) >= 3
    assert found == expected[-len(found) :]
    assert bars(tape, interval_us, 2) == expected[-2:]


def test_a_weeks_candle_begins_on_monday():
    monday_us, week_us = read_time("2027-01-04T00:00:00Z"), 7 * 24 * HOUR_US
    trades = [(monday_us - 1, 5, 1), (monday_us, 6, 1), (monday_us + week_us - 1, 7, 1)]
    expected = [bar_of(monday_us - week_us, trades[:1]), bar_of(monday_us, trades[1:])]
    assert bars(tape_of(trades), week_us, 5) == expected


def test_the_day_is_this_hour_and_the_23_before():
    trades = [(HOUR_US - 1, 500, 1), (HOUR_US, 10, 2), (9 * HOUR_US, 30, 3), (24 * HOUR_US, 20, 4)]
    assert last_day(tape_of(trades), 24 * HOUR_US + 5) == bar_of(HOUR_US, trades[1:])
    assert last_day(tape_of(trades), 48 * HOUR_US) is None


def test_a_long_list_of_symbols_is_whole(site):
    before = [each["symbol"] for each in get(site, "/api/symbols").json["symbols"]]
    added = [f"I{index}" for index in range(400 - len(before))]
    site.connect().ask(*(f"LIST,{symbol}" for symbol in added))
    assert [each["symbol"] for each in get(site, "/api/symbols").json["symbols"]] == before + added
