from contextlib import closing

from tests.bridge.conftest import bridge_to  # noqa: F401
from tests.bridge.test_binance import http, signed
from tests.bridge.test_both_sides import UserStream
from tests.bridge.test_ccxt import MARKET, PAIR
from tests.bridge.test_outages import until_followed
from tests.server.helpers import eventually


def test_both_sides_go_on_through_a_takeover(servers, bridge_to):  # noqa: F811
    servers.config = MARKET
    leader, standby = servers.start(), servers.start()
    assert servers.leader() is leader
    hosts = (
        word for server in (standby, leader) for word in ("--host", f"localhost:{server.port}")
    )
    bridge = bridge_to(leader, *hosts, "--binance-port", 0)
    client = bridge.log_on("bot")
    with closing(UserStream(bridge)) as stream:
        client.limit("a", 1, 10, 50, symbol=PAIR)
        client.report("150=0")
        leader.stop()
        assert servers.leader() is standby
        standby.connect().ask("sell 4 50")
        [fill] = until_followed(client)
        fill.has("11=a|150=F|151=6")
        assert [stream.report(), stream.report()] == ["a NEW NEW", "a TRADE PARTIALLY_FILLED"]
        stream.until_balances(BTC=(104, 0))
    book = [["50.00000000", "6.00000000"]]
    eventually(lambda: http(bridge, "GET", "/api/v3/depth?symbol=BTCUSD")[1].get("bids") == book)
    gone = signed(bridge, "DELETE", "order", "symbol=BTCUSD&origClientOrderId=a")
    assert gone["status"] == "CANCELED"
    client.report("150=4")
