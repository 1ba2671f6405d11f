"""Deals a session's reports out to the client's streams, and ends every stream with it.

A `T` line does not say which side of the trade is ours, so the router keeps the ids of our orders.
Nor does it say whether the order is filled, so from time to time the router asks for the open
orders and forgets the rest.
"""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar

from tradepit_client import calls
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.market_data import MarketDataFeed
from tradepit_client.session import ClientSession
from tradepit_client.stream import StreamBuffer
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import (
    OPPOSITE,
    REPORT_KINDS,
    Accepted,
    Cancelled,
    Dropped,
    Fill,
    Report,
    Trade,
    read_event,
)

Item = TypeVar("Item")

SPARE_IDS = 50_000


class StreamRouter:
    def __init__(self, dialer: Dialer) -> None:
        self.session = ClientSession(dialer, self, resumes=True)
        self.first_symbol = ""
        self.reports: list[StreamBuffer[Report]] = []
        self.fills: list[StreamBuffer[Fill]] = []
        self.order_ids: set[int] = set()
        self._ids_limit = SPARE_IDS
        self._pruning: asyncio.Task[None] | None = None
        self._feeds: set[MarketDataFeed[Any]] = set()
        self._is_account = dialer.target.account is not None
        self._ended = False
        self._error: ConnectionLost | None = None

    async def open(self) -> None:
        await self.session.open()
        if self._is_account:
            with suppress(Rejected):  # A viewer has no orders.
                self.order_ids |= await self._open_ids()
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
        event = read_event(fields, self.first_symbol)
        for buffer in tuple(self.reports):
            buffer.put(Report(self.session.next_report, event, ",".join(fields)))
        match event:
            case Accepted():
                self.order_ids.add(event.id)
                if len(self.order_ids) > self._ids_limit and self._pruning is None:
                    self._pruning = asyncio.create_task(self._prune())
            case Cancelled() | Dropped():
                self.order_ids.discard(event.id)
            case Trade() if self.fills:
                took = event.taker_id in self.order_ids
                if not took or event.maker_id in self.order_ids:
                    self._fill(event, maker=True)
                if took:
                    self._fill(event, maker=False)

    def on_end(self, error: ConnectionLost | None) -> None:
        self._ended, self._error = True, error
        for feed in self._feeds:
            feed.session.close(error)
        readers: list[StreamBuffer[Any]] = [*self.reports, *self.fills]
        for buffer in readers:
            buffer.end(error)

    def _fill(self, trade: Trade, maker: bool) -> None:
        order_id = trade.maker_id if maker else trade.taker_id
        side = trade.maker_side if maker else OPPOSITE[trade.maker_side]
        fill = Fill(trade.id, order_id, side, trade.symbol, trade.quantity, trade.price, maker)
        for buffer in tuple(self.fills):
            buffer.put(fill)

    async def _open_ids(self) -> set[int]:
        answer = await self.session.ask_with_retries(calls.orders())
        return {int(fields[2]) for fields in answer[:-1]}

    async def _prune(self) -> None:
        """Forget the orders that have been filled."""
        known = set(self.order_ids)
        with suppress(ConnectionLost, Rejected):
            still_open = await self._open_ids()
            self.order_ids -= known - still_open
        self._ids_limit = 2 * len(self.order_ids) + SPARE_IDS
        self._pruning = None
