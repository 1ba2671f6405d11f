"""The server's CPU time with many senders, and with many subscribers."""

from contextlib import ExitStack
from functools import partial

from benchmarks import flows, wires
from benchmarks.harness import cpu_seconds, on_client_core, program, script, seconds_to_run

CROWD = 100


def measure(bench):
    flow = bench.flow()
    data = flow.path.read_bytes()
    alone, crowd, watched, sending = bench.medians(
        partial(_served_cpu, bench, [data]),
        partial(_served_cpu, bench, flows.split(data, CROWD)),
        partial(_served_cpu, bench, [data], CROWD),
        partial(_sending_cpu, _public_lines(bench, flow)),
    )
    measured = f"{crowd:.2f} s; one client {alone:.2f} s"
    bench.row(
        f"CPU time, the flow split over {CROWD} clients", measured, crowd / alone, at_most=1.5
    )
    measured = f"{watched:.2f} s; only sending those bytes {sending:.2f} s, plus one client"
    ratio = watched / (sending + alone)
    bench.row(f"CPU time with {CROWD} `trades` subscribers", measured, ratio, at_most=1.5)


def _served_cpu(bench, hands, subscribers=0):
    with bench.server() as server, ExitStack() as stack, on_client_core():
        sends = {stack.enter_context(wires.connect(server.port)): hand for hand in hands}
        listeners = [
            stack.enter_context(wires.connect(server.port, "SUB,trades"))
            for _ in range(subscribers)
        ]
        before = cpu_seconds(server.process)
        wires.pump(sends, listeners)
        return cpu_seconds(server.process) - before


def _public_lines(bench, flow):
    """A file of what one subscriber gets."""
    path = bench.new_path()
    with bench.server() as server:
        seconds_to_run(*script("pipe", server.port, flow.path), stdout=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(line for line in lines if line.startswith((b"T,", b"X,"))))
    return path


def _sending_cpu(path):
    with program("broadcast", path, CROWD) as sender, ExitStack() as stack, on_client_core():
        before = cpu_seconds(sender)
        wires.pump({}, [stack.enter_context(wires.connect(sender.port)) for _ in range(CROWD)])
        return cpu_seconds(sender) - before
