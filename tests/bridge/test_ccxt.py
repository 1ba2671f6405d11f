"""A pinned ccxt, with only its addresses changed, against the Binance side."""

import json
import os
import re
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import pytest

from tests.processes import PATIENCE_S, ROOT, TRADEPIT, tradepit
from tests.server.helpers import SECRET, account, log_in, tell
from tradepit_bridge import settings
from tradepit_server.secret import GENERATED, hash_secret

CCXT = ROOT / ".venv/ccxt"
WITH_CCXT = os.environ | {"PYTHONPATH": str(CCXT)}
PAIR = "BTC/USD"
MARKET = """
[[instrument]]
symbol = "BTC/USD"
quantity_decimals = 3
quote = "USD"
tick = "0.05"
min_value = 5
maker_fee = "0.001"
taker_fee = "0.002"

[[instrument]]
symbol = "APPLES"

[funds]
start = { USD = 10000, BTC = 100 }
"""

pytestmark = pytest.mark.skipif(
    not (CCXT.exists() or os.environ.get("CI")), reason="`make .venv/ccxt` installs ccxt"
)


class CcxtError(Exception):
    pass


class Ccxt:
    def __init__(self, program, port, key, secret=SECRET):
        self._program, self._name = program, f"{key} {secret} {port}"
        config = json.loads(settings.ccxt(f"localhost:{port}", tls=False))
        assert self.new(config | {"apiKey": key, "secret": secret}) > 60

    def __getattr__(self, method):
        def call(*arguments):
            print(json.dumps([self._name, method, arguments]), file=self._program.stdin, flush=True)
            answer = json.loads(self._program.stdout.readline())
            if "error" in answer:
                raise CcxtError(answer["error"])
            return answer["result"]

        return call

    def until(self, method, condition):
        """Waits until what a watch method has returned meets the condition."""
        deadline = time.monotonic() + PATIENCE_S
        while not ((seen := self.watched(method)) and condition(seen)):
            assert time.monotonic() < deadline, seen
            time.sleep(0.02)
        return seen


@pytest.fixture(scope="module")
def program():
    command = [sys.executable, Path(__file__).with_name("ccxt_client.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=WITH_CCXT, **pipes) as process:
        yield process
        process.kill()


@pytest.fixture
def market(host, bridge_to, program, tmp_path, monkeypatch):
    hashed = hash_secret(SECRET, GENERATED)
    roles = {"bot": "trader", "boss": "admin", "eye": "viewer"}
    exchange = host(MARKET + "".join(account(*who, hashed) for who in roles.items()))
    monkeypatch.setenv("TRADEPIT_SECRET", SECRET)
    (tmp_path / "keys.csv").write_text(f"name,secret\nbot,{SECRET}\n")
    flags = "--binance-port", 0, "--account", "eye", "--keys", tmp_path / "keys.csv"
    port = bridge_to(exchange, *flags).binance_port
    bot, boss = Ccxt(program, port, "bot"), log_in(exchange, "boss")
    tell(boss, "sell 1 101", "sell 2 102", "buy 1 99", "buy 2 98", "sell 0.5 100", "buy 0.5 100")
    bot.port = port
    yield bot, boss
    bot.close()


def of(item, keys):
    return [item[key] for key in keys.split()]


def test_markets_and_market_data(market):
    bot, boss = market
    [(name, pair)] = bot.load_markets().items()
    assert name == PAIR and pair["id"] == "BTCUSD" and pair["active"]
    assert of(pair["precision"], "price amount") == [0.05, 0.001]
    assert pair["limits"]["cost"]["min"] == 5
    assert abs(bot.fetch_time() / 1000 - time.time()) < PATIENCE_S and bot.publicGetPing() == {}
    assert of(bot.fetch_trading_fee(PAIR), "maker taker") == [0.001, 0.002]
    for method, *arguments in [
        ("watch_order_book", PAIR),
        ("watch_trades", PAIR),
        ("watch_ohlcv", PAIR, "1m"),
        ("watch_ticker", PAIR),
    ]:
        bot.watch(method, *arguments)
    for method in "watch_order_book", "watch_ohlcv", "watch_ticker":
        bot.until(method, bool)
    tell(boss, "buy 0.25 101")

    book = [[[99, 1], [98, 2]], [[101, 0.75], [102, 2]]]
    assert of(bot.fetch_order_book(PAIR), "bids asks") == book
    bot.until("watch_order_book", lambda seen: of(seen[-1], "bids asks") == book)
    ticker = [101, 100, 101, 99, 101, 0.75, 75.25]
    keys = "last open high bid ask baseVolume quoteVolume"
    assert of(bot.fetch_ticker(PAIR), keys) == of(bot.fetch_tickers()[PAIR], keys) == ticker
    bot.until("watch_ticker", lambda seen: of(seen[-1], keys) == ticker)
    assert bot.fetch_last_prices()[PAIR]["price"] == 101
    assert of(bot.fetch_bids_asks([PAIR])[PAIR], "bid ask askVolume") == [99, 101, 0.75]
    trades = [["1", "buy", 100, 0.5], ["2", "buy", 101, 0.25]]
    for params in {}, {"fetchTradesMethod": "publicGetTrades"}:
        fetched = bot.fetch_trades(PAIR, None, None, params)
        assert [of(trade, "id side price amount") for trade in fetched] == trades
    bot.until("watch_trades", lambda seen: of(seen[-1], "id side price amount") == trades[-1])
    candles = bot.fetch_ohlcv(PAIR, "1m")
    assert (candles[0][1], candles[-1][4], sum(c[5] for c in candles)) == (100, 101, 0.75)
    bot.until("watch_ohlcv", lambda seen: seen[-1][4] == 101)


def test_every_kind_of_order(market):
    bot, boss = market
    for method in "watch_orders", "watch_my_trades", "watch_balance":
        bot.watch(method)
    deposits = 0
    while not bot.watched("watch_balance"):  # ccxt does not say when it has subscribed.
        deposits += tell(boss, "DEPOSIT,bot,USD,1") == "OK"
        time.sleep(0.1)

    def place(kind, side, quantity, price=None, **params):
        return bot.create_order(PAIR, kind, side, quantity, price, params)

    limit = place("limit", "buy", 1.5, 101, clientOrderId="mine")
    assert of(limit, "status filled cost clientOrderId") == ["open", 1, 101, "mine"]
    assert of(limit["fee"], "cost currency") == [0.202, "USD"]
    assert of(bot.fetch_balance()["USD"], "used total") == [50.601, 9898.798 + deposits]
    moved = bot.edit_order(limit["id"], PAIR, "limit", "buy", 0.5, 97)
    assert of(bot.fetch_order(limit["id"], PAIR), "status filled") == ["canceled", 1]
    assert bot.cancel_order(moved["id"], PAIR)["status"] == "canceled"
    assert of(place("market", "sell", 1.5), "status filled cost") == ["closed", 1.5, 148]
    by_sum = place("market", "buy", 1, cost=50)
    assert of(by_sum, "status amount filled cost") == ["closed", 0.49, 0.49, 49.98]
    assert of(place("market", "buy", 1, cost=500), "status filled") == ["expired", 1.51]
    for lifetime, filled in ("FOK", 0), ("IOC", 1.5):
        order = place("limit", "sell", 2, 98, timeInForce=lifetime)
        assert of(order, "status filled timeInForce") == ["expired", filled, lifetime]
    resting = [
        place("limit", "buy", 1, 90, postOnly=True),
        place("limit", "sell", 5, 110, icebergQty="1"),
        place("market", "sell", 1, stopLossPrice=95),
        place("limit", "sell", 1, 80, stopLossPrice=85),
    ]
    listed = bot.fetch_open_orders(PAIR)
    assert [order["id"] for order in listed] == [order["id"] for order in resting]
    assert [order["info"]["type"] for order in listed] == [
        *("LIMIT_MAKER", "LIMIT", "STOP_LOSS", "STOP_LOSS_LIMIT")
    ]
    assert bot.fetch_order_book(PAIR)["asks"] == [[110, 1]]
    tell(boss, "buy 2 94", "sell 0.1 94")
    assert of(bot.fetch_order(resting[2]["id"], PAIR), "status cost") == ["closed", 94]
    assert len(bot.cancel_all_orders(PAIR)) == 3

    orders = {order["id"]: of(order, "status filled") for order in bot.fetch_orders(PAIR)}
    assert len(orders) == 11
    bot.until(
        "watch_orders", lambda seen: {o["id"]: of(o, "status filled") for o in seen} == orders
    )
    keys = "id order side price amount takerOrMaker fee"
    trades = [of(trade, keys) for trade in bot.fetch_my_trades(PAIR)]
    assert len(trades) == 7
    bot.until("watch_my_trades", lambda seen: [of(trade, keys) for trade in seen] == trades)
    total = bot.fetch_balance()["total"]
    bot.until("watch_balance", lambda seen: seen[-1]["total"] == total)


def test_each_error_raises_the_right_exception(market, program):
    bot, boss = market
    for error, method, *arguments in [
        ("InsufficientFunds", "create_order", PAIR, "limit", "buy", 1000, 90),
        ("InsufficientFunds", "create_order", PAIR, "market", "sell", 1000),
        ("BadRequest: .*NOTIONAL", "create_order", PAIR, "limit", "buy", 0.001, 90),
        ("OrderImmediatelyFillable", "create_post_only_order", PAIR, "limit", "buy", 1, 101),
        (
            "OrderImmediatelyFillable",
            "create_order",
            PAIR,
            "limit",
            "sell",
            1,
            99,
            {"stopPrice": 105},
        ),
        ("OrderNotFound", "cancel_order", "1", PAIR),
        ("OrderNotFound", "fetch_order", "999", PAIR),
        ("BadSymbol", "publicGetDepth", {"symbol": "APPLES"}),
    ]:
        with pytest.raises(CcxtError, match=f"^{error}"):
            getattr(bot, method)(*arguments)
    off_tick = {"symbol": "BTCUSD", "side": "BUY", "type": "LIMIT_MAKER", "quantity": "1"}
    with pytest.raises(CcxtError, match=r"^InvalidOrder: .*PRICE_FILTER"):
        bot.privatePostOrder(off_tick | {"price": "90.01"})
    tell(boss, "HALT,BTC/USD")
    with pytest.raises(CcxtError, match=r"^MarketClosed"):
        bot.create_order(PAIR, "limit", "buy", 1, 90)
    for key, secret in ("bot", "wrong"), ("boss", SECRET):
        stranger = Ccxt(program, bot.port, key, secret)
        with pytest.raises(CcxtError, match=r"^AuthenticationError"):
            stranger.privateGetAccount()
        stranger.close()


def test_book_balances_and_trades_under_load_and_a_kill(serve, run_bridge, program, tmp_path):
    server = serve(config=MARKET)
    flags = "--port", server.port, "--data", tmp_path / "bridge", "--binance-port"
    bridge = run_bridge(*flags, 0)
    bot, peer = Ccxt(program, bridge.binance_port, "bot"), server.connect()
    bot.watch("watch_order_book", PAIR)

    def load(seed):
        words = f"load --port {server.port} --rate 2000 --duration 1 --seed {seed}"
        return subprocess.Popen([*TRADEPIT, *words.split()], stdout=subprocess.DEVNULL)

    def quote():
        book = bot.fetch_order_book(PAIR)
        for side, levels in ("buy", book["asks"]), ("sell", book["bids"]):
            for price, _ in levels[:1]:
                bot.create_order(PAIR, "limit", side, round(50 / price, 3), price)

    for seed in range(int(os.environ.get("TRADEPIT_PAUSES", 2))):
        with load(seed) as crowd:
            while crowd.poll() is None:
                quote()
        assert crowd.returncode == 0
        quote()
        if seed % 2:
            bridge.kill()
            peer.ask("market buy 50", "market sell 50", "buy 1 10", "sell 1 1000")
            bridge = run_bridge(*flags, bridge.binance_port)
        sides = peer.ask("BOOK,1000")[-1].split(",")[3:5]
        book = [[[*map(float, level.split("@"))][::-1] for level in s.split()] for s in sides]
        bot.until("watch_order_book", lambda seen, book=book: of(seen[-1], "bids asks") == book)

    truth = [line.split(",") for line in server.connect().ask("LOGIN,bot,from=1", "BALANCES")]
    balances = {line[1]: [*map(Decimal, line[2:4])] for line in truth if line[0] == "BALANCE"}
    assert balances == {
        one["asset"]: [Decimal(one["free"]) + Decimal(one["locked"]), Decimal(one["locked"])]
        for one in bot.fetch_balance()["info"]["balances"]
    }
    trades = {line[1]: [float(line[5]), float(line[6])] for line in truth if line[0] == "T"}
    fetched = bot.fetch_my_trades(PAIR, None, 1000)
    assert trades and {trade["id"]: of(trade, "amount price") for trade in fetched} == trades
    bot.close()


def test_freqtrades_settings_have_ccxts_addresses():
    printed = [tradepit("bridge", "--print-config", name).stdout for name in ("ccxt", "freqtrade")]
    urls, exchange = json.loads(printed[0])["urls"], json.loads(printed[1])["exchange"]
    assert exchange["ccxt_config"]["urls"] == urls and exchange["only_from_ccxt"]
    assert set(re.findall(rb"://([^/]*)", b"".join(printed))) == {b"localhost:9879"}
    assert urls == json.loads(settings.ccxt("localhost:9879", tls=False))["urls"]


def test_the_manuals_way_from_the_demo_to_an_order(tmp_path):
    page = (ROOT / "docs/how-to/binance.md").read_text()
    commands, code = re.findall(r"```(?:console|python)\n(.*?)```", page, re.DOTALL)[:2]
    assert len([line for line in (commands + code).splitlines() if line]) <= 10
    ports = "--port", "0", "--no-http", "--fix-port", "off", "--binance-port", "0"
    with subprocess.Popen([*TRADEPIT, "demo", *ports], stdout=subprocess.PIPE, text=True) as demo:
        try:
            advice = next(line for line in demo.stdout if "--print-config ccxt" in line)
            words = advice.split()[1:6]
            assert f"tradepit {words[0]} {' '.join(words[3:])} > ccxt.json" in commands
            (tmp_path / "ccxt.json").write_bytes(tradepit(*words).stdout)
            run = {"cwd": tmp_path, "env": WITH_CCXT, "text": True}
            printed = subprocess.check_output([sys.executable, "-c", code], **run)
        finally:
            demo.kill()
    assert printed.startswith("closed 0.1 ")
