"""Pipes and terminals, which need a process of its own."""

import os
import pty
import select
import subprocess
import sys
from subprocess import DEVNULL, PIPE

import pytest

from tests.processes import PATIENCE_S, TRADEPIT, tradepit


@pytest.mark.parametrize(
    ("rows", "answer"),
    [
        (b"O,7,B,1,5\nC,7\n", b"X,7\n"),
        (b"limit buy 1 5\rmarket sell 1\r", b"match 2 1 1 5.00\n"),
        (
            b"action,qty,price\nbuy,1,5.125\nsell,1,5\n",
            b"time,symbol,buy_id,sell_id,price,quantity\n",
        ),
        (b"id;side;price;qty\na;B;5;1\nb;S;5;1\n", b"trade b,a,5,1\n"),
    ],
)
def test_a_slow_pipe_is_answered_as_it_goes(rows, answer):
    with subprocess.Popen([*TRADEPIT, "match"], stdin=PIPE, stdout=PIPE, bufsize=0) as process:
        for byte in rows:
            process.stdin.write(bytes([byte]))
        assert process.stdout.readline() == answer
    assert process.returncode == 0


def test_rows_typed_at_a_terminal_are_answered_as_they_come():
    keyboard, terminal = pty.openpty()
    with subprocess.Popen([*TRADEPIT, "match"], stdin=terminal, stdout=PIPE) as process:
        os.write(keyboard, b"O,7,B,1,5\nC,7\n")
        assert process.stdout.readline() == b"X,7\n"
        os.write(keyboard, b"QUIT\n")
    os.close(keyboard)
    os.close(terminal)
    assert process.returncode == 0


def test_a_non_blocking_pipe_has_not_ended_when_it_is_empty():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with subprocess.Popen([*TRADEPIT, "match"], stdin=reading, stdout=PIPE) as process:
        with open(writing, "wb", buffering=0) as pipe:
            for ref in range(20):
                pipe.write(b"O,%d,B,1,5\nC,%d\n" % (ref, ref))
                assert process.stdout.readline() == b"X,%d\n" % ref
        os.close(reading)


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "in").write_text("O,7,B,1,5\nC,7\n" * 100_000)
    with subprocess.Popen([*TRADEPIT, "match", tmp_path / "in"], stdout=PIPE, stderr=PIPE) as run:
        assert run.stdout.readline() == b"X,7\n"
        run.stdout.close()
        assert [line for line in run.stderr if b"not compiled" not in line] == []
    assert run.returncode == 0


def test_a_line_without_end_is_refused():
    result = tradepit("match", "/dev/zero")
    assert result.returncode == 1
    assert b"a line of over 64 MiB" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is read on Linux only")
def test_a_cap_on_memory_is_one_line(tmp_path):
    (tmp_path / "in").write_text("1,9:00:00,5,1,BID,LIMIT\n" * 500_000)
    script = (
        "import resource, sys, tradepit_files.recognise, tradepit_server.cli.match; "
        "from tradepit_server.cli.main import main; "
        "cap = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize() + 24e6; "
        "resource.setrlimit(resource.RLIMIT_AS, (int(cap), int(cap))); sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "match", tmp_path / "in"]
    result = subprocess.run(command, capture_output=True)
    assert result.returncode == 1
    assert result.stderr.endswith(b"MB for a million rows, so split the file or allow more\n")


def test_a_missing_file_is_one_line():
    result = tradepit("match", "no-such-file")
    assert result.returncode == 1
    assert result.stderr.endswith(b"cannot read no-such-file: No such file or directory\n")


def test_standard_input_is_not_overwritten(tmp_path):
    path = tmp_path / "in"
    path.write_text("C,1\n")
    with path.open() as file:
        assert tradepit("match", "-o", path, stdin=file).returncode == 1
    assert path.read_text() == "C,1\n"


@pytest.mark.parametrize(("subcommand", "figure"), [("match", b"read"), ("replay", b"checked")])
def test_a_long_run_shows_progress_on_a_terminal(serve, subcommand, figure):
    command = [*TRADEPIT, subcommand, "-"]
    command += ["--port", str(serve().port)] if subcommand == "replay" else []
    screen, terminal = pty.openpty()
    options = {"stdout": DEVNULL, "stderr": terminal, "env": {**os.environ, "TERM": "xterm"}}
    with subprocess.Popen(command, stdin=PIPE, bufsize=0, **options) as process:
        shown = b""
        for _ in range(PATIENCE_S * 20):
            process.stdin.write(b"C,1\n")
            if select.select([screen], [], [], 0.05)[0]:
                shown += os.read(screen, 4096)
            if b"MB " + figure in shown:
                break
    os.close(screen)
    os.close(terminal)
    assert b"MB " + figure in shown
    assert process.returncode == 0


def test_a_terminal_is_told_the_format(tmp_path):
    (tmp_path / "in").write_text("Order ID,side,OrderQty,price\n1,buy,5,1.5\n")
    screen, terminal = pty.openpty()
    subprocess.run([*TRADEPIT, "match", "in"], cwd=tmp_path, stdout=DEVNULL, stderr=terminal)
    shown = os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"reading in as table, with Order ID as id, OrderQty as quantity" in shown


def test_a_clean_native_file_imports_nothing_slow(tmp_path):
    (tmp_path / "in").write_text("# today\nO,7,B,1,5\r\n\nC,7\n")
    script = "import sys; from tradepit_server.cli.main import main; main(); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script, "match", tmp_path / "in"])
    words = set(printed.decode().split())
    assert "X,7" in words
    assert not words & {"csv", "gzip", "decimal", "datetime", "rich", "asyncio", "msgspec"}
