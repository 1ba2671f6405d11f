"""A whole run: learn a server's instruments, time a flow against it, and clear up."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tradepit_client import calls
from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Target
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import printable
from tradepit_tools.load.flow import Flow
from tradepit_tools.load.markets import learn_markets
from tradepit_tools.load.timing import FULL, GUEST_ANSWERS, MARKED_ANSWERS, Pacer, Tally, Window
from tradepit_tools.queries import TIMEOUT_S, ask, connect_once, first_ref

_SPIN_NS = 1_500_000  # Timers move in milliseconds, so the end of a wait is spent polling.
MOVES_PER_SECOND = 20
FLAT_OUT_LINES_PER_MOVE = 4096  # With fewer, the clients' queued lines would disagree on the price.


@dataclass(frozen=True)
class Plan:
    rate: float = 0  # It is in lines a second over all connections, and 0 is flat out.
    lines: int | None = None
    duration_s: float = math.inf


@dataclass(frozen=True)
class Timing:
    commands: int
    seconds: float
    per_second: float
    latency_us: dict[str, float]
    send_lag_us: dict[str, float] | None  # With a rate, this is the generator's part of that.
    generator_cpu: float  # It is a share of one core.
    generator_limited: bool
    late: int
    rejected: int
    first_reject: str | None
    out_of_funds: int = 0  # This many of the rejects were for that.


class LoadDriver:
    """Times a flow against anything that answers each line: a tradepit server, or an echo.

    It borrows an idle connection for each of the flow's traders. `answers` holds the first bytes
    of the lines that count as answers.
    """

    def __init__(
        self, connections: list[ClientConnection], flow: Flow, plan: Plan, answers: bytes
    ) -> None:
        self._connections = connections
        self._plan = plan
        self._tally = Tally(answers)
        writes: list[Callable[[bytes], None]] = [connection.write for connection in connections]
        self._pacer = Pacer(flow, writes, self._tally, plan.rate)
        if plan.lines is not None:
            self._pacer.total = plan.lines
        elif plan.rate and plan.rate * plan.duration_s < int(self._pacer.total):
            self._pacer.total = math.ceil(round(plan.rate * plan.duration_s, 6))
        self._loop = asyncio.get_running_loop()
        self._done = asyncio.Event()
        self._failure: Failure | None = None
        self._end_ns = math.inf
        self._next_round: asyncio.Handle | None = None

    async def run(self) -> Timing:
        pairs = list(zip(self._connections, self._pacer.windows, strict=True))
        for connection, window in pairs:
            connection.divert(partial(self._receive, window))
            connection.ended.add_done_callback(lambda ended: self._fail(ended.result()))
        cpu_s = time.process_time()
        self._pacer.start_ns = time.perf_counter_ns()
        self._end_ns = int(self._pacer.start_ns) + self._plan.duration_s * 1e9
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
        self._pacer.total = self._tally.sent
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
        last = time.perf_counter_ns() >= self._end_ns  # The last round sends all that was due.
        wait_ns = int(self._pacer.send())
        if last or self._tally.sent == self._pacer.total:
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
        seconds = max(int(tally.last_answer_ns - self._pacer.start_ns), 1) / 1e9
        latency_us = tally.latency.percentiles_us()
        lag_us = self._pacer.lag.percentiles_us() if self._plan.rate else None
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
            out_of_funds=tally.out_of_funds,
        )


def generator_limited(
    cpu: float, lag_us: dict[str, float] | None, latency_us: dict[str, float]
) -> bool:
    """Flat out, it was the limit if it never waited; with a rate, if its lag dominated."""
    if lag_us is None:
        return cpu >= 0.9
    return any(lag_us[name] > latency_us[name] / 2 for name in ("p50", "p99"))


async def run_load(
    target: Target, clients: int, plan: Plan, seed: int, stop: asyncio.Event
) -> Timing:
    """`stop` ends the run early. An account's refs must rise, so it can have just one client."""
    connections: list[ClientConnection] = []
    try:
        for _ in range(clients):
            # A guest hears only what it causes, so it can count answers without their markers.
            connections.append(await connect_once(target, marked=target.account is not None))
        pace = max(plan.rate // MOVES_PER_SECOND, 4) if plan.rate else FLAT_OUT_LINES_PER_MOVE
        flow = Flow(
            await learn_markets(connections[0], clients),
            seed,
            clients,
            first_ref(connections[0]),
            int(pace),
        )
        driver = LoadDriver(
            connections, flow, plan, MARKED_ANSWERS if target.account else GUEST_ANSWERS
        )
        stopper = asyncio.create_task(_stop_when(stop, driver))
        try:
            timing = await driver.run()
        finally:
            stopper.cancel()
        if timing.rejected < timing.commands:
            await (_cancel_mine(connections[0]) if target.account else _cancel_all(connections))
        return timing
    finally:
        for connection in connections:
            connection.end()


async def _stop_when(stop: asyncio.Event, driver: LoadDriver) -> None:
    await stop.wait()
    driver.stop()


async def _cancel_all(connections: list[ClientConnection]) -> None:
    for connection in connections:
        await ask(connection, calls.cancel_all(None))


async def _cancel_mine(connection: ClientConnection) -> None:
    """C,ALL would also take the orders that the account had before."""
    for line in (await ask(connection, calls.open_orders()))[:-1]:
        if line[1] and int(line[1]) >= connection.next_ref:
            await ask(connection, calls.cancel(int(line[2])))
