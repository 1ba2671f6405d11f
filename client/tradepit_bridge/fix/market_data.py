"""Answers MarketDataRequest with snapshots (W), increments (X) and rejects (Y).

Entries are price levels and trades. None of these messages is kept for a resend: by then the
market has moved, and a subscription ends with its connection anyway.
"""

import asyncio
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from tradepit_bridge.fix import tags
from tradepit_bridge.fix.codec import Message, write_fields, write_text
from tradepit_bridge.fix.requests import read_symbol
from tradepit_bridge.fix.trading import Client
from tradepit_bridge.market import MAX_DEPTH, Market, Watcher
from tradepit_bridge.orders import amount_text
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import Book, Trade

MAX_SUBSCRIPTIONS = 100  # Each symbol of each request counts.

_BID, _OFFER, _TRADE = "0", "1", "2"
_NEW, _CHANGE, _DELETE = 0, 1, 2
_REASONS = {
    "unknown-symbol": "0",
    "duplicate-id": "1",
    "too-large": "2",
    "not-allowed": "3",
    "bad-login": "3",
    "bad-depth": "5",
    "bad-update": "6",
    "bad-aggregation": "7",
    "bad-entry": "8",
}


class Wish(NamedTuple):
    id: str
    depth: int
    entry_types: set[str]
    increments: bool


class _Feed:
    """One symbol of one request. It remembers the levels that the client has."""

    def __init__(self, client: Client, wish: Wish, symbol: str) -> None:
        self._client, self._wish, self._symbol = client, wish, symbol
        self._levels: dict[tuple[str, Decimal], Decimal] | None = None
        self._book = Book(symbol, 0, (), ())
        self._entries: list[str] | None = None  # These are the levels as a snapshot has them.
        self._stale = False  # The client was not reading, so it lacks the newest book.
        depth = wish.depth if wish.entry_types - {_TRADE} else 0
        on_trade = self._on_trade if _TRADE in wish.entry_types else None
        self.watcher = Watcher(symbol, depth, self._on_book, on_trade)

    def start(self, book: Book) -> None:
        self._book = book
        self._levels = self._wanted_levels()
        self._send_snapshot("")

    def catch_up(self) -> None:
        if self._stale:
            self._on_book(self._book)

    def _on_book(self, book: Book) -> None:
        self._book = book
        self._stale = not self._client.can_send()
        if self._levels is None or self._stale:
            return
        before, now = self._levels, self._wanted_levels()
        if now == before:
            return
        self._levels, self._entries = now, None
        if not self._wish.increments:
            self._send_snapshot("")
            return
        entries = [self._entry(*level, None, _DELETE) for level in before if level not in now]
        for level, size in now.items():
            if before.get(level) != size:
                entries.append(self._entry(*level, size, _CHANGE if level in before else _NEW))
        self._send("X", entries)

    def _on_trade(self, trade: Trade) -> None:
        if self._levels is None:
            return
        if self._wish.increments:
            self._send("X", [self._entry(_TRADE, trade.price, trade.quantity, _NEW)])
        else:
            self._send_snapshot(self._entry(_TRADE, trade.price, trade.quantity))

    def _wanted_levels(self) -> dict[tuple[str, Decimal], Decimal]:
        return {
            (side, level.price): level.quantity
            for side, levels in ((_BID, self._book.bids), (_OFFER, self._book.asks))
            if side in self._wish.entry_types
            for level in levels[: self._wish.depth]
        }

    def _entry(
        self, kind: str, price: Decimal, size: Decimal | None, action: int | None = None
    ) -> str:
        fields = {
            tags.MD_UPDATE_ACTION: action,
            tags.MD_ENTRY_TYPE: kind,
            tags.SYMBOL: None if action is None else self._symbol,
            tags.MD_ENTRY_PX: amount_text(price),
            tags.MD_ENTRY_SIZE: size and amount_text(size),
        }
        return write_fields(fields)

    def _send_snapshot(self, trade: str) -> None:
        if self._entries is None:
            levels = self._levels or {}
            self._entries = [self._entry(*level, size) for level, size in levels.items()]
        self._send("W", [*self._entries, trade] if trade else self._entries)

    def _send(self, kind: str, entries: list[str]) -> None:
        head = {
            tags.MD_REQ_ID: self._wish.id,
            tags.SYMBOL: self._symbol if kind == "W" else None,
            tags.NO_MD_ENTRIES: len(entries),
        }
        self._client.send(kind, write_fields(head) + "".join(entries), keep=False)


class MarketData:
    """It handles one request at a time, and the session reads nothing meanwhile."""

    def __init__(self, client: Client, market: Market) -> None:
        self._client, self._market = client, market
        self._feeds: dict[str, list[_Feed]] = {}
        self._task: asyncio.Task[None] | None = None
        self.handlers: dict[str, Callable[[Message], None]] = {"V": self._on_request}

    def has_room(self) -> bool:
        return self._task is None

    def catch_up(self) -> None:
        for feeds in self._feeds.values():
            for feed in feeds:
                feed.catch_up()

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        for request_id in list(self._feeds):
            self._end(request_id)

    def _on_request(self, message: Message) -> None:
        self._task = asyncio.create_task(self._answer(message))

    async def _answer(self, message: Message) -> None:
        request_id, kind = message[tags.MD_REQ_ID], message[tags.SUBSCRIPTION_REQUEST_TYPE]
        try:
            if kind == "2":
                if not self._end(request_id):
                    raise Rejected("unknown-id", "no subscription has this MDReqID")
            elif request_id in self._feeds:
                raise Rejected("duplicate-id", "a subscription has this MDReqID")
            else:
                await self._begin(message, subscribe=kind == "1")
        except Rejected as reject:
            fields = {
                tags.MD_REQ_ID: request_id,
                tags.MD_REQ_REJ_REASON: _REASONS.get(reject.code),
                tags.TEXT: write_text(reject.text),
            }
            self._client.send("Y", write_fields(fields), keep=False)
        self._task = None
        self._client.wake()

    async def _begin(self, message: Message, subscribe: bool) -> None:
        wish = read_wish(message)
        symbols = list(dict.fromkeys(map(read_symbol, message.every(tags.SYMBOL))))
        if not symbols:
            raise Rejected("unknown-symbol", "give at least one Symbol (55)")
        if len(symbols) + sum(map(len, self._feeds.values())) > MAX_SUBSCRIPTIONS:
            raise Rejected("too-large", f"a session may ask for {MAX_SUBSCRIPTIONS} books at once")
        feeds = [_Feed(self._client, wish, symbol) for symbol in symbols]
        for symbol in symbols[1:]:  # A request is refused whole, before any snapshot.
            await self._market.book(symbol, 1)
        try:
            if subscribe:
                self._feeds[wish.id] = feeds
            for feed in feeds:
                if subscribe:
                    await self._market.watch(feed.watcher)
                await self._market.book(feed.watcher.symbol, wish.depth, feed.start)
        except Rejected:
            self._end(wish.id)
            raise

    def _end(self, request_id: str) -> bool:
        feeds = self._feeds.pop(request_id, [])
        for feed in feeds:
            self._market.unwatch(feed.watcher)
        return bool(feeds)


def read_wish(message: Message) -> Wish:
    depth = int(message.get(tags.MARKET_DEPTH, MAX_DEPTH + 1))
    entry_types = set(message.every(tags.MD_ENTRY_TYPE))
    update_type = int(message.get(tags.MD_UPDATE_TYPE, 0))
    if depth > MAX_DEPTH:
        raise Rejected("bad-depth", f"give MarketDepth (264), from 0 to {MAX_DEPTH}")
    if not entry_types or not entry_types <= {_BID, _OFFER, _TRADE}:
        raise Rejected("bad-entry", "give MDEntryType (269), as 0, 1 or 2")
    if update_type > 1:
        raise Rejected("bad-update", "MDUpdateType (265) is 0 or 1")
    if message.get(tags.AGGREGATED_BOOK) == "N":
        raise Rejected("bad-aggregation", "books are by price level, so AggregatedBook (266) is Y")
    return Wish(message[tags.MD_REQ_ID], depth or MAX_DEPTH, entry_types, update_type == 1)
