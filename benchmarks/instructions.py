"""Instructions a line, by cachegrind. Unlike times, they repeat, so they show a cost of 1%."""

import re
import shutil
import subprocess
from contextlib import ExitStack
from functools import partial

from benchmarks import flows, traffic

LINES = 300_000


def measure(bench):
    if not shutil.which("valgrind"):
        bench.row("instructions a line", "valgrind is absent")
        return
    lines = bench.flow().path.read_bytes().splitlines(keepends=True)
    data = b"".join(lines[:LINES])
    for what, count, flow in (
        ("`match`", _matched, data),
        ("a guest", _served, data),
        ("an account, 8 symbols, synced", partial(_served, accounts=True), flows.spread(data)),
    ):
        # The first tenth runs alone too, and is taken off along with the start and the end.
        head = b"".join(flow.splitlines(keepends=True)[: LINES // 10])
        ours, *others = [
            (count(bench, build, flow) - count(bench, build, head)) / (LINES - LINES // 10)
            for build in bench.builds
        ]
        if others:
            measured = f"{ours:,.0f}; {bench.builds[1].name} {others[0]:,.0f}"
            bench.row(f"instructions a line: {what}", measured, ours / others[0])
        else:
            bench.row(f"instructions a line: {what}", f"{ours:,.0f}")


def _under_cachegrind(bench, build):
    """The command, and a call that gives its count once it has ended."""
    counts = bench.new_path()
    flags = ["--quiet", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={counts}"]
    command = ["env", "PYTHONHASHSEED=0", "valgrind", *flags, build.tradepit]
    return command, lambda: int(re.search(r"summary: (\d+)", counts.read_text())[1])


def _matched(bench, build, flow):
    path = bench.new_path()
    path.write_bytes(flow)
    command, count = _under_cachegrind(bench, build)
    subprocess.run([*command, "match", path], capture_output=True, check=True)
    return count()


def _served(bench, build, flow, **market):
    command, count = _under_cachegrind(bench, build)
    with ExitStack() as stack:
        server, send = traffic.connected(stack, bench, [flow], command, **market)
        send()
        assert server.stop() == 0
    return count()
