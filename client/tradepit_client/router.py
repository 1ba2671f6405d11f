"""Deals a session's reports out to the client's streams, and ends every stream with it."""

import asyncio
from collections import OrderedDict
from contextlib import suppress
from typing import Any, TypeVar

from tradepit_client import calls
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.market_data import MarketDataFeed
from tradepit_client.session import ClientSession
from tradepit_client.stream import StreamBuffer
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS, Fill, Report, read_fills

Item = TypeVar("Item")

MAX_UNDETAILED_IDS = 200_000


class StreamRouter:
    def __init__(self, dialer: Dialer) -> None:
        self.session = ClientSession(dialer, self, resumes=True)
        self.first_symbol = ""
        self.reports: list[StreamBuffer[Report]] = []
        self.fills: list[StreamBuffer[Fill]] = []
        # A server of the first release gives no details, so there only ids tell our side.
        self._undetailed_ids: OrderedDict[str, None] = OrderedDict()
        self._feeds: set[MarketDataFeed[Any]] = set()
        self._is_account = dialer.target.account is not None
        self._ended = False
        self._error: ConnectionLost | None = None

    async def open(self) -> None:
        await self.session.open()
        if self._is_account and not self.session.detailed:
            with suppress(Rejected):  # A viewer has no orders.
                for fields in (await self.session.ask_with_retries(calls.orders()))[:-1]:
                    self._undetailed_ids[fields[2]] = None
        self.first_symbol = (await self.symbol_names())[0]

    async def close(self) -> None:
        self.session.close()
        await asyncio.sleep(0)  # Transports close their sockets on the loop's next turn.

    async def symbol_names(self) -> list[str]:
        answer = await self.session.ask_with_retries(calls.symbols())
        return [fields[1] for fields in answer[:-1]]

    def add_reader(self, readers: list[StreamBuffer[Item]], limit: int) -> StreamBuffer[Item]:
        """`readers` is `reports` or `fills`."""
        buffer = StreamBuffer[Item](limit)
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
        report = Report.read(self.session.next_report, fields, self.first_symbol)
        for buffer in tuple(self.reports):
            buffer.put(report)
        if fields[0] == "A" and len(fields) <= 4:
            self._undetailed_ids[fields[2]] = None
            if len(self._undetailed_ids) > MAX_UNDETAILED_IDS:
                self._undetailed_ids.popitem(last=False)
        elif fields[0] == "T" and self.fills:
            for fill in read_fills(fields, self.first_symbol, self._side_by_ids(fields)):
                for reader in tuple(self.fills):
                    reader.put(fill)

    def on_end(self, error: ConnectionLost | None) -> None:
        self._ended, self._error = True, error
        for feed in self._feeds:
            feed.session.close(error)
        readers: list[StreamBuffer[Any]] = [*self.reports, *self.fills]
        for buffer in readers:
            buffer.end(error)

    def _side_by_ids(self, fields: list[str]) -> str:
        maker_side, maker, taker = fields[2:5]
        if taker not in self._undetailed_ids:
            return maker_side
        return "both" if maker in self._undetailed_ids else "S" if maker_side == "B" else "B"
