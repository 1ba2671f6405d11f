"""The one task that touches the exchange: run a batch, make it durable, then let it out."""

import asyncio
import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar

from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import Instrument
from tradepit_server.config import Config
from tradepit_server.engine.register import NEVER
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.logins import CheckSecret
from tradepit_server.journal.journal import Deposed, Journal

T = TypeVar("T")
Job = tuple[Callable[[Gateway], Any], asyncio.Future[Any]]

_LONGEST_NAP_S = 1  # while something is due, because the wall clock can jump


def wall_clock_us() -> int:
    return time.time_ns() // 1000


class Sequencer:
    def __init__(
        self,
        exchange: Exchange,
        journal: Journal,
        config: Config,
        check_secret: CheckSecret,
        clock_us: Callable[[], int] = wall_clock_us,
    ) -> None:
        self.observe: Callable[[float, float], None] | None = None  # a batch's and a commit's time
        self._journal = journal
        self._config = config
        self._check_secret = check_secret
        self._clock_us = clock_us
        self._loop = asyncio.get_running_loop()
        self._jobs: list[Job] = []
        self._asleep: asyncio.Future[None] | None = None
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_us = NEVER
        self._stopping = False
        self.gateway = self._gateway_to(exchange)

    async def run(self) -> None:
        """Until `stop`. Raises Failure if the journal does."""
        while not self._stopping or self.gateway.sessions or self._jobs:
            if self._jobs or self.gateway.has_work():
                await asyncio.sleep(0)  # lets the sockets be read and written
            else:
                self._asleep = self._loop.create_future()
                await self._asleep
            try:
                await self._run_batch()
            except Deposed:
                await self._start_over()

    def wake(self) -> None:
        asleep, self._asleep = self._asleep, None
        if asleep is not None and not asleep.done():
            asleep.set_result(None)

    def call(self, job: Callable[[Gateway], T]) -> asyncio.Future[T]:
        """Run `job` at the end of a batch. Its result is out once that batch is durable."""
        result: asyncio.Future[T] = self._loop.create_future()
        self._jobs.append((job, result))
        self.wake()
        return result

    async def lead(self) -> None:
        """Begin a new history, and take orders from here on."""
        await self.call(self._take_lead)

    def stop(self) -> None:
        """End every session. Lines that have not had their turn get no answer."""
        self._stopping = True
        for session in self.gateway.sessions:
            self.gateway.hang_up(session)
        self.wake()

    async def _run_batch(self) -> None:
        gateway = self.gateway
        began = time.perf_counter()
        gateway.serve(self._clock_us())
        jobs, self._jobs = self._jobs, []
        outcomes = [_outcome(job, gateway) for job, _ in jobs]
        batch = gateway.exchange.take_batch()
        ran = committed = time.perf_counter()
        if batch is not None:
            try:
                await self._journal.commit(batch)
            except (Deposed, Failure) as refusal:
                _settle(jobs, [refusal] * len(jobs))
                raise
            committed = time.perf_counter()
        gateway.release()
        if jobs:
            _settle(jobs, outcomes)
        if (due_us := gateway.timetable.due_us()) < self._alarm_us:
            self._set_alarm(due_us)
        if self.observe is not None:
            self.observe(ran - began, committed - ran)

    def _take_lead(self, gateway: Gateway) -> None:
        exchange = gateway.exchange
        missing = _missing_instruments(exchange, self._config)
        gateway.end_account_sessions()
        gateway.desk.leading = True
        exchange.recording = self._journal.keeps_records
        gateway.desk.begin_change()
        exchange.start(secrets.token_hex(8))
        for instrument in missing:
            exchange.add_instrument(instrument)

    async def _start_over(self) -> None:
        """The engine has run a batch that the log refused, so neither it nor its output counts."""
        spent = self.gateway
        for session in list(spent.sessions):
            session.wire.abort()
        self.gateway = self._gateway_to(await self._journal.open())
        for session in list(spent.sessions):  # those that arrived meanwhile
            session.wire.abort()
        spent.exchange.engine.close()

    def _gateway_to(self, exchange: Exchange) -> Gateway:
        _missing_instruments(exchange, self._config)  # a standby, too, refuses a wrong config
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


def _missing_instruments(exchange: Exchange, config: Config) -> list[Instrument]:
    """Those in the config that are not listed yet."""
    stored = exchange.engine.instruments
    configured = config.instruments()
    if not stored.listed:
        return configured or [Instrument()]
    for instrument in configured:
        listed = stored.find(instrument.encoded_symbol)
        if listed is not None and listed.settings() != instrument.settings():
            raise Failure(
                f"the config contradicts the stored {listed.symbol}, which has {listed.settings()}"
            )
    if configured and configured[0].symbol != stored.listed[0].symbol:
        raise Failure(
            f"the config must begin with {stored.listed[0].symbol}: that is the stored first "
            "instrument, which a command without a symbol means"
        )
    return [new for new in configured if stored.find(new.encoded_symbol) is None]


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
