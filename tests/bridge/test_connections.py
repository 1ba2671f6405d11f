"""Limits, garbage, TLS and market data."""

import random
import socket
import ssl
import threading

import pytest

from tests.bridge.clients import encode, now
from tests.bridge.test_scripts import Echo
from tests.server.helpers import FRUIT, tell
from tradepit_bridge.fix import acceptor, codec
from tradepit_bridge.fix.session import Session
from tradepit_protocol.errors import Failure


def decoded(*chunks):
    decoder, messages = codec.Decoder(), []
    for chunk in chunks:
        decoder.feed(chunk)
        while True:
            try:
                if (message := decoder.next()) is None:
                    break
                messages.append(message.fields[2:])
            except codec.Garbled:
                pass
    assert decoder.unread_bytes() < 5
    return messages


def test_a_stream_reads_the_same_however_it_is_cut():
    with_data = encode("35=5|354=10|355=a|10=000|b")
    stream = b"junk8=FI" + encode("35=0|112=a=b") + b"\r\n8=FIX.4.4\x01x\x01" + with_data
    stream += encode("35=0|no tag") + encode("35=5|354=9|355=a") + encode("35=1")
    expected = [
        [("35", "0"), ("112", "a=b")],
        [("35", "5"), ("354", "10"), ("355", "a\x0110=000\x01b")],
        [("35", "1")],
    ]
    assert decoded(*(bytes([byte]) for byte in stream)) == expected
    for cut in range(len(stream)):
        assert decoded(stream[:cut], stream[cut:]) == expected


def test_a_logon_must_come_in_time():
    peer = Echo([])
    peer.write(b"8=FIX.4.4\x019=50\x01")
    assert peer.read() is None and peer.time == 10


def test_a_silent_client_is_tested_and_then_closed(bridge):
    client = bridge.connect()
    client.send("A", "98=0|108=1")
    kinds = [message[35] for message in iter(client.read, None)]
    assert kinds in (["A", "0", "1"], ["A", "1"])  # A late tick finds the TestRequest due first.


def test_garbage_harms_no_other_client(bridge):
    client, noisy, rng = bridge.log_on(), bridge.log_on("bob"), random.Random(1)
    noisy.socket.sendall(rng.randbytes(100_000) + b"8=FIX" * 5000)
    noisy.send("1", "112=still here")
    noisy.expect("0", "112=still here")
    noisy.send("1", "112=" + "x" * 20_000)
    assert "16384 bytes" in noisy.expect("5")[58]
    browser = bridge.connect()
    browser.socket.sendall(b"POST / HTTP/1.1\r\n\r\n" + browser.encode("A", "98=0|108=30"))
    assert browser.read() is None
    client.limit("a", 1, 1, 1)
    client.report("150=0")


def test_a_bad_logon_hears_why(bridge):
    for fields, words in ("98=0", "missing: 108"), ("98=1|108=1", "98"), ("98=0|108=9999", "3600"):
        client = bridge.connect()
        client.send("A", fields)
        assert words in client.expect("5")[58]
    client = bridge.connect()
    client.socket.sendall(encode(f"35=A|34=1|49=a|52={now(3600)}|56=TRADEPIT|98=0|108=1"))
    assert "UTC" in client.expect("5")[58]


def test_a_stranger_gives_way_when_there_is_no_room(bridge, monkeypatch):
    monkeypatch.setattr(acceptor, "MAX_CONNECTIONS", 2)
    bridge.log_on("ann")
    idle = bridge.connect()
    bridge.log_on("bob")
    assert idle.read() is None and bridge.connect().read() is None


def test_a_client_that_reads_late_gets_everything_in_order(bridge, monkeypatch):
    monkeypatch.setattr(acceptor, "PAUSE_AT_BYTES", 4096)
    client, count = bridge.log_on(checked=False), 3000
    order = f"55=APPLES|54=1|60={now()}|38=1|40=2|44=1"
    burst = b"".join(client.encode("D", f"11={n}|{order}") for n in range(count))
    threading.Thread(target=client.socket.sendall, args=[burst]).start()
    assert [client.report()[11] for _ in range(count)] == [str(n) for n in range(count)]
    client.send("2", "7=2|16=0")
    client.limit("behind", 1, 1, 1)
    assert [client.report("43=Y")[11] for _ in range(count)] == [str(n) for n in range(count)]
    client.report("11=behind|43=")


def test_a_client_that_never_reads_is_disconnected(bridge, monkeypatch, caplog):
    monkeypatch.setattr(acceptor, "MAX_STALL_S", 0.2)
    caplog.set_level("INFO")
    client = bridge.log_on()
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    with pytest.raises(ConnectionError):
        for _ in range(10_000):
            client.send("1", "112=" + "x" * 16_000)
    assert "it read nothing" in caplog.text


def test_tls(bridge_to, hosted, certificate):
    bridge = bridge_to(hosted, "--tls-cert", certificate[0], "--tls-key", certificate[1])
    trust = ssl.create_default_context(cafile=certificate[0])
    client = bridge.log_on(wrap=lambda peer: trust.wrap_socket(peer, server_hostname="localhost"))
    client.limit("a", 1, 1, 1)
    client.report("150=0")


def test_an_open_exchange_is_not_exposed_by_mistake(bridge_to, hosted):
    with pytest.raises(Failure, match="--open"):
        bridge_to(hosted, "--listen", "0.0.0.0")


def levels(message):
    entries = []
    for tag, value in message.pairs:
        if tag == (279 if message[35] == "X" else 269):
            entries.append({})
        if entries:
            entries[-1][tag] = value
    return entries


def test_increments_and_snapshots_keep_the_exchanges_book(bridge_to, host):
    exchange = host(FRUIT)
    client, crowd, rng = bridge_to(exchange).log_on(), exchange.connect(), random.Random(2)
    tell(crowd, "buy 5 90", "sell 5 110")
    client.send("V", "262=x|263=1|264=3|265=1|267=3|269=0|269=1|269=2|146=1|55=APPLES")
    client.send("V", "262=w|263=1|264=0|265=0|267=2|269=0|269=1|146=1|55=APPLES")
    books, traded = {"x": {}, "w": {}}, []

    def take(message):
        book = books[message[262]]
        if message[35] == "W":
            book.clear()
        for entry in levels(message):
            level = entry[269], float(entry[270])
            if entry[269] == "2":
                traded.append(entry[271])
            else:
                assert (level in book) == (entry.get(279, "0") != "0")
                book[level] = entry.get(271)
                if entry.get(279) == "2":
                    del book[level]

    def book_of(depth):
        sides = crowd.ask(f"BOOK,{depth}")[0].split(",")[3:5]
        pairs = ((str(n), level.split("@")) for n in (0, 1) for level in sides[n].split())
        return {(side, float(price)): size for side, (size, price) in pairs}

    take(client.expect("W")), take(client.expect("W"))
    trades = []
    for _ in range(30):
        orders = [f"{rng.choice(['buy', 'sell'])} 3 {rng.randint(95, 105)}" for _ in range(5)]
        trades += [line.split(",")[5] for line in crowd.ask(*orders) if line[0] == "T"]
        wanted = {"x": book_of(3), "w": book_of(1000)}
        while books != wanted or traded != trades:
            take(client.read())
    client.send("V", "262=x|263=1|264=1|267=1|269=0|146=1|55=PEARS")
    for fields, reason in [
        ("264=1001|267=1|269=0|146=1|55=PEARS", "5"),
        ("264=1|267=1|269=7|146=1|55=PEARS", "8"),
        ("264=1|266=N|267=1|269=0|146=1|55=PEARS", "7"),
        ("264=1|267=1|269=0|146=2|55=PEARS|55=every", "0"),
    ]:
        client.send("V", f"262={reason}|263=1|{fields}")
    rejects = [message for message in client.until_quiet() if message[262] != "w"]
    assert [reject.has("35=Y")[281] for reject in rejects] == list("15870")


def test_the_snapshots_of_one_sweep_stop_at_the_limit_on_backlog(bridge, hosted, monkeypatch):
    sizes, send = [], Session.send
    crowd, client = hosted.connect(), bridge.log_on(checked=False)
    crowd.ask(*(f"sell 1 {price}" for price in range(1, 201)))
    for n in range(10):
        client.send("V", f"262={n}|263=1|264=0|267=2|269=1|269=2|146=1|55=APPLES")
        client.expect("W")
    monkeypatch.setattr(acceptor, "MAX_BACKLOG_BYTES", 100_000)
    monkeypatch.setattr(Session, "send", lambda *all: (sizes.append(len(all[2])), send(*all)))
    crowd.ask("market buy 200")
    while client.read():
        pass
    assert sum(sizes) < 200_000
