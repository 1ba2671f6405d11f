"""Times a flow against anything that answers each line: a tradepit server, or an echo."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tradepit_client.connection import ClientConnection
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import printable
from tradepit_tools.load.flow import Flow
from tradepit_tools.load.sender import FULL, Sender
from tradepit_tools.load.timing import Tally, Window
from tradepit_tools.queries import TIMEOUT_S

_SPIN_NS = 1_500_000  # timers move in milliseconds, so the end of a wait is spent polling


@dataclass(frozen=True)
class Plan:
    rate: float = 0  # lines a second over all connections; 0 is as fast as they are answered
    lines: int | None = None
    duration_s: float = math.inf


@dataclass(frozen=True)
class Timing:
    commands: int
    seconds: float
    per_second: float
    latency_us: dict[str, float]
    send_lag_us: dict[str, float] | None  # the generator's own part of that, with a rate
    generator_cpu: float  # as a share of one core
    generator_limited: bool
    late: int
    rejected: int
    first_reject: str | None


class Driver:
    """Borrows idle connections, one for each of the flow's traders. `answers` is from `timing`."""

    def __init__(
        self, connections: list[ClientConnection], flow: Flow, plan: Plan, answers: bytes
    ) -> None:
        self._connections = connections
        self._plan = plan
        self._tally = Tally(answers)
        writes: list[Callable[[bytes], None]] = [connection.write for connection in connections]
        self._sender = Sender(flow, writes, self._tally, plan.rate)
        if plan.lines is not None:
            self._sender.total = plan.lines
        elif plan.rate and plan.rate * plan.duration_s < int(self._sender.total):
            self._sender.total = math.ceil(round(plan.rate * plan.duration_s, 6))
        self._loop = asyncio.get_running_loop()
        self._done = asyncio.Event()
        self._failure: Failure | None = None
        self._end_ns = math.inf
        self._next_round: asyncio.Handle | None = None

    async def run(self) -> Timing:
        pairs = list(zip(self._connections, self._sender.windows, strict=True))
        for connection, window in pairs:
            connection.divert(partial(self._receive, window))
            connection.ended.add_done_callback(lambda ended: self._fail(ended.result()))
        cpu_s = time.process_time()
        self._sender.start_ns = time.perf_counter_ns()
        self._end_ns = int(self._sender.start_ns) + self._plan.duration_s * 1e9
        try:
            self._round()
            await self._wait()
        finally:
            self._done.set()
            for connection, window in pairs:
                connection.end_diversion(window.sent)
        if self._failure is not None:
            raise self._failure
        return self._timing(time.process_time() - cpu_s)

    def stop(self) -> None:
        """Send no more. `run` returns once all that was sent is answered."""
        self._sender.total = self._tally.sent
        if self._tally.answered == self._tally.sent:
            self._done.set()

    def _fail(self, reason: str) -> None:
        if not self._done.is_set():
            self._failure = Failure(reason)
            self._done.set()

    def _receive(self, window: Window, block: bytes) -> None:
        window.receive(block, time.perf_counter_ns())
        if self._next_round is None:
            self._next_round = self._loop.call_soon(self._round)

    def _round(self) -> None:
        self._next_round = None
        if self._done.is_set():
            return
        last = time.perf_counter_ns() >= self._end_ns  # so this round sends all that was due
        wait_ns = int(self._sender.send())
        if last or self._tally.sent == self._sender.total:
            self.stop()
        elif wait_ns > _SPIN_NS:
            self._next_round = self._loop.call_later((wait_ns - _SPIN_NS) / 1e9, self._round)
        elif wait_ns != FULL:
            self._next_round = self._loop.call_soon(self._round)

    async def _wait(self) -> None:
        tally = self._tally
        while not self._done.is_set():
            answered, owed = tally.answered, tally.sent > tally.answered
            try:
                await asyncio.wait_for(self._done.wait(), TIMEOUT_S)
            except TimeoutError:
                if owed and tally.answered == answered:
                    address = self._connections[0].address
                    self._fail(f"{address} has not answered for {TIMEOUT_S:g} s")

    def _timing(self, cpu_s: float) -> Timing:
        tally = self._tally
        seconds = max(int(tally.last_answer_ns - self._sender.start_ns), 1) / 1e9
        latency_us = tally.latency.percentiles_us()
        lag_us = self._sender.lag.percentiles_us() if self._plan.rate else None
        cpu = min(cpu_s / seconds, 1.0)
        return Timing(
            commands=tally.answered,
            seconds=round(seconds, 6),
            per_second=round(int(tally.answered) / seconds, 1),
            latency_us=latency_us,
            send_lag_us=lag_us,
            generator_cpu=round(cpu, 2),
            generator_limited=generator_limited(cpu, lag_us, latency_us),
            late=tally.late,
            rejected=tally.rejected,
            first_reject=printable(tally.first_reject.decode(errors="replace")) or None,
        )


def generator_limited(
    cpu: float, lag_us: dict[str, float] | None, latency_us: dict[str, float]
) -> bool:
    """Flat out, if it never had to wait. With a rate, if its lag is most of the latency."""
    if lag_us is None:
        return cpu >= 0.9
    return any(lag_us[name] > latency_us[name] / 2 for name in ("p50", "p99"))
