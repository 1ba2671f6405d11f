"""Roles, risk limits, resuming and cancel-on-disconnect, on an exchange in memory."""

import re
import threading
import time

import pytest

from tests.server.helpers import (
    FRUIT,
    SECRET,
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

STAFF = "".join(account(role, role) for role in ("viewer", "trader", "admin"))


def test_a_stranger_cannot_tell_what_is_listed_and_hears_nothing(rig):
    exchange = rig(FRUIT + STAFF)
    stranger = exchange.connect()
    lines = ["buy PEARS 1 9", "buy FIGS 1 9", "buy 1 9.001", "SUB", "BOOK,FIGS"]
    assert len({line.split(",", 2)[2] for line in stranger.ask(*lines)}) == 1
    log_in(exchange, "trader").ask("buy 1 9", "sell 1 9")
    assert stranger.take() == []


def test_only_an_admin_touches_anothers_order_and_both_hear_of_it(rig):
    exchange = rig(STAFF + account("other"))
    trader, other, admin = (log_in(exchange, name) for name in ("trader", "other", "admin"))
    trader.ask("O,7,B,1,9")
    assert tell(other, "cancel 1", "M,id=1,2,9", "C,7") == "not-open | unknown-order | not-open"
    assert tell(admin, "C,7", "C,ALL", "M,id=1,2,9", "cancel 1") == (
        "not-open | OK | U,1,2,9.0 | X,1"
    )
    assert tell(trader) == "U,1,2,9.0 | X,1"
    assert exchange.connect().ask(f"LOGIN,admin,{SECRET},from=1")[1:] == ["U,1,2,9.0", "X,1"]


def test_orders_and_refs_outlive_a_connection_and_reports_reach_every_one(hosted):
    first, second = hosted.connect(), hosted.connect()
    assert re.fullmatch(
        r"A,1,1 \| OK,next-report=1,next-ref=1,history=\w+ \| not-open \| A,5,2 \| not-allowed",
        tell(first, "O,1,B,1,5", "login Ann", "C,1", "O,5,B,1,9", "LOGIN,bob"),
    )
    assert second.ask("LOGIN,ANN,any secret")[0].startswith("OK,next-report=2,next-ref=6,")
    assert tell(first, "O,6,B,1,9", "C,6", "C,6") == "A,6,3 | X,3 | not-open"
    leave(first)
    assert tell(second, "O,6,B,1,9", "O,4,B,1,9", "ORDERS", "cancel 1") == (
        "A,6,3 | X,3 | duplicate-ref | duplicate-ref | L,5,2,B,APPLES,1,9.0 | OK | X,1"
    )


def test_max_order_quantity_holds_for_orders_and_amends_in_each_instruments_units(rig):
    exchange = rig(FRUIT + account("ann", max_order_quantity=2.5) + account("boss", "admin"))
    ann = log_in(exchange, "ann")
    assert tell(ann, "buy 3 9", "market buy 3", "O,1,B,2,9", "M,1,3,9", "M,1,2,8") == (
        "risk-limit | risk-limit | A,1,1 | risk-limit | U,1,2,8.0"
    )
    assert tell(ann, "buy ETH/BTC 2.50000001 1", "buy ETH/BTC 2.5 1") == "risk-limit | A,,2"
    assert tell(log_in(exchange, "boss"), "M,id=1,3,9") == "risk-limit"


def test_max_position_counts_open_orders_and_lets_a_position_be_reversed(rig):
    exchange = rig(FRUIT + account("ann", max_position=10) + account("bob"))
    ann, bob = log_in(exchange, "ann"), log_in(exchange, "bob")
    assert tell(ann, "O,1,B,6,9", "stop buy 5 20", "O,2,B,3,8", "M,2,5,8", "M,2,4,8") == (
        "A,1,1 | risk-limit | A,2,2 | risk-limit | U,2,4,8.0"
    )
    bob.ask("sell 10 8")
    ann.take()
    assert tell(ann, "buy 1 9", "sell 21 30", "sell 20 30", "buy PEARS 10 1") == (
        "risk-limit | risk-limit | A,,4 | A,,5"
    )


def test_max_open_orders_spares_what_cannot_rest_and_an_order_sent_again(rig):
    ann = log_in(rig(account("ann", max_open_orders=1)), "ann")
    assert tell(ann, "O,1,B,1,9", "O,2,B,1,9", "stop buy 1 9", "O,1,B,1,9", "buy 1 9 IOC") == (
        "A,1,1 | risk-limit | risk-limit | duplicate-ref | A,,2 | D,2,1,unfilled"
    )
    assert tell(ann, "C,1", "O,2,B,1,9") == "X,1 | A,2,3"


def test_the_rate_limit_is_the_accounts_and_holds_one_seconds_commands(rig):
    exchange = rig(account("ann", max_commands_per_second=2))
    first, second = log_in(exchange, "ann"), log_in(exchange, "ann")
    assert tell(first, "C,1", "ORDERS", "C,1", "PING") == "not-open | OK | rate-limit | PONG"
    assert tell(second, "BOOK") == "rate-limit"
    exchange.now_us += 500_000
    assert tell(second, "C,1", "C,1") == "not-open | rate-limit"
    exchange.now_us += 3600 * 10**6
    assert tell(first, "C,1", "C,1", "C,1") == "not-open | not-open | rate-limit"


def test_from_sends_reports_again_and_checks_the_history(rig):
    exchange = rig()
    exchange.connect().ask("LOGIN,ann", "O,1,B,2,9", "C,9", "BOOK", "O,2,S,1,9", "C,1")

    def login(options):
        return tell(exchange.connect(), f"LOGIN,ann,{options}", "ORDERS")

    hello = "OK,next-report=5,next-ref=3,history=h1"
    assert login("from=2,history=h1") == f"{hello} | A,2,2 | T,1,B,1,2,1,9.0 | X,1 | OK"
    assert login("from=5") == f"{hello} | OK"
    assert login("from=6") == login("from=1,history=h0") == "history-changed | OK"


def test_each_start_has_a_new_history(host):
    first, second = (host().connect() for _ in range(2))
    history = first.ask("LOGIN,ann")[0].split(",")[-1]
    assert tell(second, f"LOGIN,ann,from=1,{history}") == "history-changed"


def test_from_and_trades_exclude_each_other(rig):
    peer = rig().connect()
    assert tell(peer, "SUB,trades", "LOGIN,ann,from=1", "UNSUB") == "OK | not-allowed | OK"
    peer.ask("LOGIN,ann,from=1")
    assert tell(peer, "SUB", "SUB,trades,APPLES", "SUB,book") == (
        "not-allowed | not-allowed | OK | B,APPLES,0,,"
    )


def test_a_request_older_than_max_resend_bytes_keeps_is_rejected(rig):
    exchange = rig(limits(max_resend_bytes=40_000))
    ann = log_in(exchange, "ann")
    reports = [line for _ in range(20) for line in ann.ask(*["market buy 1"] * 200)]
    (reject,) = exchange.connect().ask("LOGIN,ann,from=1")
    oldest = int(re.match(r"R,1,history-changed,reports before (\d+) are no longer", reject)[1])
    assert exchange.connect().ask(f"LOGIN,ann,from={oldest}")[1:] == reports[oldest - 1 :]


def test_resuming_beside_live_trading_has_no_gap_and_no_repeat(serve):
    exchange = serve(config=limits(max_output_bytes=100_000))
    trader, enough = log_in(exchange, "ann"), threading.Event()
    reports = [line for _ in range(30) for line in trader.ask(*["market buy 1"] * 1500)]

    def trade():
        while not enough.is_set():
            reports.extend(trader.ask("buy 1 9", "sell 1 9"))

    trading = threading.Thread(target=trade)
    trading.start()
    try:
        resumed = []
        for first in (1, 40_000, len(reports)):
            peer = exchange.connect()
            resumed.append((peer, first, peer.ask(f"LOGIN,ann,from={first}")[1:]))
    finally:
        enough.set()
        trading.join()
    for peer, first, received in resumed:
        assert received + peer.ask() == reports[first - 1 :]


@pytest.mark.parametrize("end", [leave, vanish, lambda peer: peer.send("QUIT")])
def test_cancel_on_disconnect_drops_the_accounts_orders_however_it_ends(hosted, end):
    steady, guarded = log_in(hosted, "ann"), log_in(hosted, "ann", "cancel-on-disconnect")
    leave(log_in(hosted, "ann"))
    assert tell(steady, "buy 1 9") == "A,,1"
    assert tell(guarded, "stop sell 2 5") == "A,,1 | A,,2"
    end(guarded)
    assert [steady.read() for _ in range(3)] == ["A,,2", "D,1,1,disconnect", "D,2,2,disconnect"]


def test_a_guarded_subscriber_has_left_once_it_closes_its_sending_side(rig):
    exchange = rig()
    peer = log_in(exchange, "ann", "cancel-on-disconnect")
    peer.ask("SUB,trades", "buy 1 9")
    exchange.gateway.end_input(peer.session)
    assert tell(peer) == "D,1,1,disconnect" and not peer.finished


def test_with_a_duration_silence_is_the_end(hosted):
    steady, guarded = log_in(hosted, "ann"), hosted.connect()
    guarded.send("LOGIN,ann,cancel-on-disconnect=100ms", "buy 1 9")
    assert guarded.read_to_end()[1:] == ["A,,1", "D,1,1,disconnect"]
    assert tell(steady) == "A,,1 | D,1,1,disconnect"


def test_lines_keep_a_guarded_connection_alive_past_its_duration(hosted):
    peer = log_in(hosted, "ann", "cancel-on-disconnect=1s")
    peer.ask("buy 1 9")
    until = time.monotonic() + 1.5
    while time.monotonic() < until:
        assert peer.ask() == []
        time.sleep(0.02)


def test_a_viewer_cannot_cancel_on_disconnect(rig):
    peer = rig(STAFF).connect()
    assert tell(peer, f"LOGIN,viewer,{SECRET},cancel-on-disconnect", "BOOK") == (
        "not-allowed | not-allowed"
    )


@pytest.mark.usefixtures("quick_secrets")
class TestFailedLogins:
    def test_three_are_forgiven_and_do_not_tell_whether_a_name_exists(self, host):
        peer = host(STAFF).connect()
        failures = peer.ask("LOGIN,trader,guess", f"LOGIN,ghost,{SECRET}", "LOGIN,trader")
        assert len({line.split(",", 2)[2] for line in failures}) == 1
        assert brief(failures) == "bad-login | bad-login | bad-login"
        assert peer.ask(f"LOGIN,trader,{SECRET}", "buy 1 9")[1:] == ["A,,1"]

    def test_the_fourth_closes_the_connection(self, host):
        peer = host(STAFF).connect()
        peer.send(*["LOGIN,trader,guess"] * 4, f"LOGIN,trader,{SECRET}")
        assert brief(peer.read_to_end()) == "bad-login | bad-login | bad-login | bad-login"

    def test_they_wait_in_line_and_those_who_vanish_leave_it(self, host, monkeypatch, caplog):
        tried, gate = [], threading.Event()

        def matches(secret, _):
            tried.append(secret)
            return gate.wait() and secret == SECRET

        monkeypatch.setattr("tradepit_server.net.authenticator.matches", matches)
        exchange = host(STAFF)
        guessers, steady = [exchange.connect() for _ in range(30)], exchange.connect()
        try:
            for peer in guessers:
                peer.send("PING", "LOGIN,trader,guess")
                assert peer.read() == "PONG"
            for peer in guessers:
                vanish(peer)
            for _ in range(20):  # others are served meanwhile
                assert steady.ask() == []
        finally:
            gate.set()
        steady.ask(f"LOGIN,viewer,{SECRET}")
        await_connections(steady, 1)
        assert tried.count("guess") == 4
        eventually(lambda: caplog.text.count("a login from 127.0.0.1 failed") == 4)
