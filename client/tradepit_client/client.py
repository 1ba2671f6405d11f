"""The client that a trading program holds."""

import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta
from typing import TypeVar, Unpack

from tradepit_client import calls
from tradepit_client.calls import Amount, Call, Options, OrderOrId
from tradepit_client.dialer import Address, Dialer, Target, login_line
from tradepit_client.market_data import BookReplica, LocalBook, MarketDataFeed
from tradepit_client.router import StreamRouter
from tradepit_client.stream import Stream, StreamBuffer
from tradepit_protocol.errors import Failure, UnknownSymbol
from tradepit_protocol.values import (
    Accepted,
    Amended,
    Book,
    Fill,
    OpenOrder,
    Position,
    Report,
    Symbol,
    Trade,
)

Item = TypeVar("Item")


@asynccontextmanager
async def connect(
    address: str | Sequence[str] = "localhost:9000",
    *,
    account: str | None = None,
    secret: str | None = None,
    tls: bool | ssl.SSLContext = False,
    cancel_on_disconnect: bool | timedelta = False,
    timeout_s: float = 5.0,
    reconnect_s: float = 30.0,
    backlog: int = 100_000,
) -> AsyncIterator["Client"]:
    """Connect to the first address that answers: as a guest, or as an account, which resumes.

    A server that is silent for `timeout_s` counts as lost. An account then looks for one for up
    to `reconnect_s`, and waits as long for a slow login. A stream holds up to `backlog` unread
    items.
    """
    addresses = [
        Address.read(text) for text in ([address] if isinstance(address, str) else address)
    ]
    if not (addresses and timeout_s > 0 and reconnect_s >= 0 and backlog > 0):
        raise ValueError("give an address, timeout_s > 0, reconnect_s >= 0 and backlog > 0")
    if account is None and (secret is not None or cancel_on_disconnect is not False):
        raise ValueError("secret and cancel_on_disconnect need an account")
    dialer = Dialer(Target(addresses[0], tls, account, secret), addresses, timeout_s, reconnect_s)
    try:
        if account is not None:
            login_line(dialer.target)
    except Failure as failure:
        raise ValueError(str(failure)) from None
    router = StreamRouter(dialer)
    session = router.session
    if isinstance(cancel_on_disconnect, timedelta):
        session.login_options = [f"cancel-on-disconnect={calls.duration(cancel_on_disconnect)}"]
        session.heartbeat_s = min(session.heartbeat_s, cancel_on_disconnect.total_seconds() / 4)
    elif cancel_on_disconnect:
        session.login_options = ["cancel-on-disconnect"]
    try:
        await router.open()
        yield Client(router, backlog)
    finally:
        await router.close()


class Client:
    """Calls are sent in the order in which they start, without waiting for earlier answers.

    Where `symbol` is left out it is the exchange's first instrument.
    """

    def __init__(self, router: StreamRouter, backlog: int) -> None:
        self._router = router
        self._session = router.session
        self._backlog = backlog

    async def buy(
        self, quantity: Amount, price: Amount, symbol: str | None = None, **options: Unpack[Options]
    ) -> Accepted:
        """The price may be "MKT" or "BEST". Trades that follow come through `fills`."""
        return await self._order("B", quantity, price, symbol, options)

    async def sell(
        self, quantity: Amount, price: Amount, symbol: str | None = None, **options: Unpack[Options]
    ) -> Accepted:
        """The price may be "MKT" or "BEST". Trades that follow come through `fills`."""
        return await self._order("S", quantity, price, symbol, options)

    async def amend(
        self, order: OrderOrId, quantity: Amount, price: Amount, *, if_open: Amount | None = None
    ) -> Amended:
        """Set the open quantity and the price; with `if_open`, only if just that much is open."""
        answer = await self._session.ask(calls.amend(order, quantity, price, if_open))
        return Amended.read(answer[0])

    async def cancel(self, order: OrderOrId) -> bool:
        """False if the order had ended already."""
        answer = await self._session.ask(calls.cancel(order))
        return answer[0][0] == "X"

    async def cancel_all(self, symbol: str | None = None) -> list[int]:
        """Without a symbol, in every instrument. Returns the ids, oldest first."""
        answer = await self._session.ask(calls.cancel_all(symbol))
        return [int(fields[1]) for fields in answer[:-1]]

    async def open_orders(self) -> list[OpenOrder]:
        answer = await self._session.ask(calls.orders())
        return [OpenOrder.read(line) for line in answer[:-1]]

    async def positions(self) -> dict[str, Position]:
        """By symbol, for each instrument that I have traded."""
        answer = await self._session.ask(Call("POSITIONS", item_kind="POSITION"))
        return {line[1]: Position.read(line) for line in answer[:-1]}

    async def symbols(self) -> dict[str, Symbol]:
        answer = await self._session.ask(calls.symbols())
        return {line[1]: Symbol.read(line) for line in answer[:-1]}

    async def book(self, symbol: str | None = None, depth: int = 5) -> Book:
        line = f"BOOK,{calls.whole_number(depth)}{calls.symbol_field(symbol)}"
        return Book.read((await self._session.ask(Call(line, ("B",))))[0])

    async def ping(self) -> None:
        """When this returns, all that earlier calls caused has reached `fills` and `reports`."""
        await self._session.ask(Call("PING", ("PONG",)))

    def fills(self) -> Stream[Fill]:
        """My side of each trade from this call on. A trade with myself is two fills."""
        return Stream(self._router.add_reader(self._router.fills, self._backlog))

    def reports(self) -> Stream[Report]:
        """Each of my reports from this call on, with no gap and no repeat."""
        return Stream(self._router.add_reader(self._router.reports, self._backlog))

    def trades(self, symbol: str | None = None) -> Stream[Trade]:
        """Everyone's trades; without a symbol, in every instrument."""

        def read(fields: list[str]) -> Trade | None:
            if fields[0] != "T":
                return None
            trade = Trade.read(fields, self._router.first_symbol)
            return trade if symbol is None or trade.symbol == symbol.upper() else None

        return self._subscribe("SUB,trades", symbol, read, StreamBuffer(self._backlog))

    def books(
        self, symbol: str | None = None, depth: int = 5, *, every: bool = False
    ) -> Stream[Book]:
        """The book now and as it changes. Each read gives the newest, or with `every` the next."""
        return self._subscribe(
            f"SUB,book,{calls.whole_number(depth)}",
            symbol,
            lambda fields: Book.read(fields) if fields[0] == "B" else None,
            StreamBuffer(self._backlog if every else None),
            ",every" if every else "",
        )

    @asynccontextmanager
    async def local_book(self, symbol: str | None = None) -> AsyncIterator[LocalBook]:
        """Every visible order of one instrument, kept up to date in the background."""
        replica, changes = BookReplica(), StreamBuffer[int](None)
        async with self._subscribe("SUB,orders", symbol, replica.read, changes):
            book = LocalBook((symbol or self._router.first_symbol).upper(), replica, changes)
            await book.changed()
            yield book

    async def _order(
        self, side: str, quantity: Amount, price: Amount, symbol: str | None, options: Options
    ) -> Accepted:
        call = calls.order(self._session.next_ref, side, quantity, price, symbol, options)
        self._session.next_ref += 1
        return Accepted.read((await self._session.ask(call))[0])

    def _subscribe(
        self,
        command: str,
        symbol: str | None,
        read: Callable[[list[str]], Item | None],
        buffer: StreamBuffer[Item],
        ending: str = "",
    ) -> Stream[Item]:
        line = command + calls.symbol_field(symbol) + ending

        async def subscribe() -> None:
            # SUB would take a symbol such as "time" for one of its own words.
            if symbol is not None and symbol.upper() not in await self._router.symbol_names():
                raise UnknownSymbol(symbol.upper())
            dialer = self._session.dialer.for_same_server()
            await self._router.open_feed(MarketDataFeed(dialer, line, read, buffer))

        return Stream(buffer, subscribe)
