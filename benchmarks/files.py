"""`tradepit match`, whole process: beside liquibook, at start-up, and in each format."""

import hashlib
import sys
from functools import partial

from benchmarks import flows, samples
from benchmarks.harness import TRADEPIT, per_second, script, seconds_to_run


def measure(bench):
    _whole_process(bench, bench.flow())
    for flow in filter(None, map(bench.flow, flows.SHORT)):
        _short_flow(bench, flow)
    _start_up(bench)
    _formats(bench)


def _whole_process(bench, flow):
    ours, theirs = _both(bench, flow)
    measured = f"{per_second(flow.lines, ours)}; liquibook {per_second(flow.lines, theirs)}"
    bench.row(f"`match` on {flow.name}", measured, theirs / ours, at_least=15)
    bench.throughputs["tradepit match"] = flow.lines / ours


def _short_flow(bench, flow):
    """Most of its time is Python's start, so it is also run ten times in one process."""
    for file in (flow, flows.repeated(flow, 10)):
        ours, theirs = _both(bench, file)
        measured = f"{per_second(file.lines, ours)}; liquibook {per_second(file.lines, theirs)}"
        bench.row(f"`match` on {file.name}", measured, theirs / ours)


def _both(bench, flow):
    output, counted = bench.new_path(), bench.new_path()
    seconds = bench.medians(
        partial(seconds_to_run, TRADEPIT, "match", flow.path, stdout=output),
        partial(seconds_to_run, *script("liquibook_peer", flow.path), stdout=counted),
    )
    if flow.name in flows.SHA256:
        assert hashlib.sha256(output.read_bytes()).hexdigest() == flows.SHA256[flow.name]
    if flow.name.startswith(tuple(flows.SHA256)):  # liquibook cannot follow all of our own flow
        assert output.read_bytes().count(b"T,") == int(counted.read_text())
    return seconds


def _start_up(bench):
    path = bench.new_path()
    path.write_bytes(flows.generated().lines(10))

    def ten_times(*command):
        return sum(seconds_to_run(*command) for _ in range(10)) / 10

    ours, python = bench.medians(
        partial(ten_times, TRADEPIT, "match", path),
        partial(ten_times, sys.executable, "-c", "pass"),
    )
    measured = f"{ours * 1e3:.1f} ms; `python -c pass` {python * 1e3:.1f} ms"
    bench.row("`match` on ten lines", measured, ours / python, at_most=3)


def _formats(bench):
    def ns_per_byte(path):
        output = path.with_suffix(".out")
        seconds = seconds_to_run(TRADEPIT, "match", path, stdout=output)
        return 1e9 * seconds / (path.stat().st_size + output.stat().st_size)

    paths = {name: bench.new_path() for name in samples.FORMATS}
    for name, path in paths.items():
        path.write_text(samples.text(name, 1_000_000))
    native, *others = bench.medians(
        *(partial(ns_per_byte, path) for path in [bench.flow().path, *paths.values()])
    )
    for name, cost in zip(paths, others, strict=True):
        measured = f"{cost:.1f} ns a byte; native {native:.1f}"
        bench.row(f"`match` on a {name} file", measured, cost / native, at_most=10)
