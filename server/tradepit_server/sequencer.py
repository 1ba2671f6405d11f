"""The one task that touches the exchange: run a batch, make it durable, then let it out."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from tradepit_protocol.errors import Failure
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange.configure import apply_config, check_config
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.logins import CheckSecret
from tradepit_server.journal.journal import Deposed, Journal

log = logging.getLogger("tradepit")

T = TypeVar("T")
Job = tuple[Callable[[Gateway], Any], asyncio.Future[Any]]

_LONGEST_NAP_S = 1  # while something is due, because the loop's timers stop while a machine sleeps
_RECOVERING = b"R,0,not-leader,leader= this server has lost touch with the others; try another\n"


@dataclass(frozen=True)
class Overrides:
    """What an operator may say at a start, to serve an exchange against its stored state."""

    no_accounts: bool = False
    reset_clock: bool = False


class Sequencer:
    def __init__(
        self,
        exchange: Exchange,
        journal: Journal,
        config: Config,
        check_secret: CheckSecret,
        clock: Clock,
        overrides: Overrides | None = None,
    ) -> None:
        self.observe: Callable[[float, float], None] | None = None  # a batch's and a commit's time
        self.drop_connections: Callable[[], None] = lambda: None
        self._journal = journal
        self._config = config
        self._overrides = overrides or Overrides()
        self._check_secret = check_secret
        self._clock = clock
        self._clock_us = clock.now_us
        self._loop = asyncio.get_running_loop()
        self._jobs: list[Job] = []
        self._asleep: asyncio.Future[None] | None = None
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_us = NEVER
        self._recovery: asyncio.Timeout | None = None
        self.stopping = False
        self.gateway = self._gateway_to(exchange)

    async def run(self) -> None:
        """Until `stop`. Raises Failure if the journal does."""
        while not self.stopping or self.gateway.sessions or self._jobs:
            if self._jobs or self.gateway.has_work():
                await asyncio.sleep(0)  # lets the sockets be read and written
            else:
                self._asleep = self._loop.create_future()
                await self._asleep
            try:
                await self._run_batch()
            except Deposed as deposed:
                await self._start_over(deposed)

    def recovering(self) -> bool:
        """Whether it turns every client away, until the journal is open again."""
        return self._recovery is not None

    def wake(self) -> None:
        asleep, self._asleep = self._asleep, None
        if asleep is not None and not asleep.done():
            asleep.set_result(None)

    def call(self, job: Callable[[Gateway], T]) -> asyncio.Future[T]:
        """Run `job` at the end of a batch. Its result is out once that batch is durable.

        If it raises Deposed, so does the batch.
        """
        result: asyncio.Future[T] = self._loop.create_future()
        self._jobs.append((job, result))
        self.wake()
        return result

    async def lead(self, takeover: bool = False) -> None:
        """Begin a new history, and take orders from here on."""
        await self.call(partial(self._take_lead, takeover))

    def check_config(self, exchange: Exchange) -> None:
        check_config(exchange, self._config, self._overrides.no_accounts)

    def stop(self) -> None:
        """End every session. Lines that have not had their turn get no answer."""
        self.stopping = True
        if self._recovery is not None:
            self._recovery.reschedule(0)
        for session in self.gateway.sessions:
            self.gateway.hang_up(session)
        self.wake()

    async def _run_batch(self) -> None:
        gateway = self.gateway
        began = time.perf_counter()
        gateway.serve(self._clock_us())
        jobs, self._jobs = self._jobs, []
        outcomes = [_outcome(job, gateway) for job, _ in jobs] if jobs else []
        batch = gateway.exchange.take_batch() or self._journal.heartbeat()
        ran = committed = time.perf_counter()
        try:
            for outcome in outcomes:
                if isinstance(outcome, Deposed):
                    raise outcome
            if batch is not None:
                await self._journal.commit(batch)
                committed = time.perf_counter()
        except (Deposed, Failure) as refusal:
            _settle(jobs, [refusal] * len(jobs))
            raise
        gateway.release()
        if jobs:
            _settle(jobs, outcomes)
        if (due_us := gateway.timetable.due_us()) < self._alarm_us:
            self._set_alarm(due_us)
        if self.observe is not None:
            self.observe(ran - began, committed - ran)

    def _take_lead(self, takeover: bool, gateway: Gateway) -> None:
        exchange = gateway.exchange
        self.check_config(exchange)
        gateway.end_account_sessions()
        gateway.desk.leading = True
        exchange.recording = self._journal.keeps_records
        if self._overrides.reset_clock and not takeover:
            exchange.reset_clock(gateway.desk.now_us)
        gateway.desk.begin_change()
        self._clock.not_before(exchange.engine.clock_us)
        exchange.start(secrets.token_hex(8))
        apply_config(exchange, self._config, takeover)

    async def _start_over(self, reason: Deposed) -> None:
        """Neither the engine nor its staged output counts any more, and no client may wait."""
        log.warning("closing every connection until the log is read again: %s", reason)
        spent = self.gateway
        spent.desk.leading, spent.desk.leader = False, ""
        self.drop_connections()
        spent.sessions.clear()
        turning_away = asyncio.create_task(self._keep_turning_away(spent, reason))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if self.stopping else None) as self._recovery:
                    self.gateway = self._gateway_to(await self._journal.open())
                    spent.exchange.engine.close()
        finally:
            self._recovery = None
            turning_away.cancel()
            self._turn_away(spent, reason)

    async def _keep_turning_away(self, spent: Gateway, reason: Deposed) -> None:
        while True:
            self._turn_away(spent, reason)
            self._asleep = self._loop.create_future()
            await self._asleep

    def _turn_away(self, spent: Gateway, reason: Deposed) -> None:
        jobs, self._jobs = self._jobs, []
        _settle(jobs, [Deposed(*reason.args)] * len(jobs))
        spent.turns.queue.clear()
        while spent.sessions:
            session = spent.sessions.pop()
            session.ending = True
            session.wire.send(_RECOVERING)
            session.wire.finish()

    def _gateway_to(self, exchange: Exchange) -> Gateway:
        self.check_config(exchange)  # a standby, too, refuses a wrong config
        archive = self._journal.archive
        return Gateway(exchange, self._config, archive, self._check_secret, self.wake)

    def _set_alarm(self, due_us: int) -> None:
        if self._alarm is not None:
            self._alarm.cancel()
        self._alarm_us = due_us
        nap_s = min((due_us - self._clock_us()) / 1e6, _LONGEST_NAP_S)
        self._alarm = self._loop.call_later(max(nap_s, 0.001), self._ring)

    def _ring(self) -> None:
        self._alarm_us = NEVER
        self.wake()


def _outcome(job: Callable[[Gateway], Any], gateway: Gateway) -> Any:
    try:
        return job(gateway)
    except Exception as error:  # it is the caller's to handle
        return error


def _settle(jobs: list[Job], outcomes: list[Any]) -> None:
    for (_, result), outcome in zip(jobs, outcomes, strict=True):
        if result.done():
            continue
        if isinstance(outcome, Exception):
            result.set_exception(outcome)
        else:
            result.set_result(outcome)
