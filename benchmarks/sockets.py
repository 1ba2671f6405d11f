"""A flow over the socket, every line answered: in memory, with a page, and with a journal."""

import shutil
import subprocess
import time
from functools import partial

from benchmarks import flows
from benchmarks.harness import free_port, on_client_core, per_second, script, seconds_to_run


def measure(bench):
    _beside_liquibook(bench, bench.flow(), 12)
    _with_page(bench, bench.flow())
    _with_journal(bench, bench.flow())
    for flow in filter(None, map(bench.flow, flows.SHORT)):
        _beside_liquibook(bench, flows.repeated(flow, 10))


def seconds_to_send(bench, port, flow):
    """The client's whole process, against a server that is up."""
    output = bench.folder / "answers"
    python, *pipe = script("pipe", port, flow.path)
    with on_client_core():
        seconds = seconds_to_run(python, "-S", *pipe, stdout=output)  # -S: start as fast as it can
    lines = b"\n" + output.read_bytes()
    assert sum(lines.count(b"\n%c," % kind) for kind in b"AXUIR") == flow.lines
    return seconds


def _served(bench, flow, *flags):
    with bench.server(*flags) as server:
        return seconds_to_send(bench, server.port, flow)


def _beside_liquibook(bench, flow, target=None):
    ours, theirs = bench.medians(
        partial(_served, bench, flow), partial(seconds_to_run, *script("liquibook_peer", flow.path))
    )
    measured = f"{per_second(flow.lines, ours)}; liquibook {per_second(flow.lines, theirs)}"
    bench.row(f"the socket, on {flow.name}", measured, theirs / ours, at_least=target)
    if target:
        bench.throughputs["tradepit over the socket"] = flow.lines / ours
        bench.throughputs["liquibook, in process"] = flow.lines / theirs


def _with_page(bench, flow):
    def watched():
        with bench.server("--http-port", 0) as server, on_client_core():
            command = script("page", chromium, server.http_port)
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as page:
                assert page.stdout.readline() == b"open\n"
                seconds = seconds_to_send(bench, server.port, flow)
            assert page.returncode == 0
            return seconds

    if not (chromium := shutil.which("chromium")):
        bench.row("the same with HTTP on and a page connected", "chromium is absent")
        return
    page, plain = bench.medians(watched, partial(_served, bench, flow))
    measured = f"{per_second(flow.lines, page)}; without {per_second(flow.lines, plain)}"
    bench.row("the same with HTTP on and a page connected", measured, plain / page, at_least=0.9)


def _with_journal(bench, flow):
    def journaled():
        data = bench.new_path()
        seconds = _served(bench, flow, "--data", data)
        began = time.perf_counter()
        with bench.server("--data", data):
            recovery = time.perf_counter() - began
        shutil.rmtree(data)
        return seconds, recovery

    if shutil.which("redis-server"):
        commands = bench.new_path()
        commands.write_bytes(b"".join(map(_xadd, flow.path.read_bytes().splitlines())))
        (ours, recovery), redis = bench.medians(journaled, partial(_redis, bench, commands))
        beside, ratio = f"Redis `XADD` {per_second(flow.lines, redis)}", redis / ours
        bench.throughputs["Redis XADD, synced"] = flow.lines / redis
    else:
        [(ours, recovery)], beside, ratio = bench.medians(journaled), "redis-server is absent", None
    measured = f"{per_second(flow.lines, ours)}; {beside}"
    bench.row("the same with `--data`, `--sync always`", measured, ratio, at_least=ratio and 12)
    bench.row("restart after `kill -9` at the end of that", f"{recovery:.2f} s")
    bench.throughputs["tradepit over the socket, synced"] = flow.lines / ours


def _xadd(line):
    head = b"*5\r\n$4\r\nXADD\r\n$1\r\ns\r\n$1\r\n*\r\n$1\r\nl\r\n"
    return head + b"$%d\r\n%s\r\n" % (len(line), line)


def _redis(bench, commands):
    folder, port = bench.new_path(), str(free_port())
    folder.mkdir()
    durable = ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
    command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", folder, *durable]
    no_rewrite = ["--auto-aof-rewrite-percentage", "0"]
    with subprocess.Popen([*command, *no_rewrite], stdout=subprocess.PIPE) as redis:
        try:
            assert any(b"Ready to accept" in line for line in redis.stdout)
            return seconds_to_run("redis-cli", "-p", port, "--pipe", stdin=commands)
        finally:
            redis.kill()
            shutil.rmtree(folder)
