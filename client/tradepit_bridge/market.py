"""Public market data for all clients, from one connection as a guest or as a viewer."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from tradepit_bridge.link import AWAY, RETRY_PAUSE_S, Exchange, Link
from tradepit_client.calls import Answer
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import Book, Trade

log = logging.getLogger("tradepit")

MAX_DEPTH = 1000
_NEEDS_VIEWER = "this exchange has accounts, so the bridge needs --account for market data"


@dataclass(eq=False)
class Watcher:
    """It hears of the newest book, which may be deeper than it asked for, and of every trade."""

    symbol: str
    depth: int  # With 0 it wants no books.
    on_book: Callable[[Book], None]
    on_trade: Callable[[Trade], None] | None = None


class Market:
    def __init__(self, exchange: Exchange, viewer: str | None, secret: str | None) -> None:
        self._exchange, self._viewer, self._secret = exchange, viewer, secret
        self._dialer = exchange.dialer(viewer, secret)
        self._link: Link | None = None
        self._next_try = 0.0
        self._lock = asyncio.Lock()  # Connections and subscriptions change one at a time.
        self._watchers: dict[str, list[Watcher]] = {}
        self._subscribed: dict[str, int] = {}  # The value is the depth, or 0 for trades alone.
        self._first_symbol = ""
        self._time: datetime | None = None
        self._books: dict[str, list[str]] = {}  # These lines have come in this turn of the loop.
        self._changed = asyncio.Event()
        self._task = asyncio.create_task(self._keep_subscribed())

    def another(self, as_guest: bool = False) -> "Market":
        """One with a connection of its own, and so with its own limit on subscriptions."""
        return Market(self._exchange, None if as_guest else self._viewer, self._secret)

    async def ask(
        self,
        line: str,
        item_kind: str | None = None,
        final: str = "OK",
        at_once: Callable[[Answer], None] | None = None,
    ) -> Answer:
        """As a link's `ask`, but a missing exchange is a reject with the code `away`."""
        try:
            async with self._lock:
                link = await self._connected()
            return await link.ask(line, item_kind, (final,), at_once)
        except ConnectionLost:
            raise Rejected("away", AWAY) from None

    async def book(
        self, symbol: str, depth: int, at_once: Callable[[Book], None] = lambda book: None
    ) -> Book:
        """`at_once` gets it after every older book that a watcher gets, and before every newer."""
        books: list[Book] = []

        def read(answer: Answer) -> None:
            self._publish_books()
            books.append(Book.read(answer[0]))
            at_once(books[0])

        await self.ask(f"BOOK,{depth},{symbol}", final="B", at_once=read)
        return books[0]

    async def watch(self, watcher: Watcher) -> None:
        """Raises as `ask` does."""
        # BOOK also refuses a word of SUB, which SUB itself would obey.
        await self.book(watcher.symbol, 1)
        async with self._lock:
            self._watchers.setdefault(watcher.symbol, []).append(watcher)
            try:
                await self._subscribe(await self._connected(), watcher.symbol)
            except BaseException as error:
                self.unwatch(watcher)
                if isinstance(error, ConnectionLost):
                    raise Rejected("away", AWAY) from None
                raise

    def unwatch(self, watcher: Watcher) -> None:
        with suppress(KeyError, ValueError):
            self._watchers[watcher.symbol].remove(watcher)
            self._changed.set()

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        if self._link is not None:
            self._link.end()

    async def _connected(self) -> Link:
        if self._link is not None and not self._link.connection.ended.done():
            return self._link
        if time.monotonic() < self._next_try:  # Those who queued behind a failure share it.
            raise ConnectionLost(AWAY)
        try:
            link = await Link.open(self._dialer)
        except ConnectionLost:
            self._next_try = time.monotonic() + RETRY_PAUSE_S
            raise
        try:
            self._first_symbol = (await link.ask("SYMBOLS", "SYMBOL"))[0][1]
            await link.ask("SUB,time")
        except BaseException as error:
            link.end()
            if isinstance(error, Rejected):
                raise Rejected("not-allowed", _NEEDS_VIEWER) from None
            raise
        link.listen(self._on_line)
        link.connection.ended.add_done_callback(lambda _: self._changed.set())
        self._link, self._subscribed = link, {}
        return link

    def _wanted_depth(self, symbol: str) -> int | None:
        return max((watcher.depth for watcher in self._watchers[symbol]), default=None)

    async def _subscribe(self, link: Link, symbol: str) -> None:
        depth, before = self._wanted_depth(symbol), self._subscribed.get(symbol)
        if before and not depth:
            await link.ask(f"UNSUB,book,{symbol}")
        if depth is None:
            if self._subscribed.pop(symbol, None) is not None:
                await link.ask(f"UNSUB,trades,{symbol}")
            return
        if before is None:
            await link.ask(f"SUB,trades,{symbol}")
            self._subscribed[symbol] = 0
        if depth:
            await link.ask(f"SUB,book,{depth},{symbol}")
        self._subscribed[symbol] = depth

    async def _keep_subscribed(self) -> None:
        """Renew the subscriptions on a new connection, and end those that nobody wants."""
        while await self._changed.wait():
            self._changed.clear()
            try:
                async with self._lock:
                    for symbol in list(self._watchers):
                        await self._renew(symbol)
            except (ConnectionLost, Rejected):
                self._changed.set()
                await asyncio.sleep(RETRY_PAUSE_S)

    async def _renew(self, symbol: str) -> None:
        link = await self._connected()
        if self._subscribed.get(symbol) != self._wanted_depth(symbol):
            try:
                await self._subscribe(link, symbol)
            except Rejected as reject:  # The exchange has come back without this instrument.
                log.warning("no market data for %s: %s", symbol, reject)
                for watcher in self._watchers[symbol]:
                    watcher.on_book(Book(symbol, 0, (), ()))
        if not self._watchers[symbol] and symbol not in self._subscribed:
            del self._watchers[symbol]

    def _on_line(self, fields: list[str]) -> None:
        if fields[0] == "B" and self._link is not None and not self._link.connection.answering:
            if not self._books:
                asyncio.get_running_loop().call_soon(self._publish_books)
            self._books[fields[1]] = fields
        elif fields[0] == "@":
            self._time = datetime.fromisoformat(fields[1])
        elif fields[0] == "T":
            trade = Trade.read(fields, self._first_symbol, self._time)
            for watcher in tuple(self._watchers.get(trade.symbol, ())):
                if watcher.on_trade is not None:
                    watcher.on_trade(trade)

    def _publish_books(self) -> None:
        books, self._books = self._books, {}
        for symbol, fields in books.items():
            book = Book.read(fields)
            for watcher in tuple(self._watchers.get(symbol, ())):
                if watcher.depth:
                    watcher.on_book(book)
