"""All that belongs to one owner: its session, its reports and fills, and its feeds."""

import asyncio
from contextlib import suppress
from typing import Any, TypeVar

from tradepit_client import calls
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost
from tradepit_client.feed import Feed
from tradepit_client.session import Session
from tradepit_client.stream import Backlog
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


class Own:
    def __init__(self, dialer: Dialer) -> None:
        self.session = Session(dialer, self, resumes=True)
        self.first_symbol = ""
        self.reports: list[Backlog[Report]] = []
        self.fills: list[Backlog[Fill]] = []
        # A trade's line does not say which side is mine, nor whether it ends the order.
        self.order_ids: set[int] = set()
        self._ids_limit = SPARE_IDS
        self._pruning: asyncio.Task[None] | None = None
        self._feeds: set[Feed[Any]] = set()
        self._is_account = dialer.target.account is not None
        self._ended = False
        self._error: ConnectionLost | None = None

    async def open(self) -> None:
        await self.session.open()
        if self._is_account:
            with suppress(Rejected):  # a viewer has no orders
                self.order_ids |= await self._open_ids()
        self.first_symbol = (await self.listed())[0]

    async def close(self) -> None:
        self.session.close()
        await asyncio.sleep(0)  # transports close their sockets on the loop's next turn

    async def listed(self) -> list[str]:
        return [fields[1] for fields in (await self.session.insist(calls.symbols()))[:-1]]

    def join(self, readers: list[Backlog[Item]], limit: int) -> Backlog[Item]:
        """A new reader of `reports` or `fills`."""
        backlog = Backlog[Item](limit)
        readers.append(backlog)
        backlog.on_end = lambda: readers.remove(backlog)
        if self._ended:
            backlog.end(self._error)
        return backlog

    async def adopt(self, feed: Feed[Item]) -> None:
        """Open a feed, which ends with the session at the latest."""
        await feed.open(persist=self._is_account and not self._ended)
        self._feeds = {feed, *(other for other in self._feeds if not other.session.closed)}
        if self._ended:
            feed.session.close(self._error)

    def heard(self, fields: list[str]) -> None:
        if fields[0] not in REPORT_KINDS:
            return
        event = read_event(fields, self.first_symbol)
        for backlog in tuple(self.reports):
            backlog.put(Report(self.session.next_report, event, ",".join(fields)))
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

    def ended(self, error: ConnectionLost | None) -> None:
        self._ended, self._error = True, error
        for feed in self._feeds:
            feed.session.close(error)
        readers: list[Backlog[Any]] = [*self.reports, *self.fills]
        for backlog in readers:
            backlog.end(error)

    def _fill(self, trade: Trade, maker: bool) -> None:
        order_id = trade.maker_id if maker else trade.taker_id
        side = trade.maker_side if maker else OPPOSITE[trade.maker_side]
        fill = Fill(trade.id, order_id, side, trade.symbol, trade.quantity, trade.price, maker)
        for backlog in tuple(self.fills):
            backlog.put(fill)

    async def _open_ids(self) -> set[int]:
        return {int(fields[2]) for fields in (await self.session.insist(calls.orders()))[:-1]}

    async def _prune(self) -> None:
        """Forget the orders that have been filled."""
        known = set(self.order_ids)
        with suppress(ConnectionLost, Rejected):
            still_open = await self._open_ids()
            self.order_ids -= known - still_open
        self._ids_limit = 2 * len(self.order_ids) + SPARE_IDS
        self._pruning = None
