"""Many logins or TLS handshakes at once, from one address."""

import asyncio
import os
import socket
import ssl
import threading
from contextlib import AsyncExitStack, ExitStack, suppress
from types import SimpleNamespace

import pytest

from tests.processes import PATIENCE_S
from tests.server.helpers import SECRET, account, brief, eventually, limits, log_in
from tradepit_client import connect
from tradepit_server.net import authenticator
from tradepit_server.net.handshakes import SPARE_HANDSHAKES
from tradepit_server.secret import CHOSEN, GENERATED, hash_secret

NAMES = [f"pupil{n}" for n in range(200)]
CLASS = "".join(
    account(name, secret_hash=f"{CHOSEN}:{n:032}:{0:064}") for n, name in enumerate(NAMES)
)


@pytest.fixture
def hashing(monkeypatch):
    """Counts the hashes, which stand still while `gate` is closed."""
    hashing = SimpleNamespace(count=0, gate=threading.Event())

    def matches(secret, _):
        hashing.count += 1
        return hashing.gate.wait(PATIENCE_S) and secret == SECRET

    monkeypatch.setattr(authenticator, "matches", matches)
    monkeypatch.setattr(authenticator, "LONG_WAIT_S", 0)
    hashing.gate.set()
    yield hashing
    hashing.gate.set()


def queue_up(exchange, names, *lines):
    peers = [exchange.connect() for _ in names]
    for name, peer in zip(names, peers, strict=True):
        peer.send("PING", f"LOGIN,{name},{SECRET}", *lines)
        assert peer.read() == "PONG"
    return peers


def test_nothing_is_hashed_for_those_who_have_left_but_a_pipeline_is_served(host, hashing):
    exchange = host(CLASS)
    hashing.gate.clear()
    queue_up(exchange, NAMES[:2])
    eventually(lambda: hashing.count == 2)
    gone, [piped] = queue_up(exchange, NAMES[2:100]), queue_up(exchange, NAMES[100:101], "buy 1 9")
    for peer in (*gone, piped):
        peer.socket.shutdown(socket.SHUT_WR)
    exchange.connect().ask()
    hashing.gate.set()
    assert piped.read_to_end()[1:] == ["A,,1"]
    assert {brief(peer.read_to_end()) for peer in gone} == {"rate-limit"}
    assert hashing.count == 3


def test_a_secret_that_has_passed_skips_the_queue_until_its_address_guesses(
    host, hashing, monkeypatch
):
    monkeypatch.setattr(authenticator, "FAILURE_DELAY_S", PATIENCE_S)
    exchange = host(CLASS)
    log_in(exchange, NAMES[0])
    hashing.gate.clear()
    queue_up(exchange, NAMES[1:100])
    steady = log_in(exchange, NAMES[0])
    guesser = exchange.connect()
    guesser.send("PING", f"LOGIN,{NAMES[0]},guess")
    assert guesser.read() == "PONG"
    [right] = queue_up(exchange, NAMES[:1])
    for _ in range(20):
        steady.ask()
    right.socket.setblocking(False)
    assert right.file.peek(1) == b""
    right.socket.settimeout(PATIENCE_S)
    hashing.gate.set()
    assert right.read().startswith("OK,")


async def test_a_client_waits_past_reconnect_s_for_a_server_that_is_hashing(host, hashing):
    exchange = host(CLASS)
    hashing.gate.clear()
    asyncio.get_running_loop().call_later(1.2, hashing.gate.set)
    options = {"account": NAMES[0], "secret": SECRET, "timeout_s": 0.5, "reconnect_s": 0.9}
    async with connect(f"127.0.0.1:{exchange.port}", **options) as client:
        await client.buy(1, 9)
    assert hashing.count == 1


@pytest.mark.timeout(900)
async def test_after_a_restart_the_accounts_of_one_address_all_trade_again(serve, tmp_path):
    """TRADEPIT_CROWD=1 tries 200 with the slow hash of a chosen secret, which takes minutes."""
    names, scheme = (NAMES, CHOSEN) if os.environ.get("TRADEPIT_CROWD") else (NAMES[:30], GENERATED)
    config = "".join(account(name, secret_hash=hash_secret(SECRET, scheme)) for name in names)
    server = serve("--data", tmp_path / "data", config=config)
    async with AsyncExitStack() as stack:
        address = f"127.0.0.1:{server.port}"
        clients = await asyncio.gather(
            *(stack.enter_async_context(connect(address, account=n, secret=SECRET)) for n in names)
        )
        await asyncio.gather(*(client.buy(1, 9) for client in clients))
        server.kill()
        flags = ("--data", tmp_path / "data", "--port", server.port)
        await asyncio.to_thread(serve, *flags, config=config)
        accepted = await asyncio.gather(*(client.buy(1, 9) for client in clients))
    assert sorted(each.id for each in accepted) == [*range(len(names) + 1, 2 * len(names) + 1)]


@pytest.mark.parametrize("door", ["port", "http_port"])
def test_handshakes_that_never_end_are_counted_and_keep_nobody_out(serve, certificate, door):
    cert, key = certificate
    config = limits(max_connections=20, max_http_connections=20)
    server = serve("--tls-cert", cert, "--tls-key", key, "--http-port", 0, config=config)
    address = ("127.0.0.1", getattr(server, door))
    context = ssl.create_default_context(cafile=cert)

    with ExitStack() as stack, ExitStack() as clients:

        def dial():
            return stack.enter_context(socket.create_connection(address, PATIENCE_S))

        def served():
            peer = clients.enter_context(context.wrap_socket(dial(), server_hostname="localhost"))
            peer.sendall(
                b"PING\n" if door == "port" else b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"
            )
            return peer.recv(12) in (b"PONG\n", b"HTTP/1.1 200")

        def still_open(crowd):
            count = 0
            for peer in crowd:
                peer.setblocking(False)
                with suppress(ConnectionError):
                    try:
                        peer.recv(1)
                    except BlockingIOError:
                        count += 1
            return count

        crowd = [dial() for _ in range(100)]
        assert served()
        eventually(lambda: still_open(crowd) == 19)
        assert all(served() for _ in range(19))
        crowd += [dial() for _ in range(100)]
        eventually(lambda: still_open(crowd) == SPARE_HANDSHAKES)
        clients.close()
        assert server.stop() == 0
