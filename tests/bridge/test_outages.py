"""A client, a bridge or an exchange that goes away and comes back."""

import asyncio
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.bridge.clients import now
from tests.processes import tradepit
from tests.server.helpers import SECRET, account, log_in, tell
from tradepit_bridge import link, store
from tradepit_bridge.fix import log
from tradepit_client.dialer import Address
from tradepit_protocol.errors import Failure
from tradepit_server.secret import GENERATED, hash_secret


def until_rejected(client):
    """An order that came before the bridge had noticed would be in doubt, so a query goes first."""
    client.send("x", "320=away?|559=4")
    client.expect("y", "560=4")
    client.limit("probe", 1, 1, 1)
    assert "away" in client.report("150=8|103=2")[58]


def until_followed(client):
    while True:
        client.send("x", "320=there?|559=4")
        heard = []
        while (message := client.read())[35] != "y":
            heard.append(message)
        yield from heard
        if message[560] == "0":
            return


@pytest.mark.parametrize("reset", ["", "141=Y"])
def test_what_happened_meanwhile_is_sent_after_a_restart(bridge_to, hosted, tmp_path, reset):
    bridge = bridge_to(hosted, "--data", tmp_path)
    client = bridge.log_on()
    client.limit("a", 1, 10, 50)
    first = client.report("150=0")
    client.log_out()
    bridge.stop()
    tell(hosted.connect(), "sell 4 50")
    back = bridge_to(hosted, "--data", tmp_path).log_on("ann", reset, after=not reset and client)
    back.report(f"34={2 if reset else 5}|11=a|150=F|14=4|43=")
    back.send("2", "7=2|16=2")
    again = back.report("34=2|43=Y")
    assert (again[17] == first[17]) == (not reset)


def test_an_order_that_another_bridge_may_have_placed_is_not_placed_again(bridge):
    client = bridge.connect()
    client.next_out = 3
    client.log_on().expect("2", "7=1|16=0")
    client.send("4", "43=Y|123=Y|36=2", number=1)
    order = f"55=APPLES|54=1|60={now()}|38=1|40=2|44=1"
    client.send("D", f"43=Y|122={now()}|11=a|{order}", number=2)
    client.report("150=8|103=8")
    client.send("D", f"43=Y|122={now(-300)}|11=b|{order}")
    client.report("150=8|103=8")
    client.send("D", f"43=Y|122={now(-5)}|11=c|{order}")
    client.report("150=0")


def test_an_exchange_that_comes_back_with_another_history(bridge_to, serve, tmp_path):
    server = serve("--data", tmp_path / "market")
    bridge = bridge_to(server)
    client = bridge.log_on()
    client.send("V", "262=book|263=1|264=1|267=1|269=0|146=1|55=APPLES")
    client.expect("W", "268=0")
    client.limit("kept", 2, 10, 60)
    client.limit("smaller", 2, 10, 59)
    client.limit("forgotten", 2, 10, 58)
    client.until_quiet()
    server.kill()
    until_rejected(client)
    for name in "bob", "ann":  # The second is followed already, and must not be kept waiting.
        stranger = bridge.connect("desk")
        stranger.socket.settimeout(link.LOGIN_PATIENCE_S / 2)
        stranger.send("A", f"98=0|108=30|553={name}")
        assert "away" in stranger.expect("5")[58]

    other = serve("--data", tmp_path / "other")
    tell(log_in(other, "ann"), "O,1,S,10,60", "O,2,S,7,59", "O,9,B,1,5")
    other.stop()
    serve("--data", tmp_path / "other", "--port", server.port)
    heard = list(until_followed(client))
    if not any(message[35] == "W" for message in heard):
        heard.append(client.expect("W"))
    assert [message.show(270) for message in heard if message[35] == "W"] == ["270=5"]
    news, *reports = (message for message in heard if message[35] != "W")
    assert "history has changed" in news.has("35=B")[58]
    assert [report.show(37, 11, 150, 151) for report in reports] == [
        "37=2|11=smaller|150=D|151=7",
        "37=3|11=forgotten|150=4|151=0",
        "37=3|150=0|151=1",
    ]
    client.cancel("a", "forgotten", 2)
    client.expect("9", "102=0")
    client.cancel("b", "kept", 2)
    client.report("37=1|150=4")


def test_an_order_in_doubt_is_rejected_and_not_sent_again(bridge_to, serve, tmp_path):
    server = serve("--data", tmp_path / "market")
    client = bridge_to(server).log_on()
    server.process.send_signal(signal.SIGSTOP)
    client.limit("lost", 1, 1, 1)
    client.send("1", "112=it has left")
    client.expect("0")
    server.kill()
    until_rejected(client)
    client.send("H", "11=lost|55=APPLES|54=1")
    client.report("39=A")
    server = serve("--data", tmp_path / "market", "--port", server.port)
    client.report("11=lost|150=8|103=2")

    # The same order, as a server would take it late from a connection that was given up.
    tell(log_in(server, "ann"), "O,1,B,1,1")
    client.report("11=|150=0")
    client.report("11=|150=4")


def test_a_frozen_exchange_gets_no_order_once_it_counts_as_away(bridge_to, serve, monkeypatch):
    server = serve()
    monkeypatch.setattr(link, "TIMEOUT_S", 1.0)
    client = bridge_to(server).log_on()
    server.process.send_signal(signal.SIGSTOP)
    until_rejected(client)
    server.process.send_signal(signal.SIGCONT)
    assert list(until_followed(client)) == []
    assert tell(server.connect(), "STATS").startswith("EXCHANGE,orders=0,")


async def test_a_connection_that_is_given_up_delivers_nothing_later():
    """Only a reset makes the system drop what it has not yet sent."""
    ends = asyncio.Queue()

    async def agree(reader, writer):
        with closing(writer):
            try:
                while await reader.readline():
                    writer.write(b"OK\n")
                ends.put_nowait("closed")
            except ConnectionResetError:
                ends.put_nowait("reset")

    async with await asyncio.start_server(agree, "127.0.0.1", 0) as server:
        exchange = link.Exchange((Address(*server.sockets[0].getsockname()),))
        (await link.Link.open(exchange.dialer())).end()
        assert await ends.get() == "reset"


def test_a_slow_session_is_told_when_its_reports_are_no_longer_kept(bridge, hosted, monkeypatch):
    monkeypatch.setattr(store, "KEPT_EVENTS", 8)
    monkeypatch.setattr(log, "KEPT_MESSAGES", 8)
    away, client = bridge.log_on("away", "553=ann"), bridge.log_on()
    away.log_out()
    client.limit("old", 1, 1, 1)
    client.report()
    for n in range(12):
        client.limit(n, 1, 1, 1, "59=3")
        client.report("150=0"), client.report("150=4")
    client.send("2", "7=2|16=3")
    client.expect("4", "34=2|123=Y|36=4")
    news, *reports = bridge.log_on("away", "553=ann", after=away).until_quiet()
    assert "too old" in news[58] and 8 <= len(reports) < 16
    for name, status in ("0", "8"), ("11", "4"), ("old", "0"):
        client.send("H", f"11={name}|55=APPLES|54=1")
        client.report(f"39={status}")


def test_no_secret_reaches_the_store_or_the_log(serve, run_bridge, tmp_path):
    server = serve(config=account("ann", secret_hash=hash_secret(SECRET, GENERATED)))
    bridge = run_bridge("--port", server.port, "--data", tmp_path / "store")
    wrong = bridge.connect()
    wrong.send("A", f"98=0|108=30|553={SECRET}|554={SECRET}x")
    wrong.expect("5")
    client = bridge.log_on("ann", f"554={SECRET}")
    client.limit("a", 1, 1, 1)
    client.report("150=0")
    ports = "--port", server.port, "--fix-port", 0, "--binance-port", "off"
    second = tradepit("bridge", *ports, "--data", tmp_path / "store")
    assert second.returncode == 1 and b"another bridge uses" in second.stderr
    stored = b"".join(file.read_bytes() for file in (tmp_path / "store").iterdir())
    bridge.process.terminate()
    assert client.expect("5")[58] == "the bridge is stopping"
    client.send("5")
    bridge.wait_for_log("stopped")
    assert b"APPLES" in stored and b"Sesame" not in stored
    assert "sesame" not in bridge.log().lower() and "has logged on" in bridge.log()


def test_a_session_ends_when_its_secret_changes(serve, bridge_to, tmp_path):
    server = serve(config=account("ann", secret_hash=hash_secret(SECRET, GENERATED)))
    bridge = bridge_to(server)
    client = bridge.log_on("ann", f"554={SECRET}")
    changed = account("ann", secret_hash=hash_secret("new", GENERATED))
    (tmp_path / "server0/config.toml").write_text(changed)
    server.process.send_signal(signal.SIGHUP)
    assert "bad-login" in client.expect("5")[58]
    client.send("5")
    assert client.read() is None
    back = bridge.log_on("ann", "554=new", after=client)
    back.limit("a", 1, 1, 1)
    back.report("150=0")


def test_a_store_that_is_not_ours_is_left_alone(bridge_to, hosted, tmp_path):
    bridge_to(hosted, "--data", tmp_path).stop()
    path = tmp_path / "bridge.sqlite"
    for change, words in [
        ("PRAGMA user_version = 2", "has version 2"),
        ("PRAGMA application_id = 7", "is not a bridge's store"),
        (None, "not a database"),
    ]:
        if change is None:
            path.write_bytes(b"a letter to a friend\n" * 100)
        else:
            with closing(sqlite3.connect(path)) as database:
                database.execute(change)
        before = path.read_bytes()
        with pytest.raises(Failure, match=words):
            bridge_to(hosted, "--data", tmp_path)
        assert path.read_bytes() == before


def test_an_order_that_cannot_be_stored_is_not_sent(hosted, run_bridge, tmp_path):
    resource = pytest.importorskip("resource")
    bridge = run_bridge("--port", hosted.port, "--data", tmp_path)
    client = bridge.log_on()
    assert "keeps its orders" in bridge.log()
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit the files of another process")
    resource.prlimit(bridge.process.pid, resource.RLIMIT_FSIZE, (1, 1))
    client.limit("a", 1, 1, 1)
    assert client.read() is None
    assert bridge.process.wait() == 1 and bridge.wait_for_log("cannot use .*bridge.sqlite")
    assert tell(hosted.connect(), "STATS").startswith("EXCHANGE,orders=0,")
