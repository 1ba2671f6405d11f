"""The server's own gateway and engine, with no socket and with a clock that the caller moves."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Self

from msgspec.structs import replace

from tradepit_protocol.instruments import OPEN, Instrument
from tradepit_protocol.values import REPORT_KINDS, Book, Event, Position, read_event, read_reject
from tradepit_server.config import config_from
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.exchange.snapshot import new_exchange
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.session import Endpoint

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Backtest:
    """An open exchange with the instruments and limits of `config`, a config file's text."""

    def __init__(self, config: str = "", start: datetime = _EPOCH) -> None:
        settings = replace(config_from(config), account=[])
        self._exchange = new_exchange()
        for instrument in settings.instruments() or [Instrument()]:
            self._exchange.add_book(instrument)
        self._now_us = _microseconds(start)
        self._gateway = Gateway(self._exchange, settings, MemoryArchive(0), _no_login, lambda: None)
        self._closed = False
        self._run()
        self._onlooker = self.trader()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._exchange.engine.close()

    @property
    def now(self) -> datetime:
        return _EPOCH + self._now_us * _MICROSECOND

    def trader(self) -> "Trader":
        return Trader(self._gateway, self._run)

    def advance(self, to: datetime | timedelta) -> None:
        """Move the clock on. Orders expire and batches match on the way, each at its own time."""
        end_us = _microseconds(self.now + to if isinstance(to, timedelta) else to)
        if end_us < self._now_us:
            raise ValueError(f"the clock is at {self.now} and cannot go back")
        while (due_us := self._next_change_us()) <= end_us:
            self._now_us = max(self._now_us, due_us)
            self._run()
        self._now_us = end_us
        self._run()

    def book(self, symbol: str = "", depth: int = 5) -> Book:
        return Book.read(self._onlooker._ask(f"BOOK,{depth},{symbol}", "B")[0])

    def _next_change_us(self) -> int:
        """Batches with nothing to match are skipped: there may be years of them."""
        engine, due_us = self._exchange.engine, self._gateway.timers.due_us()
        timed = (book for book in engine.books if book.instrument.batch_interval_ms)
        if any(book.phase == OPEN and book.crossed() for book in timed):
            return due_us
        return engine.open_orders.next_expiry_us

    def _run(self) -> None:
        if self._closed:
            raise RuntimeError("this backtest has ended")
        while True:
            self._gateway.serve(self._now_us)
            self._gateway.release()
            if not self._gateway.has_work():
                return


class Trader:
    """One owner of orders. `Backtest.trader` makes it."""

    def __init__(self, gateway: Gateway, run: Callable[[], None]) -> None:
        self._gateway = gateway
        self._run = run
        self._received = _Received()
        self._session = gateway.open(self._received)

    def send(self, line: str) -> list[Event]:
        """Run one command of the protocol, and return `events()`. A reject raises Rejected."""
        self._ask(line, "")
        return self.events()

    def events(self) -> list[Event]:
        """This trader's reports since the last `send` or `events`."""
        first_symbol = self._gateway.exchange.engine.books[0].instrument.symbol
        reports, self._received.reports = self._received.reports, []
        return [read_event(fields, first_symbol) for fields in reports]

    def positions(self) -> dict[str, Position]:
        return {fields[1]: Position.read(fields) for fields in self._ask("POSITIONS", "POSITION")}

    def _ask(self, line: str, kind: str) -> list[list[str]]:
        if "\n" in line.rstrip():
            raise ValueError("send one line at a time")
        self._received.answers.clear()
        self._session.parser.feed(line.rstrip().encode() + b"\n")
        self._gateway.attend(self._session)
        self._run()
        for fields in self._received.answers:
            if fields[0] == "R":
                raise read_reject(fields)
        return [fields for fields in self._received.answers if fields[0] == kind]


class _Received(Endpoint):
    def __init__(self) -> None:
        self.reports: list[list[str]] = []
        self.answers: list[list[str]] = []

    def send(self, data: bytes) -> None:
        for line in data.decode().splitlines():
            fields = line.split(",")
            (self.reports if fields[0] in REPORT_KINDS else self.answers).append(fields)


def _microseconds(time: datetime) -> int:
    if time.tzinfo is None or time < _EPOCH:
        raise ValueError("give a time from 1970 on, with a zone such as datetime.UTC")
    return (time - _EPOCH) // _MICROSECOND


def _no_login(*_: object) -> None:
    """Never called: an open exchange checks no secret."""
