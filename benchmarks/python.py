"""The client and the backtest, in CPU time, and with --against beside another commit's."""

import subprocess
from functools import partial

from benchmarks.harness import on_client_core, script

ORDERS = 50_000


def measure(bench):
    flow = bench.flow("nasdaq-aapl") or bench.flow()
    lines = min(flow.lines, 100_000)
    for what, gain, count, run in [
        (
            "the client, 1,000 orders in a `pipeline()`",
            3,
            ORDERS,
            partial(_served, bench, "pipeline"),
        ),
        ("the same in an `asyncio.gather`", 3, ORDERS, partial(_served, bench, "gather")),
        (
            f"a backtest of {flow.name}, `every=1000`",
            5,
            lines,
            partial(_played, bench, "feed", flow, lines),
        ),
        (
            "the same, with `book`, `cancel` and `buy` after each line",
            2,
            lines,
            partial(_played, bench, "quote", flow, lines),
        ),
    ]:
        ours, *others = bench.best(*(partial(run, build) for build in bench.builds))
        measured = f"{count / ours:,.0f} a second"
        if others:
            measured += f"; {bench.builds[1].name} {count / others[0]:,.0f}"
            bench.row(what, measured, others[0] / ours, at_least=bench.if_first_release(gain))
        else:
            bench.row(what, measured)


def _served(bench, task, build):
    with bench.server(command=[build.tradepit]) as server:
        return _seconds(build, task, f"127.0.0.1:{server.port}", ORDERS)


def _played(bench, task, flow, lines, build):
    path = bench.folder / "played"
    path.write_bytes(b"".join(flow.path.read_bytes().splitlines(keepends=True)[:lines]))
    return _seconds(build, task, path)


def _seconds(build, *words):
    command = [build.tradepit.with_name("python"), *script("python_user", *words)[1:]]
    with on_client_core():
        return float(subprocess.check_output(command))
