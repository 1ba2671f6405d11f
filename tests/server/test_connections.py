"""Rough clients: the others are still served, and memory stays bounded."""

import random
import re
import resource
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from tests.processes import Peer
from tests.server.helpers import (
    DEEP_BOOK,
    account,
    await_connections,
    brief,
    eventually,
    leave,
    limits,
    log_in,
    tell,
    vanish,
)
from tradepit_server.net.pool import ALLOWANCE

MIB = 2**20


@pytest.fixture(params=["serve", "host"], ids=["uvloop", "asyncio"])
def start(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def either_loop(start):
    return start()


def peak_bytes(server):
    status = Path(f"/proc/{server.process.pid}/status")
    if not status.exists():
        pytest.skip("memory is read from /proc")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024


def deaf(exchange):
    """A connection whose own buffer hides little of what it does not read."""
    peer = exchange.connect()
    peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
    return peer


def send_aside(peer, lines):
    def send():
        with suppress(OSError):
            peer.send(*lines)

    sending = threading.Thread(target=send)
    sending.start()
    return sending


def test_a_subscriber_that_never_reads_is_dropped_and_one_that_does_misses_nothing(serve):
    server = serve(config=limits(max_output_bytes=MIB))
    trader, reader, stuck = server.connect(), server.connect(), deaf(server)
    trader.ask(*DEEP_BOOK)
    reader.ask("SUB,trades")
    stuck.ask("SUB,1000,every")
    before, cancels = peak_bytes(server), []
    while "disconnected 127.0.0.1: it does not read" not in server.log():
        answers = trader.ask(*["O,1,S,1,9999999999999", "C,1"] * 50)
        cancels += answers[1::2]
        assert reader.ask() == answers[1::2]
        assert len(cancels) < 5000
    assert peak_bytes(server) - before < 30 * MIB
    await_connections(trader, 2)
    heard = []
    with suppress(ConnectionResetError):
        heard.extend(line[:-1].decode() for line in stuck.file if re.fullmatch(rb"X.*\n", line))
    assert heard == cancels[: len(heard)]


def test_past_its_output_limit_a_client_is_not_read_from_until_it_reads(start):
    server = start(config=limits(max_output_bytes=100_000))
    slow, other = deaf(server), server.connect()
    other.ask(*DEEP_BOOK)
    slow.send("buy 1 1", *["BOOK,1000"] * 800, "buy 1 2", "QUIT")
    assert slow.read() == "A,,1001"
    for _ in range(100):  # each is a batch, in which it would have had a turn
        assert other.ask("STATS")[0].startswith("EXCHANGE,orders=1001,")
    assert [line[:7] for line in slow.read_to_end()] == [*["B,APPLE"] * 800, "A,,1002", "OK"]


def test_one_that_stays_stalled_is_dropped_and_its_input_is_not_hoarded(serve):
    server = serve(config=limits(max_output_bytes=100_000, max_stall_seconds=0.3))
    other, before = server.connect(), peak_bytes(server)
    sending = send_aside(deaf(server), ["PING," + "x" * 1018] * 50_000)
    server.wait_for_log("disconnected 127.0.0.1: it has read nothing for max_stall_seconds")
    sending.join()
    await_connections(other, 1)
    assert peak_bytes(server) - before < 20 * MIB


def test_one_that_quits_and_never_reads_is_dropped(host, caplog):
    exchange = host(limits(max_stall_seconds=0.1))
    deaf(exchange).send(*DEEP_BOOK, *["BOOK,1000"] * 500, "QUIT")
    eventually(lambda: "it has read nothing" in caplog.text)


def test_past_the_total_limit_the_largest_backlog_goes_first(host, caplog):
    exchange = host(limits(max_total_output_bytes=16 * MIB))
    small, large, other = deaf(exchange), deaf(exchange), exchange.connect()
    small.send(*DEEP_BOOK, *["BOOK,1000"] * 400, "buy 1 9")
    eventually(lambda: "orders=1001," in other.ask("STATS")[0])
    large.send(*["BOOK,1000"] * 1500)
    eventually(lambda: "largest backlog" in caplog.text)
    assert small.ask()[-1] == "A,,1001"
    await_connections(other, 2)


def test_a_line_without_end_is_rejected_once_and_not_kept(server):
    peer, other = server.connect(), server.connect()
    before = peak_bytes(server)
    for _ in range(64):
        peer.socket.sendall(b"buy 1 9 " * (MIB // 8))
    assert peer.read().startswith("R,1,line-too-long,")
    assert tell(other, "buy 1 9") == "A,,1"
    assert peer.ask("", "C,7") == ["I,2,not-open,no such open order"]
    assert peak_bytes(server) - before < 16 * MIB


def test_binary_noise_gets_only_rejects(hosted):
    peer = hosted.connect()
    peer.socket.sendall(random.Random(1).randbytes(200_000))
    *rejects, accepted = peer.ask("", "buy 1 9")
    assert len(rejects) > 500 and accepted == "A,,1"
    assert all(re.fullmatch(r"R,\d+,[a-z-]+,[ -~]+", line) for line in rejects)


@pytest.mark.parametrize("path", ["/", "/" + "a" * 100_000], ids=["short", "long"])
@pytest.mark.parametrize("cuts", [[], [1, 2, 3, 4, 5, 6], [4, 13]], ids=str)
def test_a_browsers_post_is_closed_before_a_line_is_obeyed(hosted, path, cuts):
    browser, other = hosted.connect(), hosted.connect()
    request = f"POST {path} HTTP/1.1\r\nHost: localhost\r\n\r\nbuy 1 9\n".encode()
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        browser.socket.sendall(request[start:end])
        other.ask()  # so that each piece arrives alone
    assert browser.read_to_end() == []
    assert tell(other, "BOOK") == "B,APPLES,0,,"


def test_of_a_thousand_subscribers_half_vanish(server):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    trader, before = server.connect(), peak_bytes(server)
    subscribers = [server.connect() for _ in range(1000)]
    for peer in subscribers:
        peer.send("SUB,trades")
    assert {peer.read() for peer in subscribers} == {"OK"}
    trades = []
    for n, peer in enumerate(subscribers[::2]):
        (vanish if n % 2 else Peer.close)(peer)
        if n % 25 == 24:
            trades += trader.ask("buy 1 9", "sell 1 9")[2:]
    trades += trader.ask("buy 1 9", "sell 1 9")[2:]
    for peer in subscribers[1::2]:
        assert [peer.read() for _ in trades] == trades
    await_connections(trader, 501)
    assert peak_bytes(server) - before < 30 * MIB


def test_input_after_quit_is_not_obeyed_and_costs_no_answer(either_loop):
    peer = either_loop.connect()
    peer.send(*["C,1"] * 5000, "QUIT", *["buy 1 9"] * 500_000)
    answers = peer.read_to_end()
    assert len(answers) == 5001 and answers[-1] == "OK"
    assert tell(either_loop.connect(), "BOOK") == "B,APPLES,0,,"


def test_a_half_closed_client_gets_all_it_is_owed_and_its_last_line_counts(either_loop):
    peer = deaf(either_loop)
    peer.send(*DEEP_BOOK, *["BOOK,1000"] * 400)
    peer.socket.sendall(b"buy 1 9")
    answers = leave(peer)
    assert len(answers) == 1401 and answers[-1] == "A,,1001"


def test_peers_that_reset_at_every_stage_leave_no_trace(either_loop):
    steady = either_loop.connect()
    for _ in range(10):
        for lines in (
            [],
            ["QUIT"],
            ["POST / HTTP/1.1"],
            ["SUB", "HELP"],
            ["LOGIN,ann,from=1,cancel-on-disconnect=1s", "buy 1 9", "QUIT"],
        ):
            for wait in (0, 1):
                peer = either_loop.connect()
                peer.send(*lines)
                if wait:
                    steady.ask()
                vanish(peer)
    await_connections(steady, 1)
    assert steady.ask("BOOK")[0].endswith(",,")


def test_an_accounts_unfinished_last_line_is_rejected(hosted):
    peer = log_in(hosted, "ann")
    peer.socket.sendall(b"buy 1 99\nsell 1 9")
    assert [line[:15] for line in leave(peer)] == ["A,,1", "R,4,bad-command"]


def test_a_half_closed_subscriber_has_left_but_listens_on(hosted):
    watcher, other = hosted.connect(), hosted.connect()
    watcher.ask("SUB,trades", "buy 1 9")
    watcher.socket.shutdown(socket.SHUT_WR)
    eventually(lambda: other.ask("cancel 1") == ["X,1"])
    assert watcher.read() == "X,1"
    vanish(watcher)
    await_connections(other, 1)


def test_max_connections(start):
    exchange = start(config=limits(max_connections=2))
    first, second = exchange.connect(), exchange.connect()
    assert first.ask() == second.ask() == []
    assert brief(exchange.connect().read_to_end()) == "too-large"
    leave(second)
    assert first.ask() == []
    assert exchange.connect().ask() == []


def test_strangers_give_way_to_a_login_when_the_exchange_is_full(host, quick_secrets):
    exchange = host(account("ann") + limits(max_connections=2))
    first, stranger = log_in(exchange, "ann"), exchange.connect()
    assert stranger.ask() == []
    second = log_in(exchange, "ann")
    with suppress(ConnectionResetError):
        assert stranger.read() is None
    assert brief(exchange.connect().read_to_end()) == "too-large"
    assert first.ask() == second.ask() == []


def test_subscribers_take_turns_at_output_that_they_share(serve):
    server = serve()
    trader, subscribers = server.connect(), [server.connect() for _ in range(100)]
    trader.ask(*["sell 1 9"] * 12_000)
    for peer in subscribers:
        peer.ask("SUB,trades,time")
    before = peak_bytes(server)
    trades = "".join(line + "\n" for line in trader.ask("buy 12000 9")[1:]).encode()
    assert len(trades) * len(subscribers) > 1.5 * ALLOWANCE
    for peer in subscribers:
        peer.send("QUIT")
        with peer.socket.makefile("rb") as stream:
            assert stream.readline().startswith(b"@,") and stream.read() == trades + b"OK\n"
    assert peak_bytes(server) - before < 20 * MIB


def test_one_command_cannot_stage_far_past_the_total_limit(serve):
    server = serve(config=limits(max_total_output_bytes=2 * MIB))
    log_in(server, "ann").ask(*["sell 1 9"] * 4000)
    for _ in range(100):
        log_in(server, "ann").ask("DETAIL")
    before = peak_bytes(server)
    assert len(server.connect().ask("buy 4000 9")) == 4001
    server.wait_for_log("largest backlog")
    assert peak_bytes(server) - before < 16 * MIB  # of 32 MB in all
