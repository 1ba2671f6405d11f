"""`tradepit serve` and `tradepit hash-secret`, as an operator runs them."""

import argparse
import re
import signal
import socket
import ssl
import subprocess
from contextlib import closing
from itertools import takewhile

import pytest

from tests.processes import PATIENCE_S, ROOT, TRADEPIT, Peer, tradepit
from tests.server.helpers import DEEP_BOOK, SECRET, account, brief, eventually, tell
from tradepit_protocol.errors import Failure
from tradepit_server.cli import serve as serve_command
from tradepit_server.net.listening import tls_context
from tradepit_server.secret import hash_secret, is_secret, matches


def failure_of(*words, **options):
    """The one line of an expected failure."""
    result = tradepit(*words, timeout=PATIENCE_S, **options)
    (line,) = (line for line in result.stderr.decode().splitlines() if "compiled" not in line)
    assert (result.returncode, result.stdout) == (1, b"")
    return line


def test_the_greeting_says_what_to_try_and_the_example_config_serves(serve):
    server = serve(config=(ROOT / "examples" / "config.toml").read_text())
    assert "starts empty and lives in memory" in server.log()
    assert f"`nc localhost {server.port}`, then HELP, or SUB" in server.log()
    assert tell(server.connect(), "buy ETH/BTC 0.5 0.03") == "A,,1"
    taken = failure_of("serve", "--no-http", "--port", server.port)
    assert taken == f"tradepit: port {server.port} is taken; choose another with --port"


def test_localhost_is_both_loopback_addresses(server):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no ::1")
    for address in ("127.0.0.1", "::1"):
        with socket.create_connection((address, server.port), PATIENCE_S) as peer:
            peer.sendall(b"PING\n")
            assert peer.recv(100) == b"PONG\n"


def test_a_file_on_standard_input_is_pointed_to_match():
    command = [*TRADEPIT, "serve", "--port", "0", "--no-http"]
    with (
        open(ROOT / "examples" / "input.txt") as orders,
        subprocess.Popen(command, stdin=orders, stderr=subprocess.PIPE, text=True) as process,
    ):
        greeting = "".join(takewhile(lambda line: "listening on" not in line, process.stderr))
        process.kill()
    assert "`tradepit match` would run it" in greeting


def test_a_missing_config_is_one_line(tmp_path):
    missing = tmp_path / "missing"
    assert f"cannot read {missing}" in failure_of("serve", "--config", missing)


def arguments(*words):
    parser = argparse.ArgumentParser()
    serve_command.add_arguments(parser)
    return parser.parse_args(map(str, words), argparse.Namespace(usage_error=parser.error))


@pytest.mark.parametrize("words", [["--port", "65536"], ["--port", "x"], ["--tls-key", "k"]])
def test_wrong_usage_is_status_two(words):
    with pytest.raises(SystemExit, match="2"):
        serve_command.run(arguments(*words))


def test_only_accounts_or_open_let_it_listen_beyond_loopback(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(serve_command, "run_loop", lambda serving: serving.close())
    monkeypatch.setattr(serve_command, "fit_to_file_limit", lambda config: config)
    for host in ("0.0.0.0", "::", ""):
        with pytest.raises(Failure, match="configure accounts, or add --open"):
            serve_command.run(arguments("--host", host))
    assert serve_command.run(arguments("--host", "0.0.0.0", "--open")) == 0
    assert "in the clear" not in caplog.text
    (tmp_path / "c").write_text(account("ann"))
    assert serve_command.run(arguments("--host", "0.0.0.0", "--config", tmp_path / "c")) == 0
    assert "in the clear" in caplog.text


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_sends_what_is_owed_and_ends_cleanly(server, how):
    owed, guarded = server.connect(), server.connect()
    guarded.ask("LOGIN,ann,cancel-on-disconnect", "sell 1 9999999999999")
    owed.send(*DEEP_BOOK, *["BOOK,1000"] * 400, "buy 1 9")
    eventually(lambda: "orders=1002," in guarded.ask("STATS")[0])
    server.process.send_signal(how)
    answers = owed.read_to_end()
    assert len(answers) == 1401 and answers[-1] == "A,,1002"
    assert guarded.read_to_end() == ["D,1,1,disconnect"]
    server.wait_for_log("stopped")
    assert server.process.wait(PATIENCE_S) == 0


def test_a_hashed_secret_logs_in_and_never_shows_and_a_stop_does_not_wait_for_a_login(serve):
    printed = tradepit("hash-secret", input=b"\xef\xbb\xbf" + SECRET.encode() + b"\r\n").stdout
    server = serve(config=account("ann", secret_hash=printed.decode().strip()))
    peer, late = server.connect(), server.connect()
    answers = peer.ask(
        *(f"LOGIN,ann,{SECRET.lower()}", f"LOGIN,{SECRET}", f"LOGIN,ann,x,{SECRET}"),
        *(f"LOGN,ann,{SECRET}", f"login , Ann , {SECRET} ", f"LOGIN,ann,{SECRET}"),
    )
    assert re.fullmatch(
        r"bad-login . bad-login . bad-option . not-allowed . OK,\S+ . not-allowed",
        brief(answers),
    )
    late.send("PING", "LOGIN,ann,sesame")
    assert late.read() == "PONG"
    assert server.stop() == 0
    assert "a login from 127.0.0.1 failed" in server.log()
    assert "sesame" not in (server.log() + "".join(answers + late.read_to_end())).lower()


def test_a_secret_must_fit_a_login_line_and_each_hash_has_its_own_salt():
    assert "no comma" in failure_of("hash-secret", input=b"a,b\n")
    assert not any(map(is_secret, ["", " a", "a ", "a\tb", "\udcff", "é" * 129]))
    first = hash_secret("é" * 128)
    assert matches("é" * 128, first) and hash_secret("é" * 128) != first


def test_a_wrong_or_missing_certificate_is_explained(certificate):
    cert, key = map(str, certificate)
    with pytest.raises(Failure, match="must be a PEM certificate and its key"):
        tls_context(key, cert)
    with pytest.raises(Failure, match="cannot read"):
        tls_context(cert, key + ".missing")


def test_tls(serve, certificate):
    cert, key = certificate
    server = serve("--tls-cert", cert, "--tls-key", key)
    context = ssl.create_default_context(cafile=cert)

    def connect():
        peer = Peer(server.port)
        peer.file.close()
        peer.socket = context.wrap_socket(peer.socket, server_hostname="localhost")
        peer.file = peer.socket.makefile("rb")
        return closing(peer)

    plain = server.connect()
    plain.send("buy 1 9")
    assert b"A," not in plain.file.read()
    with connect() as steady, connect() as quitter, connect() as guarded:
        assert tell(steady, "LOGIN,ann", "buy 1 9").endswith("A,,1")
        quitter.send(*DEEP_BOOK, *["BOOK,1000"] * 400, "QUIT", *["buy 1 9"] * 50_000)
        answers = quitter.read_to_end()
        assert len(answers) == 1401 and answers[-1] == "OK"
        guarded.ask("LOGIN,ann,cancel-on-disconnect")
        guarded.socket.shutdown(socket.SHUT_RDWR)
        assert steady.read() == "D,1,1,disconnect"
        server.process.send_signal(signal.SIGTERM)
        assert steady.read_to_end() == []
    assert server.process.wait(PATIENCE_S) == 0
