"""Memory with a million resting orders and over ten million that pass, and the longest pauses."""

import time

from benchmarks import flows, wires
from benchmarks.harness import resident_bytes
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.parser import Parser
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.snapshot import new_exchange

MILLION = 1_000_000


def measure(bench):
    resting = b"".join(b"O,%d,B,10,%d\n" % (ref, 1 + ref % 1000) for ref in range(MILLION))
    with bench.server() as server, wires.connect(server.port, "PING") as peer:
        before = resident_bytes(server.process)
        wires.pump({peer: resting})
        each = (resident_bytes(server.process) - before) / MILLION
    bench.row("bytes for each of a million resting orders", f"{each:.0f}", each, at_most=200)
    _come_and_go(bench)
    [(order_s, snapshot_s)] = bench.medians(lambda: _pauses(resting))
    bench.row("the slowest order while the tables grow to a million", f"{order_s * 1e3:.2f} ms")
    bench.row("packing a million orders, which a child process does", f"{snapshot_s * 1e3:.0f} ms")


def _come_and_go(bench):
    flow, sizes, orders = flows.generated(), [], 0
    with bench.server() as server, wires.connect(server.port) as peer:
        while orders < 10 * MILLION:
            lines = flow.lines(2 * MILLION)
            orders += lines.count(b"O,")
            wires.pump({peer: lines})
            sizes.append(resident_bytes(server.process) / 2**20)
    measured = f"{sizes[-1]:.1f} MiB; after the first million {sizes[0]:.1f} MiB"
    bench.row("memory after ten million orders", measured, sizes[-1] / sizes[0], at_most=1.05)


def _pauses(lines):
    """In CPU time, which leaves out the moments when the machine ran something else."""
    exchange, sender = new_exchange(), Account()
    exchange.add_book(Instrument())
    parser = Parser(exchange.engine.instruments)
    parser.feed(lines)
    slowest = 0
    while parser.read():
        began = time.thread_time()
        exchange.submit(sender, parser.command)
        slowest = max(slowest, time.thread_time() - began)
    exchange.take_batch()
    began = time.thread_time()
    snapshot.take(exchange)
    pause = time.thread_time() - began
    exchange.engine.close()
    return slowest, pause
