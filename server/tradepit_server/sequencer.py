"""The one task that touches the exchange: it runs a batch, makes it durable, and then lets it out.

It also knows whether this server leads. On a standby the exchange is read-only, and changes only
through the jobs by which the journal applies the leader's batches.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from tradepit_protocol.errors import Failure, Rejected
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange import records
from tradepit_server.exchange.configure import (
    apply_config,
    check_accounts,
    check_changes,
    check_config,
)
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.logins import CheckSecret
from tradepit_server.storage.journal import Deposed, Journal

log = logging.getLogger("tradepit")

T = TypeVar("T")

_LONGEST_NAP_S = 1  # while something is due, because the loop's timers stop while a machine sleeps
_RECOVERING = b"R,0,not-leader,leader= this server has lost touch with the others; try another\n"


class Job(NamedTuple):
    run: Callable[[Gateway], Any]
    result: asyncio.Future[Any]
    changes: bool  # whether it may change the exchange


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
        self.stopping = False
        self.leading = False
        self.leader = ""  # its address, while another server leads
        self._journal = journal
        self._config = config
        self._check_secret = check_secret
        self._clock = clock
        self._overrides = overrides or Overrides()
        self._loop = asyncio.get_running_loop()
        self._jobs: list[Job] = []
        self._asleep: asyncio.Future[None] | None = None
        self._fault: Exception | None = None  # of a batch that ran outside the task
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_us = NEVER
        self._recovery: asyncio.Timeout | None = None
        self._serve(exchange)

    async def run(self) -> None:
        """Runs until `stop`. Raises Failure if the journal does."""
        while not self.stopping or self.gateway.sessions or self._jobs:
            if self._jobs or self.gateway.has_work():
                await asyncio.sleep(0)  # lets the sockets be read and written
            else:
                await self._sleep()
            try:
                if self._jobs:
                    await self._run_jobs()
                began_s = time.perf_counter()
                await self._finish(self.gateway.serve(self._clock.now_us()), began_s)
            except Deposed as deposed:
                await self._start_over(deposed)

    def wake(self) -> None:
        asleep, self._asleep = self._asleep, None
        if asleep is not None and not asleep.done():
            asleep.set_result(None)

    def call(self, job: Callable[[Gateway], T], changes: bool = False) -> asyncio.Future[T]:
        """Run `job` between two batches. If it raises Deposed, the exchange is recovered anew."""
        result: asyncio.Future[T] = self._loop.create_future()
        self._jobs.append(Job(job, result, changes))
        self.wake()
        return result

    def between_batches(self, job: Callable[[], T]) -> asyncio.Future[T]:
        return self.call(lambda _: job())

    async def lead(self, takeover: bool = False) -> None:
        """Begin a new history, and take orders from here on."""
        await self.between_batches(partial(self._take_lead, takeover))

    def follow(self, leader: str) -> None:
        """Send whoever would change the exchange to this address, which is empty if none leads."""
        check_accounts(self.gateway.exchange, self._config, self._overrides.no_accounts)
        advice = "send it there" if leader else "none is known; try again shortly"
        refusal = Rejected("not-leader", f"leader={leader} this is a standby; {advice}")
        self.leading, self.leader, self.gateway.exchange.read_only = False, leader, refusal

    def end_account_sessions(self) -> None:
        self.gateway.end_account_sessions()

    def recovering(self) -> bool:
        """Whether it turns every client away, until the journal is open again."""
        return self._recovery is not None

    def check_config(self) -> None:
        check_config(self.gateway.exchange, self._config, self._overrides.no_accounts)

    def reconfigure(self, config: Config) -> Config:
        """In a job that `changes`. Returns the config, with the limits that all parts share."""
        exchange, limits = self.gateway.exchange, self._config.limits
        check_config(exchange, config, self._overrides.no_accounts)
        if self.leading:
            check_changes(exchange, config)
        limits.become(config.limits)
        self._config = replace(config, limits=limits)
        if self.leading:
            exchange.begin_change()
            apply_config(exchange, self._config, takeover=False)
        self.gateway.reconfigure(self._config)
        return self._config

    def stop(self) -> None:
        """End every session. Lines that have not had their turn get no answer."""
        self.stopping = True
        if self._recovery is not None:
            self._recovery.reschedule(0)
        for session in self.gateway.sessions:
            self.gateway.hang_up(session)
        self.wake()

    async def _sleep(self) -> None:
        self._asleep = self._loop.create_future()
        await self._asleep
        if self._fault is not None:
            raise self._fault

    async def _run_jobs(self) -> None:
        """They are a batch of their own, so they see only what is durable."""
        gateway, began_s = self.gateway, time.perf_counter()
        gateway.exchange.begin_batch(self._clock.now_us())
        jobs = [job for job in self._jobs if not job.changes]
        self._jobs = [job for job in self._jobs if job.changes]
        if not gateway.exchange.expiring:  # a change would drop all that is left in one batch
            jobs, self._jobs = jobs + self._jobs, []  # last, so that no read sees it uncommitted
        outcomes = [_outcome(job, gateway) for job in jobs]
        try:
            for outcome in outcomes:
                if isinstance(outcome, Deposed):
                    raise outcome
            await self._finish(gateway.exchange.take_batch(), began_s)
        except (Deposed, Failure) as refusal:
            _settle(jobs, [refusal] * len(jobs))
            raise
        _settle(jobs, outcomes)

    async def _finish(self, batch: Batch | None, began_s: float) -> None:
        batch = batch or self._journal.heartbeat()
        ran_s = committed_s = time.perf_counter()
        if batch is not None:
            await self._journal.commit(batch)
            committed_s = time.perf_counter()
        self._release(ran_s - began_s, committed_s - ran_s)

    def _run_at_once(self) -> None:
        """Run a batch in the sleeping task's place. To wake it takes longer than an order does."""
        asleep, gateway = self._asleep, self.gateway
        if asleep is None or asleep.done():
            return
        try:
            began_s = time.perf_counter()
            if (batch := gateway.serve(self._clock.now_us())) is not None:
                self._journal.commit_at_once(batch)
            self._release(time.perf_counter() - began_s, 0)
        except Exception as error:  # it stops the server, as it would in the task
            self._fault = error
        if self._fault is not None or gateway.has_work():
            self.wake()

    def _release(self, batch_s: float, commit_s: float) -> None:
        self.gateway.release()
        if (due_us := self.gateway.timers.due_us()) < self._alarm_us:
            self._set_alarm(due_us)
        if self.observe is not None:
            self.observe(batch_s, commit_s)

    def _serve(self, exchange: Exchange) -> None:
        archive = self._journal.archive
        self.gateway = Gateway(exchange, self._config, archive, self._check_secret, self.wake)
        if self._journal.commits_at_once:
            self.gateway.hurry = self._run_at_once
        self.check_config()  # a standby, too, refuses a wrong config
        self.follow("")

    def _take_lead(self, takeover: bool) -> None:
        exchange = self.gateway.exchange
        self.check_config()
        if not takeover:
            check_changes(exchange, self._config)
        self.gateway.end_account_sessions()
        self.leading, self.leader, exchange.read_only = True, "", None
        exchange.recording = self._journal.keeps_records
        if self._overrides.reset_clock and not takeover:
            records.reset_clock(exchange, exchange.now_us)
        exchange.begin_change()
        self._clock.not_before(exchange.engine.clock_us)
        records.start(exchange, RULES_VERSION, secrets.token_hex(8))
        apply_config(exchange, self._config, takeover)

    async def _start_over(self, reason: Deposed) -> None:
        """Neither the engine nor its staged output counts any more, and no client may wait."""
        log.warning("closing every connection until the log is read again: %s", reason)
        spent = self.gateway
        self.follow("")
        self.drop_connections()
        spent.sessions.clear()
        turning_away = asyncio.create_task(self._keep_turning_away(spent, reason))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if self.stopping else None) as self._recovery:
                    self._serve(await self._journal.open())
                    spent.exchange.engine.close()
        finally:
            self._recovery = None
            turning_away.cancel()
            self._turn_away(spent, reason)

    async def _keep_turning_away(self, spent: Gateway, reason: Deposed) -> None:
        while True:
            self._turn_away(spent, reason)
            await self._sleep()

    def _turn_away(self, spent: Gateway, reason: Deposed) -> None:
        jobs, self._jobs = self._jobs, []
        _settle(jobs, [Deposed(*reason.args)] * len(jobs))
        spent.turn_away(_RECOVERING)

    def _set_alarm(self, due_us: int) -> None:
        if self._alarm is not None:
            self._alarm.cancel()
        self._alarm_us = due_us
        nap_s = min((due_us - self._clock.now_us()) / 1e6, _LONGEST_NAP_S)
        self._alarm = self._loop.call_later(max(nap_s, 0.001), self._ring)

    def _ring(self) -> None:
        self._alarm_us = NEVER
        self.wake()


def _outcome(job: Job, gateway: Gateway) -> Any:
    try:
        return job.run(gateway)
    except Exception as error:  # it is the caller's to handle
        return error


def _settle(jobs: list[Job], outcomes: list[Any]) -> None:
    for (_, result, _), outcome in zip(jobs, outcomes, strict=True):
        if result.done():
            continue
        if isinstance(outcome, Exception):
            result.set_exception(outcome)
        else:
            result.set_result(outcome)
