"""`tradepit match`, whole process: beside liquibook, at start-up, in each format and as saved."""

import re
import subprocess
import sys
from functools import partial

from benchmarks import flows, samples
from benchmarks.harness import TRADEPIT, per_second, script, seconds_to_run

# A child's own ru_maxrss would include the memory of this process.
_WITH_PEAK = (
    "import sys, time; from tradepit_server.cli.main import main; assert main() == 0; "
    "print(time.process_time(), open('/proc/self/status').read(), file=sys.stderr)"
)


def measure(bench):
    _beside_liquibook(bench, bench.flow(), 15)
    for flow in filter(None, map(bench.flow, flows.SHORT)):
        _beside_liquibook(bench, flow)
        _beside_liquibook(bench, flows.repeated(flow, 10))
    _start_up(bench)
    _formats(bench)
    _saved_forms(bench)
    _table_growth(bench)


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


def _saved_forms(bench):
    cleans = {"native": bench.flow().path.read_bytes()}
    cleans["table"] = samples.text("table", 1_000_000).encode()
    for name, clean in cleans.items():
        quoted = b'"' + clean.replace(b",", b'","').replace(b"\n", b'"\n"')[:-1]
        forms = {
            "clean": clean,
            "with every cell in quotes": quoted,
            "with semicolons and decimal commas": clean.translate(bytes.maketrans(b",.", b";,")),
        }
        paths = [bench.new_path() for _ in forms]
        for path, content in zip(paths, forms.values(), strict=True):
            path.write_bytes(content)
        (base, _), *others = bench.medians(*(partial(_cost, path) for path in paths))
        assert len({path.with_suffix(".out").read_bytes() for path in paths}) == 1
        for form, (seconds, _) in zip(list(forms)[1:], others, strict=True):
            measured = f"{seconds:.2f} s of CPU; clean {base:.2f} s"
            bench.row(f"`match` on a {name} file {form}", measured, seconds / base, at_most=5)


def _table_growth(bench):
    small, large = bench.new_path(), bench.new_path()
    small.write_text(samples.text("table", 300_000))
    large.write_text(samples.text("table", 3_000_000))
    (small_s, small_mib), (large_s, large_mib) = bench.medians(
        partial(_cost, small), partial(_cost, large)
    )
    what = "`match` on a table of 3,000,000 rows"
    measured = f"{large_s:.2f} s of CPU; {small_s:.2f} s for 300,000"
    bench.row(what, measured, large_s / small_s, at_most=10)
    measured = f"{large_mib:.1f} MiB; {small_mib:.1f} MiB for 300,000"
    bench.row(f"{what}: peak memory", measured, large_mib / small_mib, at_most=1.1)


def _cost(path):
    """The CPU seconds and the peak MiB of a whole process."""
    command = [sys.executable, "-c", _WITH_PEAK, "match", path, "-o", path.with_suffix(".out")]
    said = subprocess.run(command, stderr=subprocess.PIPE, text=True, check=True).stderr
    return float(said.split()[0]), int(re.search(r"VmHWM:\s*(\d+)", said)[1]) / 1024
