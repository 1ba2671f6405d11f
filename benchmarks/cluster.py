"""Two servers on three NATS nodes, all on this machine, each node syncing every write."""

import os
import time
from contextlib import ExitStack

from benchmarks import wires
from benchmarks.bystanders import Pinger
from benchmarks.harness import SERVER_CORE, per_second
from benchmarks.latency import round_trip_us
from benchmarks.sockets import seconds_to_send
from tests.cluster.nodes import Nats
from tests.cluster.servers import Servers, leads


def measure(bench):
    flow = bench.flow()
    folder = bench.new_path()
    folder.mkdir()
    with Nats(folder) as nats:
        [(seconds, p50, p99, takeover)] = bench.medians(lambda: _one_exchange(bench, nats, flow))
        wait_ms = 1000 * _wait_beside_snapshots(bench, nats)
    bench.row(f"{flow.name} on NATS, with a standby", per_second(flow.lines, seconds))
    bench.row("one order's round trip on NATS", f"p50 {p50 / 1e3:.1f} ms, p99 {p99 / 1e3:.1f} ms")
    bench.row("seconds to take over after `kill -9`", f"{takeover:.1f}", takeover, at_most=5)
    what = "two snapshots of a million orders of 500 owners, and a trim"
    bench.row(what, f"a PING waits {wait_ms:.0f} ms", wait_ms, at_most=50)


def _one_exchange(bench, nats, flow):
    with Servers(bench.new_path(), nats) as servers:
        leader, standby = servers.start(), servers.start()
        assert servers.leader() is leader
        seconds = seconds_to_send(bench, leader.port, flow)
        p50, p99 = round_trip_us(leader.port, 500)
        began = time.perf_counter()
        leader.kill()
        while not leads(standby):
            time.sleep(0.01)
        return seconds, p50, p99, time.perf_counter() - began


def _wait_beside_snapshots(bench, nats):
    """In the leader's CPU time, until it has stored them, read them back and trimmed the log."""
    config = f"[journal]\nsnapshot_every_bytes = {16 * 2**20}\n"
    with Servers(bench.new_path(), nats, config) as servers, ExitStack() as stack:
        leader = servers.start()
        os.sched_setaffinity(leader.process.pid, {SERVER_CORE})
        peers = [stack.enter_context(wires.connect(leader.port, f"LOGIN,a{n}")) for n in range(500)]
        for _ in range(20):
            wires.pump(dict.fromkeys(peers, b"".join(b"O,B,1,%d\n" % (2 + n) for n in range(100))))
        guest = stack.enter_context(wires.connect(leader.port))
        with Pinger(leader) as pinger:
            while nats.state(servers.stream)["first_seq"] == 1:
                wires.pump({guest: b"O,1,B,1,1\nC,1\n" * 20_000})
        assert "not trimmed" not in leader.log(), leader.log()
        return pinger.longest_s
