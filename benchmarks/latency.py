"""How long an order waits for its answer, beside an echo server on the same event loop."""

import time
from functools import partial

import uvloop

from benchmarks import flows, wires
from benchmarks.harness import cpu_seconds, on_client_core, program
from tradepit_client.calls import Call
from tradepit_client.dialer import Address, Target
from tradepit_tools.load.run import LoadDriver, Plan
from tradepit_tools.load.timing import EVERY_LINE, GUEST_ANSWERS
from tradepit_tools.queries import connect_once


def measure(bench):
    with bench.server() as server, program("echo") as echo, on_client_core():
        ours, theirs = bench.medians(*(partial(round_trip_us, to.port) for to in (server, echo)))
        for name, us, echo_us, target in zip(
            ("p50", "p99"), ours, theirs, (1.15, 1.5), strict=True
        ):
            measured = f"{us:.1f} µs; echo {echo_us:.1f} µs"
            bench.row(f"one order's round trip, {name}", measured, us / echo_us, at_most=target)

        for build in bench.builds[1:]:
            with bench.server(command=[build.tradepit]) as other:
                (us, _), (echo_us, _) = bench.medians(
                    *(partial(round_trip_us, to.port) for to in (other, echo))
                )
            measured = f"{us:.1f} µs; echo {echo_us:.1f} µs"
            bench.row(f"the p50 of {build.name}", measured, us / echo_us)

        us, echo_us = bench.medians(
            partial(_loaded_p99_us, server.port, GUEST_ANSWERS),
            partial(_loaded_p99_us, echo.port, EVERY_LINE),
        )
        measured = f"{us:.0f} µs; echo {echo_us:.0f} µs"
        bench.row("p99 at 100,000 a second from 50 clients", measured, us / echo_us, at_most=3)

        [(rate, busy)] = bench.medians(partial(_flat_out, server))
        bench.row("`load`, flat out", f"{rate / 1e6:.2f} M lines/s; the server is {busy:.0%} busy")

    with bench.server("--data", bench.new_path()) as server, on_client_core():
        [(p50, p99)] = bench.medians(partial(round_trip_us, server.port, 1000))
        bench.row("one order's round trip with `--data`", f"p50 {p50:.0f} µs, p99 {p99:.0f} µs")


def round_trip_us(port, trips=20_000):
    """The p50 and the p99 of orders and their cancels, one line at a time."""
    lines = [b"O,1,B,10,49.5\n", b"C,1\n"] * (trips // 2)
    times_ns = []
    with wires.connect(port) as peer:
        for line in lines:
            began = time.perf_counter_ns()
            peer.send(line)
            peer.recv(256)
            times_ns.append(time.perf_counter_ns() - began)
    times_ns.sort()
    return times_ns[trips // 2] / 1000, times_ns[trips * 99 // 100] / 1000


def _loaded_p99_us(port, answers):
    return uvloop.run(_drive(port, 50, Plan(100_000, duration_s=2), answers)).latency_us["p99"]


def _flat_out(server):
    before = cpu_seconds(server.process)
    timing = uvloop.run(_drive(server.port, 10, Plan(duration_s=1), GUEST_ANSWERS))
    return timing.per_second, (cpu_seconds(server.process) - before) / timing.seconds


async def _drive(port, clients, plan, answers):
    target = Target(Address("127.0.0.1", port))
    connections = [await connect_once(target, marked=False) for _ in range(clients)]
    timing = await LoadDriver(connections, flows.generated(clients), plan, answers).run()
    for connection in connections:
        await connection.ask(Call("C,ALL", ("OK", "C")))  # An echo server answers with the C.
        connection.end()
    return timing
