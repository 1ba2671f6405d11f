"""A store of each released version must open whole, in every later release."""

import shutil

from tests.bridge.keep import KEPT
from tests.bridge.test_binance import http, signed
from tests.bridge.test_ccxt import MARKET


def test_version_1(bridge_to, host, tmp_path):
    shutil.copytree(KEPT / "version-1", tmp_path / "store")
    bridge = bridge_to(host(MARKET), "--data", tmp_path / "store", "--binance-port", 0)
    client = bridge.connect()
    client.next_out = 8
    client.log_on()
    client.expect("B", "34=9")  # This exchange is a new one.
    client.report("11=second|150=4|38=4|14=1|6=91|111=1|1=desk")
    assert "may have taken effect" in client.report("11=in doubt|150=8")[58]
    client.send("2", "7=2|16=3")
    client.report("43=Y|11=first|150=0|44=90")
    client.report("43=Y|11=second|150=5|44=91")
    client.cancel("third", "first", symbol="BTC/USD")
    client.expect("9", "37=1|102=0")
    [fill] = signed(bridge, "GET", "myTrades", "symbol=BTCUSD", key="ann")
    assert (fill["price"], fill["commission"]) == ("91.00000000", "0.09100000")
    first = http(bridge, "GET", "/api/v3/klines?symbol=BTCUSD&interval=1w&startTime=0&limit=1")
    assert first[1][0][4:6] == ["91.00000000", "1.00000000"]
