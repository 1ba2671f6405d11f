"""The Binance side by plain HTTP: signatures, limits, bad input, and what ccxt does not show."""

import asyncio
import hashlib
import hmac
import itertools
import json
import time
from datetime import UTC, datetime
from decimal import Decimal
from http.client import HTTPConnection

import aiohttp
import pytest

from tests.bridge.test_ccxt import MARKET
from tests.bridge.test_outages import until_followed
from tests.processes import PATIENCE_S
from tests.server.helpers import SECRET, account, log_in, tell
from tradepit_bridge.binance import site, streams, tape, users
from tradepit_bridge.binance.pairs import Pairs
from tradepit_bridge.database import Database
from tradepit_bridge.link import Link
from tradepit_protocol.values import Trade
from tradepit_server.secret import GENERATED, hash_secret

BUY = "symbol=BTCUSD&side=BUY&type=LIMIT&timeInForce=GTC&quantity=1&price=90"


def http(bridge, method, target, body="", **headers):
    connection = HTTPConnection("127.0.0.1", bridge.binance_port, timeout=PATIENCE_S)
    try:
        connection.request(method, target, body, headers)
        response = connection.getresponse()
        return response.status, json.loads(response.read())
    finally:
        connection.close()


def signed(bridge, method, route, query="", body="", key="bot", secret=SECRET, late_ms=0):
    query += f"&timestamp={int(time.time() * 1000) - late_ms}"
    signature = hmac.new(secret.encode(), (query + body).encode(), hashlib.sha256).hexdigest()
    target = f"/api/v3/{route}?{query}&signature={signature}"
    return http(bridge, method, target, body, **{"X-MBX-APIKEY": key})[1]


@pytest.fixture
def exchange(host):
    return host(MARKET)


@pytest.fixture
def bridge(bridge_to, exchange):
    return bridge_to(exchange, "--binance-port", 0, "--allow-host", "bridge")


def test_signatures_and_times(bridge_to, host, tmp_path):
    hashed = hash_secret(SECRET, GENERATED)
    exchange = host(MARKET + account("bot", "trader", hashed) + account("old", "trader", hashed))
    (tmp_path / "keys").write_text(f"bot,{SECRET}\nold,changed since\n")
    bridge = bridge_to(exchange, "--binance-port", 0, "--keys", tmp_path / "keys")
    query, _, body = BUY.partition("&quantity")
    placed = signed(bridge, "POST", "order", query + "&newClientOrderId=a%3Ab", "quantity" + body)
    assert (placed["status"], placed["clientOrderId"]) == ("NEW", "a:b")
    for code, options in [
        (-1022, {"secret": "wrong"}),
        (-1022, {"secret": ""}),
        (-2015, {"key": "nobody", "secret": ""}),
        (-2015, {"key": "old", "secret": "changed since"}),
        (-2014, {"key": ""}),
        (-1021, {"late_ms": 6000}),
        (-1021, {"late_ms": -60_000}),
    ]:
        assert signed(bridge, "POST", "order", BUY, **options)["code"] == code
    assert len(signed(bridge, "GET", "openOrders", "recvWindow=60000", late_ms=6000)) == 1
    assert signed(bridge, "GET", "account", "recvWindow=60001")["code"] == -1131
    status, refusal = http(bridge, "GET", "/api/v3/depth?symbol=BTCUSD")
    assert status == 401 and "--account" in refusal["detail"]


def test_what_is_not_offered_gets_an_error_and_no_order(bridge, exchange):
    market = "symbol=BTCUSD&side=SELL&type=MARKET"
    for query, code, words in [
        (BUY.replace("LIMIT", "TAKE_PROFIT_LIMIT"), -2010, "Take profit limit"),
        (BUY.replace("LIMIT", "limit"), -1116, ""),
        (BUY.replace("BUY", "LONG"), -1117, ""),
        (BUY.replace("GTC", "GTX"), -1115, ""),
        (BUY.replace("BTCUSD", "APPLES"), -1121, ""),
        (BUY.replace("=90", "=9e1"), -1100, "price"),
        (BUY.replace("=90", "=90,IOC"), -1100, "price"),
        (BUY.replace("=90", "=0"), -1013, "PRICE_FILTER"),
        (BUY.replace("=90", "=" + "9" * 20), -1013, ""),
        (BUY.replace("=1", "=1.0001"), -1013, "LOT_SIZE"),
        (BUY.replace("&price=90", ""), -1102, "price"),
        (BUY + "&price=91", -1101, ""),
        (BUY + "&trailingDelta=10", -2010, "Trailing"),
        (BUY + "&stopPrice=10", -1106, "stopPrice"),
        (BUY + "&icebergQty=2", -2010, "IcebergQty"),
        (BUY + "&pegPriceType=PRIMARY_PEG", -1104, ""),
        (BUY + "&newClientOrderId=a%0Ab", -1100, "newClientOrderId"),
        (BUY + "&selfTradePreventionMode=DECREMENT", -1130, ""),
        (market + "&quoteOrderQty=10", -2010, "Quote order qty"),
        (market.replace("SELL", "BUY") + "&quoteOrderQty=10", -2010, "liquidity"),
    ]:
        answer = signed(bridge, "POST", "order", query)
        assert answer["code"] == code and words in answer["msg"], query
    assert signed(bridge, "POST", "orderList/oco", BUY)["code"] == -1020
    assert http(bridge, "POST", "/api/v3/order", "a" * 20_000)[0] == 413
    assert tell(exchange.connect(), "STATS").startswith("EXCHANGE,orders=0,")


def test_another_sites_page_is_refused(bridge):
    for headers, status in [
        ({"Host": "other.example"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "bridge:9879"}, 200),
    ]:
        assert http(bridge, "GET", "/api/v3/ping", **headers)[0] == status


def test_both_sides_share_an_accounts_orders(bridge, exchange):
    tell(log_in(exchange, "bot"), "buy 2 80", "sell 1 80")
    fix = bridge.log_on("bot")
    assert signed(bridge, "POST", "order", BUY + "&newClientOrderId=one")["orderId"] == 3
    fix.report("11=one|150=0")
    assert "Duplicate" in signed(bridge, "POST", "order", BUY + "&newClientOrderId=one")["msg"]
    fix.cancel("two", "one", symbol="BTC/USD")
    fix.report("150=4")
    assert signed(bridge, "POST", "order", BUY + "&newClientOrderId=one")["orderId"] == 4
    gone = signed(bridge, "DELETE", "order", "symbol=BTCUSD&origClientOrderId=tradepit-1")
    assert (gone["status"], gone["executedQty"]) == ("CANCELED", "1.00000000")

    def ids(route, query):
        return [one["orderId"] for one in signed(bridge, "GET", route, f"symbol=BTCUSD&{query}")]

    assert ids("allOrders", "limit=2") == [3, 4] and ids("allOrders", "orderId=2&limit=2") == [2, 3]
    assert ids("myTrades", "startTime=1") == [1, 2] and ids("myTrades", "orderId=2") == [2]
    assert ids("myTrades", "endTime=1") == ids("myTrades", "fromId=2") == []


def test_a_replace_says_which_half_failed(bridge):
    replace = f"{BUY}&cancelReplaceMode=STOP_ON_FAILURE&cancelOrderId=1"
    answer = signed(bridge, "POST", "order/cancelReplace", replace)
    assert (answer["code"], answer["data"]["newOrderResult"]) == (-2022, "NOT_ATTEMPTED")
    signed(bridge, "POST", "order", BUY)
    assert signed(bridge, "POST", "order/cancelReplace", replace + "&stopPrice=1")["code"] == -1106
    answer = signed(bridge, "POST", "order/cancelReplace", replace.replace("ty=1", "ty=999"))
    assert (answer["code"], answer["data"]["cancelResult"]) == (-2021, "SUCCESS")
    assert "insufficient" in answer["data"]["newOrderResponse"]["msg"]


def test_an_order_is_refused_while_the_exchange_is_away(bridge_to, serve):
    server = serve(config=MARKET)
    bridge = bridge_to(server, "--binance-port", 0)
    assert signed(bridge, "POST", "order", BUY)["status"] == "NEW"
    server.kill()
    assert signed(bridge, "POST", "order", BUY)["code"] == -1001
    assert http(bridge, "GET", "/api/v3/depth?symbol=BTCUSD")[0] == 503


def test_an_order_that_waited_past_its_window_is_not_sent(bridge, exchange, monkeypatch):
    wait_for_room, real_now = users.User.wait_for_room, users.now_ms

    async def slowly(user):
        monkeypatch.setattr(users, "now_ms", lambda: real_now() + 6000)
        await wait_for_room(user)

    monkeypatch.setattr(users.User, "wait_for_room", slowly)
    assert signed(bridge, "POST", "order", BUY)["code"] == -1021
    assert tell(exchange.connect(), "STATS").startswith("EXCHANGE,orders=0,")


def test_a_buy_by_a_sum_is_filled_only_if_the_sum_ended_it(bridge, exchange):
    exchange.connect().ask("sell 5 100", "O,1,S,5,50,HIDDEN")
    order = signed(bridge, "POST", "order", "symbol=BTCUSD&side=BUY&type=MARKET&quoteOrderQty=100")
    assert (order["status"], order["cummulativeQuoteQty"]) == ("EXPIRED", "51.05000000")


def test_an_accounts_limits_show_as_filters(bridge_to, host, tmp_path):
    limits = {"max_order_quantity": 2, "max_position": 3, "max_open_orders": 2}
    bot = account("bot", "trader", hash_secret(SECRET, GENERATED), **limits)
    (tmp_path / "keys").write_text(f"bot,{SECRET}\n")
    bridge = bridge_to(host(MARKET + bot), "--binance-port", 0, "--keys", tmp_path / "keys")
    orders = (BUY.replace("ty=1", f"ty={quantity}") for quantity in (3, 2, 2, 0.5, 0.5))
    texts = [signed(bridge, "POST", "order", order).get("msg", "") for order in orders]
    filters = [text.removeprefix("Filter failure: ") for text in texts]
    assert filters == ["LOT_SIZE", "", "MAX_POSITION", "", "MAX_NUM_ORDERS"]


def test_an_unanswered_order_is_unknown_and_can_be_asked_for(bridge_to, serve, tmp_path):
    hashed = hash_secret(SECRET, GENERATED)
    market = "--data", tmp_path / "market"
    server = serve(*market, config=(config := MARKET + account("bot", "trader", hashed)))
    (tmp_path / "keys").write_text(f"bot,{SECRET}\n")
    bridge = bridge_to(server, "--binance-port", 0, "--keys", tmp_path / "keys")
    fix = bridge.log_on("bot", f"554={SECRET}")
    signed(bridge, "GET", "account")
    with pytest.MonkeyPatch.context() as patch:
        flush = Link.flush
        patch.setattr(Pairs, "stale", False)
        patch.setattr(Link, "flush", lambda link: (server.kill(), flush(link)))
        assert signed(bridge, "POST", "order", BUY + "&newClientOrderId=a")["code"] == -1007
    serve(*market, "--port", server.port, config=config)
    assert list(until_followed(fix)) == []
    assert signed(bridge, "GET", "order", "symbol=BTCUSD&origClientOrderId=a")["code"] == -2013


def test_no_value_of_a_parameter_is_the_bridges_fault(bridge, exchange):
    """The fixture fails the test if a handler raises."""
    exchange.connect().ask("sell 9 95", "buy 9 85", "buy 1 95")
    values = ["", "0", "1", "0.001", "9" * 18, "9" * 20 + "." + "9" * 20, "-1", "%ff", "%5B1%5D"]
    times = "limit=1&startTime=1&endTime=2"
    for method, route, query in [
        ("POST", "order", BUY + "&icebergQty=0.5&newClientOrderId=a&recvWindow=9000"),
        ("POST", "order", "symbol=BTCUSD&side=BUY&type=MARKET&quoteOrderQty=10"),
        ("POST", "order", "symbol=BTCUSD&side=SELL&type=STOP_LOSS&quantity=1&stopPrice=80"),
        ("DELETE", "order", "symbol=BTCUSD&orderId=4&origClientOrderId=a"),
        ("GET", "allOrders", f"symbol=BTCUSD&orderId=1&{times}"),
        ("GET", "myTrades", f"symbol=BTCUSD&orderId=1&fromId=1&{times}"),
        ("public", "klines", f"symbol=BTCUSD&interval=1m&{times}"),
        ("public", "aggTrades", f"symbol=BTCUSD&fromId=1&{times}"),
        ("public", "ticker/24hr", "symbols=1"),
    ]:
        for field, value in itertools.product(query.split("&"), values):
            changed = query.replace(field, f"{field.partition('=')[0]}={value}")
            if method == "public":
                answer = http(bridge, "GET", f"/api/v3/{route}?{changed}")[1]
            else:
                answer = signed(bridge, method, route, changed)
            assert isinstance(answer, list) or "orderId" in answer or answer["code"] < -1001


async def test_streams_by_path_and_a_reader_that_falls_behind(bridge, exchange, monkeypatch):
    async with aiohttp.ClientSession(f"http://127.0.0.1:{bridge.binance_port}") as session:
        raw = await session.ws_connect("/ws/btcusd@trade")
        combined = await session.ws_connect("/stream?streams=btcusd@trade/btcusd@depth")
        for message, code in [
            ("{", 3),
            ('{"method":"SUBSCRIBE","params":["btcusd@avgPrice"],"id":1}', 2),
            ('{"method":"SUBSCRIBE","params":["apples@trade"],"id":1}', 2),
        ]:
            await raw.send_str(message)
            assert (await raw.receive_json())["error"]["code"] == code
        crowd = exchange.connect()
        crowd.ask("sell 2 90", "buy 1 90")
        assert (await raw.receive_json())["p"] == "90.00000000"
        assert {(await combined.receive_json())["stream"] for _ in range(2)} == {
            *("btcusd@trade", "btcusd@depth")
        }
        monkeypatch.setattr(streams, "MAX_BACKLOG_BYTES", 50)
        crowd.ask("buy 1 90")
        assert (await raw.receive()).type is not aiohttp.WSMsgType.TEXT


async def test_the_limits_on_streams_accounts_and_connections(bridge, monkeypatch):
    monkeypatch.setattr(streams, "MAX_STREAMS", 1)
    monkeypatch.setattr(users, "MAX_USERS", 1)
    monkeypatch.setattr("tradepit_bridge.bridge.MAX_ACCOUNTS", 2)
    for key in "ann", "bob", "ann":  # Each takes the place of the other, and keeps its orders.
        signed(bridge, "POST", "order", BUY, key=key)
    assert len(signed(bridge, "GET", "openOrders", key="ann")) == 2
    assert "at most 2 accounts" in signed(bridge, "GET", "account", key="cy")["detail"]
    async with aiohttp.ClientSession(f"http://127.0.0.1:{bridge.binance_port}") as session:
        socket = await session.ws_connect("/ws/btcusd@trade")
        await socket.send_json({"method": "SUBSCRIBE", "params": ["btcusd@depth"], "id": 1})
        assert "1 streams" in (await socket.receive_json())["error"]["msg"]
        monkeypatch.setattr(site, "MAX_CONNECTIONS", 1)
        with pytest.raises(ConnectionError):
            http(bridge, "GET", "/api/v3/ping")


def test_many_requests_at_once_leave_the_loop_time_for_others(bridge, monkeypatch):
    this_turn, counts = [], []

    def candles(*arguments):
        asyncio.get_running_loop().call_soon(this_turn.clear)
        this_turn.append(time.sleep(0.005))
        counts.append(len(this_turn))
        return []

    monkeypatch.setattr(tape.Tape, "candles", candles)
    monkeypatch.setattr(Pairs, "stale", False)
    crowd = [HTTPConnection("127.0.0.1", bridge.binance_port, PATIENCE_S) for _ in range(30)]
    for _ in range(2):  # The first round makes the connections, which come one at a time.
        for connection in crowd:
            connection.request("GET", "/api/v3/klines?symbol=BTCUSD&interval=1m")
        assert {connection.getresponse().read() for connection in crowd} == {b"[]"}
    for connection in crowd:
        connection.close()
    assert max(counts) == 1


async def test_candles_have_no_gap_and_outlive_the_bridge(tmp_path, monkeypatch):
    monday = int(datetime(2027, 1, 4, tzinfo=UTC).timestamp() * 1000)
    monkeypatch.setattr(tape, "now_ms", lambda: monday + 5 * tape.MINUTE_MS)
    database = Database(tmp_path)
    first = tape.Tape(database, "X")
    for n, (second, price) in enumerate([(-1, 9), (0, 10), (59, 8), (180, 12)]):
        when = datetime.fromtimestamp(monday / 1000 + second, UTC)
        first.add(Trade(n, "buy", 1, 2, Decimal(2), Decimal(price), "X", when))
    first.save()
    database.close()
    database = Database(tmp_path)
    again = tape.Tape(database, "X")

    def candles(interval, limit=500, since=None, until=None):
        found = again.candles(tape.INTERVALS[interval], limit, since, until)
        return [((c.start_ms - monday) // 60_000, c.open, c.low, c.close, c.volume) for c in found]

    flat = [(1, 8, 8, 8, 0), (2, 8, 8, 8, 0)]
    assert candles("1m")[:5] == [(-1, 9, 9, 9, 2), (0, 10, 8, 8, 4), *flat, (3, 12, 12, 12, 2)]
    assert candles("1m", 2, since=monday + 1) == candles("1m", 2, until=monday + 120_000) == flat
    assert candles("1m", 1) == [(5, 12, 12, 12, 0)]
    assert candles("1w") == [(-7 * 1440, 9, 9, 9, 2), (0, 10, 8, 12, 6)]
    assert (again.last_day().open, again.last_day().value) == (9, 78)
    database.close()
