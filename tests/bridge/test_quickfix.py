"""Stock QuickFIX, with its own dictionary, uses every message and every kind of order."""

import pytest

from tests.bridge.clients import HAS_QUICKFIX, now
from tests.bridge.initiator import QuickFix, write_settings
from tests.server.helpers import FRUIT, SECRET, account, log_in, tell
from tradepit_server.secret import GENERATED, hash_secret

FUNDED = """
[[instrument]]
symbol = "GOLD"
quote = "USD"
maker_fee = "-0.001"
taker_fee = "0.002"

[funds]
start = { USD = 1000, GOLD = 10 }
"""


@pytest.fixture
def market(host, bridge_to, tmp_path, monkeypatch):
    hashed = hash_secret(SECRET, GENERATED)
    roles = {"trader": "trader", "boss": "admin", "eye": "viewer"}
    exchange = host(FRUIT + FUNDED + "".join(account(*who, hashed) for who in roles.items()))
    monkeypatch.setenv("TRADEPIT_SECRET", SECRET)
    flags = "--data", tmp_path / "bridge", "--account", "eye"
    write_settings(tmp_path, bridge_to(exchange, *flags).port, *flags)
    client = QuickFix(tmp_path, SECRET)
    try:
        yield client.wait_for_logon(), log_in(exchange, "boss")
    finally:
        client.kill()


@pytest.mark.skipif(not HAS_QUICKFIX, reason="QuickFIX is not installed")
def test_quickfix_uses_everything_and_rejects_nothing(market):
    client, boss = market
    every_kind_of_order(client, boss)
    changes_and_queries(client, boss)
    market_data(client, boss)
    auctions_stops_and_fees(client, boss)

    client.send("1", "112=there?")
    client.send("2", "7=1|16=0")
    client.send("B", "148=hello|33=1|58=hello")
    client.expect("j", "372=B|380=3")
    client.stop()
    assert [message for message in client.sent if message[35] in ("3", "j")] == []
    assert any(message.get(112) == "there?" for message in client.received)
    kinds = {message[35] for message in client.received}
    assert kinds >= {"A", "0", "5", "8", "9", "r", "y", "W", "X", "Y", "j"}
    ids = [message[17] for message in client.received if 17 in message and 43 not in message]
    assert len(ids) == len(set(ids))


def every_kind_of_order(client, boss):
    tell(boss, "sell 10 100", "sell 10 101")
    client.limit("limit", 1, 12, "100.00", "1=desk|21=1|59=0")
    client.report("11=limit|150=0|39=0|38=12|44=100|151=12|14=0|6=0|1=desk|59=0")
    client.report("150=F|39=1|31=100|32=10|151=2|14=10|6=100|851=2|12=0|527=1")
    client.order("market", 1, 3, "40=1")
    client.report("150=0|40=1|44=")
    client.report("150=F|39=2|31=101|151=0")
    client.order("best", 1, 8, "40=K")
    client.report("150=0|40=K|44=101")
    client.report("150=F|32=7|151=1")
    for name, lifetime in ("ioc", 3), ("fok", 4):
        client.limit(name, 1, 5, 102, f"59={lifetime}")
        client.report(f"150=0|59={lifetime}")
        client.report("150=4|39=4|151=0|58=unfilled")
    client.limit("post", 2, 1, 101, "18=6")
    client.report("150=8|39=8|103=99|37=NONE")
    client.limit("post", 2, 1, 110, "18=6")
    client.report("150=0|18=6")
    client.limit("self", 2, 1, 101, "7928=incoming")
    client.report("150=0")
    client.report("150=4|58=self-trade")
    client.limit("iceberg", 2, 50, 120, "111=5")
    client.report("150=0|111=5")
    client.limit("dated", 2, 1, 130, f"59=6|126={now(2)}")
    client.report("150=0|59=6")
    client.report("11=dated|150=C|39=C")
    client.order("stop", 2, 1, "40=3|99=101")
    client.report("150=0|40=3|99=101")
    client.order("stop-limit", 2, 4, "40=4|99=90|44=89")
    client.report("150=0|40=4|99=90|44=89")
    tell(boss, "sell 1 101")
    client.report("11=best|150=F|39=2|851=1")
    client.report("11=limit|150=F|851=1|151=1")
    client.report("11=stop|150=F|39=2|851=2|31=100")
    client.limit("tiny", 1, "0.00000001", "0.00000002", symbol="ETH/BTC")
    client.report("150=0|38=0.00000001|44=0.00000002")


def changes_and_queries(client, boss):
    client.replace("larger", "limit", 20, "40=2|44=99")
    client.report("11=larger|41=limit|150=5|39=1|38=20|14=11|151=9|44=99")
    client.replace("again", "nothing", 20, "40=2|44=99")
    client.expect("9", "434=2|102=1|39=8")
    client.cancel("gone", "larger", fields="38=20")
    client.report("11=gone|41=larger|150=4|39=4|14=11|151=0")
    client.cancel("late", "larger", fields="38=20")
    client.expect("9", "434=1|102=0|39=4")
    client.limit("limit", 1, 1, 1)
    client.report("150=8|103=6")
    client.send("H", "11=iceberg|55=APPLES|54=2|790=asked")
    client.report("150=I|39=0|151=50|790=asked")
    client.send("H", "11=nothing|55=APPLES|54=2")
    client.report("150=I|39=8|103=5")
    client.send("AF", "584=some|585=1|55=ETH/BTC")
    client.report("11=tiny|584=some|911=1|912=Y")
    client.send("q", f"11=m1|530=1|55=ETH/BTC|60={now()}")
    client.report("11=tiny|150=4")
    client.expect("r", "11=m1|531=1|533=1")
    client.send("q", f"11=m2|530=1|55=PLUMS|60={now()}")
    client.expect("r", "531=0|532=1")
    client.send("q", f"11=m3|530=7|60={now()}")
    *cancelled, summary = client.until_quiet()
    assert {report.has("150=4")[11] for report in cancelled} >= {"post", "iceberg", "stop-limit"}
    summary.has(f"35=r|531=7|533={len(cancelled)}")
    client.send("AF", "584=none|585=7")
    client.report("584=none|911=0|912=Y")
    client.send("x", "320=list|559=4")
    listed = client.expect("y", "320=list|560=0|393=4|893=Y")
    assert listed.show(55) == "55=APPLES|55=PEARS|55=ETH/BTC|55=GOLD"


def market_data(client, boss):
    wanted = "264=2|267=3|269=0|269=1|269=2|146=1"
    client.send("V", f"262=no|263=0|{wanted}|55=PLUMS")
    client.expect("Y", "262=no|281=0")
    client.send("V", f"262=live|263=1|265=1|{wanted}|55=PEARS")
    client.expect("W", "262=live|55=PEARS|268=0")
    tell(boss, "sell PEARS 5 7")
    client.expect("X", "268=1|279=0|269=1|55=PEARS|270=7|271=5")
    tell(boss, "buy PEARS 2 7")
    client.expect("X", "279=0|269=2|270=7|271=2")
    client.expect("X", "279=1|269=1|271=3")
    client.send("V", f"262=live|263=2|{wanted}|55=PEARS")
    client.send("V", f"262=once|263=0|{wanted}|55=PEARS")
    client.expect("W", "262=once|268=1|269=1|270=7|271=3")


def auctions_stops_and_fees(client, boss):
    gold = {"symbol": "GOLD"}
    tell(boss, "AUCTION,GOLD", "sell GOLD 1 100")
    client.order("opening", 1, 1, "40=2|44=100|59=2", **gold)
    client.report("150=0|59=2")
    tell(boss, "OPEN,GOLD")
    client.report("150=F|31=100|12=0.2|13=3")
    client.limit("hidden", 2, 2, 110, "111=0", **gold)
    client.report("150=0|111=0")
    assert boss.ask("BOOK,GOLD")[0].endswith(",,")
    tell(boss, "buy GOLD 1 110")
    client.report("150=F|12=-0.11|851=1")
    client.limit("dear", 1, 100, 100, **gold)
    client.report("150=8|103=3")
    client.order("guard", 2, 1, "40=3|99=90", **gold)
    client.report("150=0")
    client.replace("tighter", "guard", 2, "40=3|99=95", side=2, **gold)
    client.report("150=5|38=2|40=3|99=95|44=")
    client.replace("priced", "tighter", 2, "40=4|99=96|44=94", side=2, **gold)
    client.report("150=5|40=4|99=96|44=94")
    assert "2,94.0,stop=96.0" in boss.ask("ORDERS,account=trader")[1]
