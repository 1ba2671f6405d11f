"""FIX orders through the bridge, beside a QuickFIX acceptor in Python that only acknowledges.

Both keep a store. Each has one core, and the exchange, which has `--data`, shares the client's.
"""

import os
import statistics
import threading
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.harness import (
    CLIENT_CORE,
    SERVER_CORE,
    cpu_seconds,
    free_port,
    on_client_core,
    program,
)
from tests.bridge.clients import HAS_QUICKFIX, BridgeProcess, FixClient, dictionary_path, now

ORDERS = 30_000
TRIPS = 500


def measure(bench):
    if not HAS_QUICKFIX:
        bench.row("FIX orders", "QuickFIX is absent")
        return
    ours, theirs = bench.medians(*(partial(_run, bench, start) for start in (_bridge, _quickfix)))
    measured = f"{ours[0]:,.0f} a second; QuickFIX {theirs[0]:,.0f}"
    bench.row("FIX orders, pipelined", measured, ours[0] / theirs[0], at_least=1)
    measured = f"{ours[1]:.0f} µs; QuickFIX {theirs[1]:.0f} µs"
    bench.row("the bridge's CPU time for each", measured, ours[1] / theirs[1])
    measured = f"{ours[2]:.0f} µs, with three syncs; QuickFIX {theirs[2]:.0f} µs, with none"
    bench.row("one FIX order's round trip, p50", measured, ours[2] / theirs[2])


@contextmanager
def _bridge(bench):
    with bench.server("--data", bench.new_path()) as server:
        os.sched_setaffinity(server.process.pid, {CLIENT_CORE})
        bridge = BridgeProcess("--port", server.port, "--data", bench.new_path())
        try:
            yield bridge.wait_until_listening().port, bridge.process
        finally:
            bridge.kill()


@contextmanager
def _quickfix(bench):
    with program("quickfix_acceptor", bench.new_path(), free_port(), dictionary_path()) as process:
        yield process.port, process


def _run(bench, start):
    with start(bench) as (port, process), on_client_core():
        for thread in Path(f"/proc/{process.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), {SERVER_CORE})
        with closing(FixClient(port, "ann", checked=False)) as client:
            client.log_on()
            round_trip_us = statistics.median(_round_trip_us(client, n) for n in range(TRIPS))
            burst = b"".join(_order(client, TRIPS + n) for n in range(ORDERS))
            began, began_cpu = time.perf_counter(), cpu_seconds(process)
            sender = threading.Thread(target=client.socket.sendall, args=[burst])
            sender.start()
            _read_acknowledgements(client, ORDERS)
            seconds, cpu = time.perf_counter() - began, cpu_seconds(process) - began_cpu
            sender.join()
    return ORDERS / seconds, cpu / ORDERS * 1e6, round_trip_us


def _order(client, n):
    side, price = (1, 90 - n % 50) if n % 2 else (2, 110 + n % 50)
    fields = f"11=order-{n}|21=1|55=APPLES|54={side}|60={now()}|38={1 + n % 9}|40=2|44={price}.5"
    return client.encode("D", fields)


def _round_trip_us(client, n):
    order = _order(client, n)
    began = time.perf_counter()
    client.socket.sendall(order)
    _read_acknowledgements(client, 1)
    return (time.perf_counter() - began) * 1e6


def _read_acknowledgements(client, count):
    mark, tail = b"\x01150=0\x01", b""
    while count > 0:
        data = client.socket.recv(1 << 16)
        assert data, "the acceptor has closed the connection"
        count -= (tail + data).count(mark)
        tail = (tail + data)[1 - len(mark) :]
