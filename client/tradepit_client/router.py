"""Deals a session's reports out to the client's ledger and streams, and ends the streams."""

from contextlib import suppress
from typing import Any, TypeVar

from tradepit_client import calls
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.ledger import Ledger
from tradepit_client.market_data import MarketDataFeed
from tradepit_client.session import ClientSession
from tradepit_client.stream import StreamBuffer
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS, Fill, Report

Item = TypeVar("Item")


class StreamRouter:
    def __init__(self, dialer: Dialer, backlog: int) -> None:
        self.session = ClientSession(dialer, self, resumes=True)
        self.ledger = Ledger(backlog)
        self.backlog = backlog
        self.reports: list[StreamBuffer[Report]] = []
        self.fills: list[StreamBuffer[Fill]] = []
        self._feeds: set[MarketDataFeed[Any]] = set()
        self._is_account = dialer.target.account is not None
        self._ended = False
        self._error: ConnectionLost | None = None
        self._early: list[list[str]] | None = []  # Reports wait here until `open` has its answers.

    async def open(self) -> None:
        await self.session.open()
        if self._is_account and not self.session.detailed:
            with suppress(Rejected):  # A viewer has no orders.
                for fields in (await self.session.ask_with_retries(calls.open_orders()))[:-1]:
                    self.ledger.note_undetailed(fields[2])
        self.ledger.first_symbol = (await self.symbol_names())[0]
        early, self._early = self._early, None
        for fields in early or ():
            self.ledger.hear(fields)

    async def symbol_names(self) -> list[str]:
        answer = await self.session.ask_with_retries(calls.symbols())
        return [fields[1] for fields in answer[:-1]]

    def add_reader(self, readers: list[StreamBuffer[Item]]) -> StreamBuffer[Item]:
        """`readers` is `reports` or `fills`."""
        buffer = StreamBuffer[Item](self.backlog)
        readers.append(buffer)
        buffer.on_end = lambda: readers.remove(buffer)
        if self._ended:
            buffer.end(self._error)
        return buffer

    async def open_feed(self, feed: MarketDataFeed[Item]) -> None:
        """Open a feed, which ends with the session at the latest."""
        await feed.open(persist=self._is_account and not self._ended)
        self._feeds = {feed, *(other for other in self._feeds if not other.session.closed)}
        if self._ended:
            feed.session.close(self._error)

    def on_line(self, fields: list[str]) -> None:
        if fields[0] not in REPORT_KINDS:
            return
        if self._early is not None:
            self._early.append(fields)
            return
        fills = self.ledger.hear(fields)
        if self.reports:
            report = Report.read(self.session.next_report, fields, self.ledger.first_symbol)
            for buffer in tuple(self.reports):
                buffer.put(report)
        if fills:
            for reader in tuple(self.fills):
                for fill in fills:
                    reader.put(fill)

    def on_end(self, error: ConnectionLost | None) -> None:
        self._ended, self._error = True, error
        for feed in self._feeds:
            feed.session.close(error)
        readers: list[StreamBuffer[Any]] = [*self.reports, *self.fills]
        for buffer in readers:
            buffer.end(error)
