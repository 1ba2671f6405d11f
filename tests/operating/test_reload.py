"""SIGHUP, against real processes."""

import os
import re
import signal
import socket
import ssl
import subprocess
import threading
from contextlib import closing, contextmanager
from functools import cache

import pytest

from tests.cluster.nodes import until
from tests.processes import PATIENCE_S, TRADEPIT, Peer, tradepit
from tests.server.helpers import FRUIT, SECRET, account, brief, limits, log_in, tell
from tests.web.sites import basic, get
from tradepit_protocol import build
from tradepit_server.config import read_config
from tradepit_server.secret import GENERATED, hash_secret

FIGS = '[[instrument]]\nsymbol = "FIGS"\n'
GOODBYE = "# the exchange's accounts have changed; log in again"


@cache
def hashed(secret=SECRET):
    return hash_secret(secret, GENERATED)


def member(name, role="trader", secret=SECRET, **keys):
    return account(name, role, hashed(secret), **keys)


def reload(server, config=None):
    """Returns what the log says of it."""
    flags = server.process.args
    if config is not None:
        with open(flags[flags.index("--config") + 1], "w") as file:
            file.write(config)
    before = len(server.log())
    server.process.send_signal(signal.SIGHUP)
    return server.wait_for_log(rf"\A(?s:.{{{before},}}?)((reloaded|the reload is|nothing to) .*)")[
        1
    ]


@contextmanager
def trading(peer):
    """The peer trades with itself all through the block, and must hear nothing else."""
    stop, heard = threading.Event(), []

    def trade():
        while not stop.is_set():
            heard.append("".join(line[0] for line in peer.ask(*["buy 1 50", "sell 1 50"] * 20)))

    thread = threading.Thread(target=trade)
    thread.start()
    try:
        yield
        assert thread.is_alive()
    finally:
        stop.set()
        thread.join()
    assert set(heard) == {"AAT" * 20}


def test_a_reload_under_load_ends_only_the_connections_that_it_bars(serve, tmp_path):
    names = ["busy", "gone", "rekeyed", "demoted", "limited"]
    journal = "[journal]\nsnapshot_every_bytes = 20000\n"
    before = FRUIT + journal + "".join(map(member, names))
    after = FRUIT + FIGS + journal + member("busy") + member("rekeyed", secret="other")
    after += member("demoted", "viewer") + member("limited", max_order_quantity=3) + member("new")
    server = serve("--data", tmp_path / "data", config=before)
    busy, gone, rekeyed, demoted, limited = peers = [log_in(server, name) for name in names]
    for peer in peers[1:]:
        peer.ask("buy PEARS 1 9")
    guarded, stranger = log_in(server, "rekeyed", "cancel-on-disconnect"), server.connect()
    with trading(busy):
        assert "1 added, 3 changed, 1 removed" in reload(server, after)
        for _ in range(10):
            assert "0 added, 0 changed, 0 removed" in reload(server)
    assert gone.read_to_end() == ["D,1,1,suspended", GOODBYE]
    assert rekeyed.read_to_end() == guarded.read_to_end() == ["D,2,1,disconnect", GOODBYE]
    assert tell(demoted, "buy 1 9") == "D,3,1,suspended | not-allowed"
    assert tell(limited, "buy 4 9", "ORDERS") == "risk-limit | L,,4,B,PEARS,1,9.0 | OK"
    assert tell(stranger, f"LOGIN,rekeyed,{SECRET}", "LOGIN,rekeyed,other")[:14] == "bad-login | OK"
    assert tell(log_in(server, "new"), "buy FIGS 1 9").startswith("A,")
    server.kill()
    assert tradepit("journal", "verify", tmp_path / "data").returncode == 0


def test_a_bad_file_changes_nothing(serve):
    good = FRUIT + member("ann")
    server = serve(config=good)
    ann, harsh = log_in(server, "ann"), member("bob") + limits(max_open_orders=1)
    for text, why in [
        (FRUIT + FIGS + harsh + "[oops", "Expected ']'"),
        (FRUIT.replace("= 8", "= 7") + FIGS + harsh, "contradicts the stored ETH/BTC"),
        ("", "it has no accounts"),
    ]:
        assert re.match(f"the reload is refused, and nothing has.*{why}", reload(server, text))
    assert tell(ann, "buy 1 9", "buy 1 9", "buy FIGS 1 9") == "A,,1 | A,,2 | unknown-symbol"
    reload(server, good + limits(max_open_orders=2, max_listing=1, max_connections=1))
    assert tell(ann, "buy 1 9", "ORDERS") == "too-large | too-large"
    assert brief(server.connect().read_to_end()) == "too-large"


def test_rules_and_funds_change_only_as_the_file_does_and_all_or_not_at_all(serve, tmp_path):
    def market(keys, start, *names):
        gold = f'[[instrument]]\nsymbol = "GOLD"\nquote = "USD"\n{keys}\n'
        return f"{gold}[funds]\nstart = {{USD = {start}}}\n" + "".join(map(member, names))

    boss = member("boss", "admin")
    server = serve("--data", tmp_path / "data", config=market("tick = 1", 100, "ann") + boss)
    admin, ann = log_in(server, "boss"), log_in(server, "ann")
    admin.ask("SET,GOLD,tick=2")
    assert tell(ann, "buy 1 10", "RANKING") == "A,,1 | not-allowed"
    refused = reload(server, market("lot = 5\ntaker_fee = 0.01", 500, "bob") + boss)
    assert "taker_fee changes only while GOLD has no open order" in refused
    assert tell(ann, "buy 1 10") == "A,,2"
    public = "[market]\npublic_ranking = true\n"
    for _ in range(2):  # the second changes nothing, and pays nobody again
        reload(server, market("tick = 1\nlot = 5", 500, "ann", "bob") + boss + public)
        assert tell(ann, "buy 1 2", "buy 5 3") == "bad-quantity | bad-price"
        assert tell(ann, "RANKING") == "RANK,1,bob,500 | RANK,2,ann,100 | RANK,3,boss,100 | OK"
    server.kill()
    assert tradepit("journal", "verify", tmp_path / "data").returncode == 0


def test_the_first_accounts_close_an_open_exchange_and_its_routes(serve):
    server = serve("--http-port", 0, config="")
    guest, impostor = server.connect(), log_in(server, "ann")
    guest.ask("SUB")
    assert get(server, "/api/book", {"Host": "pit.test"}).status == 403
    reload(server, member("ann") + '[http]\nhosts = ["pit.test"]')
    assert guest.read_to_end() == impostor.read_to_end() == [GOODBYE]
    assert get(server, "/api/book").status == 401
    assert get(server, "/api/book", {"Host": "pit.test", **basic("ann", SECRET)}).status == 200
    reload(server, member("ann", secret="other"))
    assert get(server, "/api/book", basic("ann", SECRET)).status == 401
    machine = socket.gethostname().partition(".")[0]
    for host, status in [(machine, 200), (f"{machine}.local:80", 200), (f"{machine}.test", 403)]:
        assert get(server, "/", {"Host": host}).status == status


def test_a_login_that_was_checked_against_the_old_secret_fails(rig):
    exchange = rig(member("ann"))
    ann = exchange.connect()
    ann.type(f"LOGIN,ann,{SECRET}")
    exchange.batch()
    exchange.gateway.reconfigure(read_config(member("ann", secret="other")))
    assert tell(ann) == "bad-login"


def test_a_new_certificate_serves_new_connections_and_ends_no_old_one(serve, certificate, tmp_path):
    public, key = certificate
    server = serve("--tls-cert", public, "--tls-key", key, "--http-port", 0)

    def shown():
        found = [
            ssl.get_server_certificate(("127.0.0.1", p)) for p in (server.port, server.http_port)
        ]
        assert found[0] == found[1]
        return found[0]

    def secured():
        plain = socket.create_connection(("127.0.0.1", server.port), PATIENCE_S)
        context = ssl.create_default_context(cafile=public)
        return context.wrap_socket(plain, server_hostname="localhost")

    first = public.read_text()
    with secured() as old:
        key.write_text("half written")
        assert "must be a PEM certificate" in reload(server)
        assert shown() == first
        renew = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem"
        names = "-addext subjectAltName=DNS:localhost -out cert.pem"
        subprocess.run(f"{renew} {names}".split(), cwd=tmp_path, check=True, capture_output=True)
        assert reload(server) == "reloaded the TLS certificate"
        assert shown() == public.read_text() != first
        with secured() as new:
            for peer in (old, new):
                peer.sendall(b"PING\n")
                assert peer.recv(100) == b"PONG\n"


def test_each_server_of_a_cluster_reloads_and_a_suspension_survives_the_takeover(servers):
    servers.config = FRUIT + member("boss", "admin") + member("ann") + member("gone")
    after = FRUIT + FIGS + member("boss", "admin") + member("ann") + member("new")
    leader, standby = servers.start(), servers.start()
    boss, stays, gone = log_in(leader, "boss"), log_in(standby, "ann"), log_in(standby, "gone")
    send = ["send", "--port", standby.port, "--account", "boss", "SUSPEND ann", "HALT,X", "HALT"]
    done = tradepit(*send, env=os.environ | {"TRADEPIT_SECRET": SECRET}, text=True)
    assert (done.returncode, done.stdout) == (1, "OK\n")  # it found the leader, and stopped at X
    assert done.stderr.startswith("tradepit: HALT,X is rejected: unknown-symbol")
    log_in(leader, "gone").ask("buy PEARS 1 9")
    with trading(boss):
        assert "1 added" in reload(standby, after)
        assert gone.read_to_end()[-1] == GOODBYE
        assert tell(log_in(standby, "new"), "BOOK,FIGS") == "unknown-symbol"
        assert "1 added" in reload(leader, after)
    until(lambda: tell(stays, "BOOK,FIGS", "BOOK,PEARS") == "B,FIGS,0,, | B,PEARS,2,,", "FIGS")
    leader.kill()
    standby.wait_for_log("leading as")
    assert tell(log_in(standby, "ann"), "buy 1 9") == "not-allowed"
    assert tell(log_in(standby, "new"), "buy FIGS 1 9").startswith("A,")


def test_a_server_in_a_terminal_reloads_until_that_is_closed():
    screen, terminal = os.openpty()
    command = [*TRADEPIT, "serve", "--port", "0", "--no-http"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=terminal) as server:
        os.close(terminal)
        try:
            with open(screen, "rb") as log:
                next(line for line in log if b"listening on" in line)
                server.send_signal(signal.SIGHUP)
                assert b"nothing to reload" in log.readline()
            server.send_signal(signal.SIGHUP)
            assert server.wait(PATIENCE_S) == 0
        finally:
            server.kill()


@pytest.mark.timeout(PATIENCE_S)
def test_the_log_has_times_and_no_control_character_and_never_holds_up_trading(tmp_path):
    config = tmp_path / "a\x1b[2J\nb.toml"
    config.touch()
    command = [*TRADEPIT, "serve", "--port", "0", "--no-http", "--config", config]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdin=subprocess.DEVNULL) as server:
        try:
            log = b""
            while not (port := re.search(rb"listening on \S+:(\d+)", log)):
                log += server.stderr.readline()
            with closing(Peer(int(port[1]))) as peer:  # far more than the unread pipe holds
                assert peer.ask(*["HALT,APPLES"] * 3000) == ["OK"] * 3000
        finally:
            server.terminate()
        lines = (log + server.stderr.read()).decode().splitlines()
    if not build.COMPILED:
        del lines[0]  # the command says so before it has a log
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z tradepit: ", line) for line in lines)
    assert sum(line.endswith("guest:1 sent HALT,APPLES") for line in lines) == 3000
    assert any(r"a\x1b[2J\nb.toml" in line for line in lines)
