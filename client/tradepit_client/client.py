"""The asyncio client."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Generator, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta
from typing import Any, Self, TypeVar

from tradepit_client import admin_calls, calls
from tradepit_client.arguments import OrderOrId, duration, symbol_field, whole_number
from tradepit_client.calls import Call, awaited
from tradepit_client.dialer import Address, Dialer, Target, login_line
from tradepit_client.errors import ConnectionLost
from tradepit_client.market_data import BookReplica, LocalBook, MarketDataFeed, TradeReader
from tradepit_client.pipeline import Pipeline, raise_first
from tradepit_client.router import StreamRouter
from tradepit_client.session import ClientSession
from tradepit_client.stream import Stream, StreamBuffer
from tradepit_protocol.errors import Failure, UnknownSymbol
from tradepit_protocol.values import Book, Fill, Report, Status, Trade

Item = TypeVar("Item")


def connect(
    address: str | Sequence[str] = "localhost:9000",
    *,
    account: str | None = None,
    secret: str | None = None,
    tls: bool | ssl.SSLContext = False,
    cancel_on_disconnect: bool | timedelta = False,
    timeout_s: float = 5.0,
    reconnect_s: float = 30.0,
    backlog: int = 100_000,
) -> "Connecting":
    """Connect to the first address that answers: as a guest, or as an account, which resumes.

    A server that is silent for `timeout_s` counts as lost. An account then looks for one for up
    to `reconnect_s`, and waits ten times as long for a slow login. A stream holds up to `backlog`
    unread items.
    """

    async def open_client() -> Client:
        texts = [address] if isinstance(address, str) else address
        addresses = [Address.read(text) for text in texts]
        if not (addresses and timeout_s > 0 and reconnect_s >= 0 and backlog > 0):
            raise ValueError("give an address, timeout_s > 0, reconnect_s >= 0 and backlog > 0")
        if account is None and (secret is not None or cancel_on_disconnect is not False):
            raise ValueError("secret and cancel_on_disconnect need an account")
        target = Target(addresses[0], tls, account, secret)
        try:
            if account is not None:
                login_line(target)
        except Failure as failure:
            raise ValueError(str(failure)) from None
        router = StreamRouter(Dialer(target, addresses, timeout_s, reconnect_s), backlog)
        _ask_to_cancel(router.session, cancel_on_disconnect)
        client = Client(router)
        try:
            await router.open()
        except BaseException:
            await client.close()
            raise
        return client

    return Connecting(open_client)


def _ask_to_cancel(session: ClientSession, on_disconnect: bool | timedelta) -> None:
    if isinstance(on_disconnect, timedelta):
        session.login_options = [f"cancel-on-disconnect={duration(on_disconnect)}"]
        session.heartbeat_s = min(session.heartbeat_s, on_disconnect.total_seconds() / 4)
    elif on_disconnect:
        session.login_options = ["cancel-on-disconnect"]


class Connecting:
    """Await it for a `Client`, or enter it with `async with`, which also closes that client."""

    def __init__(self, open_client: Callable[[], Coroutine[Any, Any, "Client"]]) -> None:
        self._open = open_client

    def __await__(self) -> Generator[Any, None, "Client"]:
        return self._open().__await__()

    async def __aenter__(self) -> "Client":
        self._client = await self._open()
        return self._client

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()


class Admin:
    """The calls that run the market. On an exchange with accounts they need the role `admin`."""

    def __init__(self, session: ClientSession) -> None:
        self._session = session

    halt = awaited(admin_calls.halt)
    auction = awaited(admin_calls.auction)
    open = awaited(admin_calls.open)
    match = awaited(admin_calls.match)
    list_instrument = awaited(admin_calls.list_instrument)
    set_rules = awaited(admin_calls.set_rules)
    settle = awaited(admin_calls.settle)
    deposit = awaited(admin_calls.deposit)
    withdraw = awaited(admin_calls.withdraw)
    suspend = awaited(admin_calls.suspend)
    unsuspend = awaited(admin_calls.unsuspend)
    accounts = awaited(admin_calls.accounts)
    house = awaited(admin_calls.house)
    ranking = awaited(admin_calls.ranking)
    open_orders = awaited(admin_calls.open_orders)
    positions = awaited(admin_calls.positions)
    balances = awaited(admin_calls.balances)
    cancel_all = awaited(admin_calls.cancel_all)


class Client:
    """Calls are sent in the order in which they start, without waiting for earlier answers.

    Where `symbol` is left out it is the exchange's first instrument.
    """

    def __init__(self, router: StreamRouter) -> None:
        self._router = router
        self._session = router.session
        self._admin = Admin(router.session)

    buy = awaited(calls.buy)
    sell = awaited(calls.sell)
    amend = awaited(calls.amend)
    cancel = awaited(calls.cancel)
    cancel_all = awaited(calls.cancel_all)
    open_orders = awaited(calls.open_orders)
    positions = awaited(calls.positions)
    balances = awaited(calls.balances)
    symbols = awaited(calls.symbols)
    book = awaited(calls.book)
    ping = awaited(calls.ping)

    @property
    def admin(self) -> Admin:
        return self._admin

    async def new_fills(self) -> list[Fill]:
        """My fills since the last call, with all that my earlier calls caused."""
        await self._catch_up(for_fills=True)
        return self._router.ledger.new_fills()

    async def status(self, order: OrderOrId) -> Status:
        """How much of an order of mine is open and filled, also once it has ended."""
        await self._catch_up(for_fills=False)
        return self._router.ledger.status(order)

    def pipeline(self) -> Pipeline[Coroutine[Any, Any, list[Any]]]:
        """Collects calls, to send them together."""
        return Pipeline(self._ask_all)

    def close(self) -> Awaitable[None]:
        """Close at once. Await the result to know that the sockets are closed too."""
        self._session.close()
        return asyncio.create_task(asyncio.sleep(0))  # Transports close on the loop's next turn.

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def fills(self) -> Stream[Fill]:
        """My side of each trade from this call on. A trade with myself is two fills."""
        return Stream(self._router.add_reader(self._router.fills))

    def reports(self) -> Stream[Report]:
        """Each of my reports from this call on, with no gap and no repeat."""
        return Stream(self._router.add_reader(self._router.reports))

    def trades(self, symbol: str | None = None) -> Stream[Trade]:
        """Everyone's trades; without a symbol, in every instrument."""
        read = TradeReader(symbol, self._router.ledger.first_symbol).read
        return self._subscribe("SUB,trades,time", symbol, read, StreamBuffer(self._router.backlog))

    def books(
        self, symbol: str | None = None, depth: int = 5, *, every: bool = False
    ) -> Stream[Book]:
        """The book now and as it changes. Each read gives the newest, or with `every` the next."""
        return self._subscribe(
            f"SUB,book,{whole_number(depth, 'depth')}",
            symbol,
            lambda fields: Book.read(fields) if fields[0] == "B" else None,
            StreamBuffer(self._router.backlog if every else None),
            ",every" if every else "",
        )

    @asynccontextmanager
    async def local_book(self, symbol: str | None = None) -> AsyncIterator[LocalBook]:
        """Every visible order of one instrument, kept up to date in the background."""
        replica, changes = BookReplica(), StreamBuffer[int](None)
        async with self._subscribe("SUB,orders", symbol, replica.read, changes):
            book = LocalBook((symbol or self._router.ledger.first_symbol).upper(), replica, changes)
            await book.changed()
            yield book

    async def _catch_up(self, for_fills: bool) -> None:
        """Wait for all that earlier calls caused. Fills that came before the end can be read."""
        try:
            await self._session.ask_with_retries(calls.ping())
        except ConnectionLost:
            if not (for_fills and self._router.ledger.fills):
                raise

    async def _ask_all(self, collected: list[Call], return_exceptions: bool) -> list[Any]:
        answers = list(map(self._session.submit, collected))
        results: list[Any] = []
        failed = False
        try:
            for call, answer in zip(collected, answers, strict=True):
                try:
                    results.append(call.read(answer.result() if answer.done() else await answer))
                except Exception as error:
                    results.append(error)
                    failed = True
        except asyncio.CancelledError:
            for answer in answers:
                answer.cancel()  # Those that are still waiting are then not sent.
            raise
        if failed and not return_exceptions:
            raise_first(results)
        return results

    def _subscribe(
        self,
        command: str,
        symbol: str | None,
        read: Callable[[list[str]], Item | None],
        buffer: StreamBuffer[Item],
        ending: str = "",
    ) -> Stream[Item]:
        line = command + symbol_field(symbol) + ending

        async def subscribe() -> None:
            # SUB would take a symbol such as "time" for one of its own words.
            if symbol is not None and symbol.upper() not in await self._router.symbol_names():
                raise UnknownSymbol(symbol.upper())
            dialer = self._session.dialer.for_same_server()
            await self._router.open_feed(MarketDataFeed(dialer, line, read, buffer))

        return Stream(buffer, subscribe)
