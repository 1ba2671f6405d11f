"""What an admin or an outage does to an account, as FIX and Binance's user stream each show it."""

import asyncio
import hashlib
import hmac
import time
from contextlib import closing

import aiohttp
import pytest

from tests.bridge.test_binance import BUY, signed
from tests.bridge.test_ccxt import MARKET, PAIR
from tests.bridge.test_outages import until_followed, until_rejected
from tests.processes import PATIENCE_S
from tests.server.helpers import SECRET, account, log_in, tell
from tradepit_bridge.binance.pairs import Pairs
from tradepit_server.secret import GENERATED, hash_secret

ROLES = {"bot": "trader", "rival": "trader", "boss": "admin"}


class UserStream:
    def __init__(self, bridge, key="bot"):
        async def connect():
            self._session = aiohttp.ClientSession(f"http://127.0.0.1:{bridge.binance_port}")
            self._socket = await self._session.ws_connect("/ws-api/v3")

        self._loop, self._unread = asyncio.new_event_loop(), []
        self._run = self._loop.run_until_complete
        self._run(connect())
        assert self.subscribe(key)["status"] == 200

    def close(self):
        self._run(self._socket.close())
        self._run(self._session.close())
        self._loop.close()

    def read(self):
        return self._run(self._socket.receive_json(timeout=PATIENCE_S))

    def subscribe(self, key, secret=SECRET):
        params = {"apiKey": key, "timestamp": int(time.time() * 1000)}
        text = "&".join(f"{name}={value}" for name, value in params.items())
        params["signature"] = hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()
        call = {"id": 1, "method": "userDataStream.subscribe.signature", "params": params}
        self._run(self._socket.send_json(call))
        return self.read()

    def next(self, kind):
        while not (found := [event for event in self._unread if event["e"] == kind]):
            self._unread.append(self.read()["event"])
        self._unread.remove(found[0])
        return found[0]

    def report(self):
        event = self.next("executionReport")
        return " ".join(event[key] for key in "cxX")

    def until_balances(self, **wanted):
        """Each is what is free and what is locked."""
        seen = {}
        while any(seen.get(asset) != amounts for asset, amounts in wanted.items()):
            changed = self.next("outboundAccountPosition")["B"]
            seen |= {one["a"]: (float(one["f"]), float(one["l"])) for one in changed}


@pytest.fixture(scope="module")
def config():
    hashed = hash_secret(SECRET, GENERATED)
    return MARKET + "".join(account(*who, hashed) for who in ROLES.items())


@pytest.fixture
def both_sides(bridge_to, tmp_path):
    """Gives a bridge to that exchange, and the account `bot` on each of its sides."""
    (tmp_path / "keys").write_text("".join(f"{name},{SECRET}\n" for name in ROLES))
    streams = []

    def start(exchange):
        bridge = bridge_to(exchange, "--binance-port", 0, "--keys", tmp_path / "keys")
        streams.append(UserStream(bridge))
        return bridge, bridge.log_on("bot", f"554={SECRET}"), streams[-1]

    yield start
    for stream in streams:
        stream.close()


def place(bridge, name, **options):
    return signed(bridge, "POST", "order", f"{BUY}&newClientOrderId={name}", **options)


def test_a_suspension_and_a_settlement(host, config, both_sides):
    exchange = host(config)
    (bridge, fix, stream), boss = both_sides(exchange), log_in(exchange, "boss")
    for name, command, reason, refusal in [
        ("a", "SUSPEND,bot", "suspended", "may not place"),
        ("b", f"SETTLE,{PAIR},50", "settled", "Market is closed"),
    ]:
        tell(boss, "UNSUSPEND,bot")
        place(bridge, name)
        assert tell(boss, command).endswith("OK")
        fix.report(f"11={name}|150=0")
        fix.report(f"11={name}|150=4|151=0|58={reason}")
        assert [stream.report(), stream.report()] == [f"{name} NEW NEW", f"{name} EXPIRED EXPIRED"]
        assert refusal in place(bridge, "c")["msg"]
        fix.limit("c", 1, 1, 90, symbol=PAIR)
        fix.report("11=c|150=8")
    stream.until_balances(USD=(15_000, 0), BTC=(0, 0))


def test_an_account_hears_only_of_its_own(host, config, both_sides):
    exchange = host(config)
    (bridge, fix, stream), boss = both_sides(exchange), log_in(exchange, "boss")
    assert stream.subscribe("rival", "wrong")["error"]["code"] == -1022
    with closing(UserStream(bridge, "boss")) as of_boss:
        theirs = place(bridge, "theirs", key="rival")["orderId"]
        for key in "bot", "boss":
            for method, code in ("GET", -2013), ("DELETE", -2011):
                query = f"symbol=BTCUSD&orderId={theirs}"
                assert signed(bridge, method, "order", query, key=key)["code"] == code
        fix.cancel("a", "theirs", fields=f"37={theirs}", symbol=PAIR)
        fix.expect("9", "102=1")
        fix.limit("mine", 2, 1, 95, symbol=PAIR)
        fix.report("11=mine|150=0")
        tell(boss, f"M,id={theirs},1,95")
        fix.report("11=mine|150=F|12=0.095")
        assert [stream.report(), stream.report()] == ["mine NEW NEW", "mine TRADE FILLED"]
        place(bridge, "own", key="boss")
        assert of_boss.report() == "own NEW NEW"
    assert signed(bridge, "GET", "myTrades", "symbol=BTCUSD", key="boss") == []


def test_no_key_reaches_the_store_or_the_log(host, config, bridge_to, tmp_path, caplog):
    caplog.set_level("INFO")
    (tmp_path / "keys").write_text(f"bot,{SECRET}\nrival,Old Sesame\n")
    flags = "--binance-port", 0, "--keys", tmp_path / "keys", "--data", tmp_path / "store"
    bridge = bridge_to(host(config), *flags)
    assert place(bridge, "a")["status"] == "NEW"
    assert place(bridge, "a", key="rival", secret="Old Sesame")["code"] == -2015
    misplaced = bridge.connect()
    misplaced.send("A", "98=0|108=30|553=Sesame|554=ann")
    misplaced.expect("5")
    bridge.stop()
    stored = b"".join(file.read_bytes() for file in (tmp_path / "store").iterdir())
    assert b"BTC/USD" in stored and b"sesame" not in stored.lower()
    assert "has ended" in caplog.text and "sesame" not in caplog.text.lower()


def test_an_outage_and_a_changed_history(serve, config, both_sides, tmp_path, monkeypatch):
    def start(folder, *flags):
        return serve("--data", tmp_path / folder, *flags, config=config)

    server = start("market")
    bridge, fix, stream = both_sides(server)
    place(bridge, "a")
    fix.report("11=a|150=0")
    stream.until_balances(USD=(9909.82, 90.18))
    server.kill()
    until_rejected(fix)
    with monkeypatch.context() as patch:
        patch.setattr(Pairs, "stale", False)
        unknown = "symbol=BTCUSD&origClientOrderId=perhaps"
        assert signed(bridge, "DELETE", "order", unknown)["code"] == -1001
        assert place(bridge, "late")["code"] == -1001

    elsewhere = start("market")
    tell(log_in(elsewhere, "boss"), "DEPOSIT,bot,BTC,1")
    elsewhere.kill()
    again = start("market", "--port", server.port)
    assert list(until_followed(fix)) == []
    stream.until_balances(BTC=(101, 0))

    again.kill()
    start("other", "--port", server.port)
    fix.expect("B")
    assert "history-changed" in fix.report("11=a|150=4")[58]
    assert [stream.report(), stream.report()] == ["a NEW NEW", "a EXPIRED EXPIRED"]
    stream.until_balances(USD=(10_000, 0), BTC=(100, 0))
