"""The client with no `await`, for scripts, notebooks and strategies that also run in a backtest.

A connection is the asyncio client on a thread of its own, so it answers the server and reconnects
while its caller computes or sleeps, and it does not mind whether the caller has an event loop.
"""

import asyncio
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial, wraps
from typing import Any, Generic, ParamSpec, Self, TypeVar

from tradepit_client import admin_calls, calls, client, market_data, stream
from tradepit_client.arguments import OrderOrId
from tradepit_client.calls import Answer, Call, waited
from tradepit_client.errors import ConnectionLost, OutcomeUnknown
from tradepit_client.ledger import Ledger
from tradepit_client.pipeline import Pipeline
from tradepit_protocol.values import Book, Fill, Report, Side, Status, Trade

__all__ = ["Client", "Connection", "connect"]

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")


class Admin:
    """The calls that run the market. On an exchange with accounts they need the role `admin`."""

    def __init__(self, owner: "Client") -> None:
        self._owner = owner

    def _ask(self, call: Call) -> Answer:
        return self._owner._ask(call)

    halt = waited(admin_calls.halt)
    auction = waited(admin_calls.auction)
    open = waited(admin_calls.open)
    match = waited(admin_calls.match)
    list_instrument = waited(admin_calls.list_instrument)
    set_rules = waited(admin_calls.set_rules)
    settle = waited(admin_calls.settle)
    deposit = waited(admin_calls.deposit)
    withdraw = waited(admin_calls.withdraw)
    suspend = waited(admin_calls.suspend)
    unsuspend = waited(admin_calls.unsuspend)
    accounts = waited(admin_calls.accounts)
    house = waited(admin_calls.house)
    ranking = waited(admin_calls.ranking)
    open_orders = waited(admin_calls.open_orders)
    positions = waited(admin_calls.positions)
    balances = waited(admin_calls.balances)
    cancel_all = waited(admin_calls.cancel_all)


class Client(ABC):
    """What a strategy trades through: a `Connection` to a server, or a backtest's `Trader`.

    Where `symbol` is left out it is the exchange's first instrument.
    """

    _ledger: Ledger

    buy = waited(calls.buy)
    sell = waited(calls.sell)
    amend = waited(calls.amend)
    cancel = waited(calls.cancel)
    cancel_all = waited(calls.cancel_all)
    open_orders = waited(calls.open_orders)
    positions = waited(calls.positions)
    balances = waited(calls.balances)
    symbols = waited(calls.symbols)
    book = waited(calls.book)
    ping = waited(calls.ping)

    @property
    def admin(self) -> Admin:
        return Admin(self)

    def new_fills(self) -> list[Fill]:
        """My fills since the last call, with all that my earlier calls caused."""
        self._catch_up(True)
        return self._ledger.new_fills()

    def status(self, order: OrderOrId) -> Status:
        """How much of an order of mine is open and filled, also once it has ended."""
        self._catch_up(False)
        return self._ledger.status(order)

    def pipeline(self) -> Pipeline[list[Any]]:
        """Collects calls, to send them together."""
        return Pipeline(self._ask_all)

    @abstractmethod
    def close(self) -> None:
        """Later calls raise ConnectionLost."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _ask(self, call: Call) -> Answer: ...

    @abstractmethod
    def _ask_all(self, collected: list[Call], return_exceptions: bool) -> list[Any]: ...

    @abstractmethod
    def _catch_up(self, for_fills: bool) -> None:
        """Return once the ledger has all that earlier calls caused."""


class Connection(Client):
    """Any thread may use it. One that is dropped without `close` is closed when it is freed."""

    def __init__(self, connecting: client.Connecting) -> None:
        self._thread = thread = _LoopThread()
        self._stop = weakref.finalize(self, thread.stop)
        try:
            self._client = thread.wait(lambda: connecting)
        except BaseException:
            self.close()
            raise
        self._ledger = self._client._router.ledger
        thread.last_job = self._client._session.close

    def close(self) -> None:
        self._stop()
        self._thread.join()

    def new_fills(self) -> list[Fill]:
        """My fills since the last call, with all that my earlier calls caused."""
        if self._thread.stopped and self._ledger.fills:
            return self._ledger.new_fills()
        return super().new_fills()

    def fills(self) -> "Stream[Fill]":
        """My side of each trade from this call on. A trade with myself is two fills."""
        return Stream(self, self._client.fills)

    def reports(self) -> "Stream[Report]":
        """Each of my reports from this call on, with no gap and no repeat."""
        return Stream(self, self._client.reports)

    def trades(self, symbol: str | None = None) -> "Stream[Trade]":
        """Everyone's trades; without a symbol, in every instrument."""
        return Stream(self, lambda: self._client.trades(symbol))

    def books(
        self, symbol: str | None = None, depth: int = 5, *, every: bool = False
    ) -> "Stream[Book]":
        """The book now and as it changes. Each read gives the newest, or with `every` the next."""
        return Stream(self, lambda: self._client.books(symbol, depth, every=every))

    @contextmanager
    def local_book(self, symbol: str | None = None) -> Iterator["LocalBook"]:
        """Every visible order of one instrument, kept up to date in the background."""
        opening = self._client.local_book(symbol)
        book = self._thread.wait(opening.__aenter__)
        try:
            yield LocalBook(self._thread, book)
        finally:
            with suppress(ConnectionLost):
                self._thread.wait(lambda: opening.__aexit__(None, None, None))

    def _ask(self, call: Call) -> Answer:
        return self._thread.wait(lambda: self._client._session.submit(call))

    def _ask_all(self, collected: list[Call], return_exceptions: bool) -> list[Any]:
        return self._thread.wait(lambda: self._client._ask_all(collected, return_exceptions))

    def _catch_up(self, for_fills: bool) -> None:
        self._thread.wait(lambda: self._client._catch_up(for_fills))


def _blocking(
    open_client: Callable[Arguments, client.Connecting],
) -> Callable[Arguments, Connection]:
    @wraps(open_client, ("__doc__",))
    def connect(*args: Arguments.args, **named: Arguments.kwargs) -> Connection:
        return Connection(open_client(*args, **named))

    return connect


connect = _blocking(client.connect)


class Stream(Generic[Item]):
    """It is subscribed from the start, and read with `for` or `next`.

    `with` closes it, and so does dropping it, since market data takes a connection of its own.
    """

    def __init__(self, owner: Connection, make: Callable[[], stream.Stream[Item]]) -> None:
        self._owner = owner  # The connection must not be freed while its stream is read.
        self._items = owner._thread.wait(lambda: make().__aenter__())._items
        self._close = weakref.finalize(self, owner._thread.soon, partial(self._items.end, None))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Item:
        # The other thread only waits and this one takes, so that Ctrl-C loses no item.
        while True:
            try:
                return self._items.take_now()
            except StopAsyncIteration:
                raise StopIteration from None
            except IndexError:
                pass
            try:
                self._owner._thread.wait(self._items.wait)
            except ConnectionLost:
                self._owner._thread.join()
                self._items.end(None)


class LocalBook:
    """The asyncio client's `LocalBook`, read between the changes that its thread makes."""

    def __init__(self, thread: "_LoopThread", book: market_data.LocalBook) -> None:
        self.symbol = book.symbol
        self._thread = thread
        self._book = book

    @property
    def seq(self) -> int:
        return self._thread.call(lambda: self._book.seq)

    def top(self, depth: int = 5) -> Book:
        return self._thread.call(lambda: self._book.top(depth))

    def queue(self, side: Side, price: Decimal | int | str) -> dict[int, Decimal]:
        return self._thread.call(lambda: self._book.queue(side, price))

    def changed(self) -> None:
        self._thread.wait(self._book.changed)


class _LoopThread:
    """An event loop on a thread of its own. At its stop it runs `last_job`, and cancels tasks."""

    def __init__(self) -> None:
        self.stopped = False
        self.last_job: Callable[[], None] = lambda: None
        self._pid = os.getpid()
        self._lock = threading.RLock()  # It keeps new work from arriving behind the stop.
        self._loop = asyncio.new_event_loop()
        self._stopping = self._loop.create_future()
        self._thread = threading.Thread(target=self._run, name="tradepit client", daemon=True)
        self._thread.start()

    def wait(self, start: Callable[[], Awaitable[Item]]) -> Item:
        """Await what `start` returns, on the loop. Ctrl-C gives that up, as a timeout would."""

        async def job() -> Item:
            return await start()

        if os.getpid() != self._pid:  # A fork copies no thread, so nothing would answer.
            raise RuntimeError("this client belongs to the parent process; connect in this one")
        with self._lock:
            if self.stopped:
                raise ConnectionLost("the client is closed")
            result: Future[Item] = asyncio.run_coroutine_threadsafe(job(), self._loop)
        try:
            return result.result()
        except CancelledError:
            raise OutcomeUnknown("outcome unknown: the client was closed meanwhile") from None
        finally:
            result.cancel()

    def call(self, function: Callable[[], Item]) -> Item:
        async def job() -> Item:
            return function()

        return self.wait(job)

    def soon(self, function: Callable[[], None]) -> None:
        """It does not wait, so the garbage collector may call it on any thread."""
        with self._lock:
            if not self.stopped:
                self._loop.call_soon_threadsafe(function)

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            self._loop.call_soon_threadsafe(self._stopping.set_result, None)

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        await self._stopping
        self.last_job()
