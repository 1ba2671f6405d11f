"""`tradepit match`, whole process: beside liquibook, at start-up, and in each format."""

import sys
from functools import partial

from benchmarks import flows, samples
from benchmarks.harness import TRADEPIT, per_second, script, seconds_to_run


def measure(bench):
    _beside_liquibook(bench, bench.flow(), 15)
    for flow in filter(None, map(bench.flow, flows.SHORT)):
        _beside_liquibook(bench, flow)
        _beside_liquibook(bench, flows.repeated(flow, 10))
    _start_up(bench)
    _formats(bench)


def _beside_liquibook(bench, flow, target=None):
    output, counted = bench.new_path(), bench.new_path()
    ours, theirs = bench.medians(
        partial(seconds_to_run, TRADEPIT, "match", flow.path, stdout=output),
        partial(seconds_to_run, *script("liquibook_peer", flow.path), stdout=counted),
    )
    flow.check(output.read_bytes())
    if flow.name.startswith(tuple(flows.SHA256)):  # liquibook cannot follow all of our own flow
        assert output.read_bytes().count(b"T,") == int(counted.read_text())
    measured = f"{per_second(flow.lines, ours)}; liquibook {per_second(flow.lines, theirs)}"
    bench.row(f"`match` on {flow.name}", measured, theirs / ours, at_least=target)
    if target:
        bench.throughputs["tradepit match"] = flow.lines / ours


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
