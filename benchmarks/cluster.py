"""Two servers on three NATS nodes, all on this machine, each node syncing every write."""

import time

from benchmarks.harness import per_second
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
    bench.row(f"{flow.name} on NATS, with a standby", per_second(flow.lines, seconds))
    bench.row("one order's round trip on NATS", f"p50 {p50 / 1e3:.1f} ms, p99 {p99 / 1e3:.1f} ms")
    bench.row("seconds to take over after `kill -9`", f"{takeover:.1f}", takeover, at_most=5)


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
