"""The server's own gateway and engine, with no socket and with a clock that the caller moves."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from io import FileIO
from os import PathLike
from typing import Self, Unpack

from msgspec.structs import replace

from tradepit_client.arguments import whole_number
from tradepit_client.calls import Call
from tradepit_client.dialer import Target, login_line
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import OPEN
from tradepit_protocol.values import Book
from tradepit_server.config import config_from
from tradepit_server.embed.link import Stepper
from tradepit_server.embed.player import ENOUGH, LATER
from tradepit_server.embed.recording import FileOptions, Recording
from tradepit_server.embed.trader import Trader
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.exchange.configure import apply_config, check_changes
from tradepit_server.exchange.snapshot import new_exchange
from tradepit_server.gateway.gateway import Gateway

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DAY_US = 86_400_000_000


class Backtest:
    """An open exchange with the instruments and limits of `config`, a config file's text."""

    def __init__(self, config: str = "", start: datetime = _EPOCH) -> None:
        settings = replace(config_from(config), account=[])
        self._exchange = new_exchange()
        try:
            check_changes(self._exchange, settings)
        except Failure as failure:
            raise ValueError(str(failure)) from None
        self._exchange.begin_batch(_microseconds(start))
        self._exchange.begin_change()
        apply_config(self._exchange, settings, takeover=False)
        gateway = Gateway(self._exchange, settings, MemoryArchive(0), _no_login, lambda: None)
        self._stepper = Stepper(gateway, _microseconds(start))
        self._stepper.run()
        self._onlooker = self.trader()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stepper.ended = True
        self._exchange.engine.close()

    @property
    def now(self) -> datetime:
        return _EPOCH + int(self._stepper.now_us) * _MICROSECOND

    def trader(self, account: str | None = None, backlog: int = 100_000) -> Trader:
        """A guest, unless it is given a name, by which the calls of `admin` then know it."""
        if backlog < 1:
            raise ValueError("backlog must be 1 or more")
        try:
            login = None if account is None else login_line(Target(account=account))
        except Failure as failure:
            raise ValueError(str(failure)) from None
        trader = Trader(self._stepper, backlog)
        if login is not None:
            trader._ask(Call(login))
        return trader

    def advance(self, to: datetime | timedelta) -> None:
        """Move the clock on. Orders expire and batches match on the way, each at its own time."""
        end_us = _microseconds(self.now + to if isinstance(to, timedelta) else to)
        if end_us < self._stepper.now_us:
            raise ValueError(f"the clock is at {self.now} and cannot go back")
        self._advance_to(end_us)
        self._stepper.run()

    def play(
        self,
        path: str | PathLike[str],
        every: int = 1,
        *,
        skip_bad_rows: bool = False,
        **options: Unpack[FileOptions],
    ) -> Iterator[int]:
        """Feed an order file in as the crowd, and yield the count of its rows after `every` more.

        The file's times move the clock. Nothing is played until the result is iterated.
        """
        if (every := int(whole_number(every, "every"))) < 1:
            raise ValueError("every must be 1 or more")
        with FileIO(path) as file:
            try:
                recording = Recording(file, self._exchange, skip_bad_rows, options)
                yield from self._play(recording, every)
            except Failure as failure:
                raise ValueError(str(failure)) from None
        recording.warn_of_skipped_rows()

    def book(self, symbol: str = "", depth: int = 5) -> Book:
        return self._onlooker.book(None if symbol == "" else symbol, depth)

    def _play(self, recording: Recording, every: int) -> Iterator[int]:
        player, told = recording.player, 0
        midnight_us = self._stepper.now_us - self._stepper.now_us % _DAY_US
        for _ in recording.feed():
            while True:
                self._stepper.require_running()
                try:
                    stop = player.play(self._stepper.now_us, told + every)
                except Rejected as rejected:
                    recording.refuse(rejected)
                    continue
                if stop == ENOUGH:
                    told += every
                    yield told
                elif stop == LATER:
                    time_us = player.time_ns // 1000
                    if 0 < time_us < _DAY_US:  # The file has no dates.
                        time_us += midnight_us
                    self._advance_to(max(time_us, self._stepper.now_us))
                else:
                    break
        if player.rows > told:
            yield player.rows

    def _advance_to(self, end_us: int) -> None:
        while (due_us := self._next_change_us()) <= end_us:
            self._stepper.now_us = max(self._stepper.now_us, due_us)
            self._stepper.run()
        self._stepper.now_us = end_us
        if self._stepper.gateway.timers.due_us() <= end_us:
            self._stepper.run()  # A batch that was skipped must not match the orders to come.

    def _next_change_us(self) -> int:
        """Batches with nothing to match are skipped: there may be years of them."""
        engine, due_us = self._exchange.engine, self._stepper.gateway.timers.due_us()
        timed = (book for book in engine.books if book.instrument.batch_interval_ms)
        if any(book.phase == OPEN and book.crossed() for book in timed):
            return due_us
        return engine.open_orders.next_expiry_us


def _microseconds(time: datetime) -> int:
    if time.tzinfo is None or time < _EPOCH:
        raise ValueError("give a time from 1970 on, with a zone such as datetime.UTC")
    return (time - _EPOCH) // _MICROSECOND


def _no_login(*_: object) -> None:
    """Never called: an open exchange checks no secret."""
