"""The WebSockets: market streams, and the WebSocket API for an account's own events.

A client that falls too far behind is disconnected, and never given a gap. It then connects again
and takes a snapshot, as it would on Binance.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

import msgspec
from aiohttp import WSMsgType, web

from tradepit_bridge.binance.orders import execution_report
from tradepit_bridge.binance.pairs import Pair, Pairs
from tradepit_bridge.binance.private import NO_BALANCE, PrivateRoutes, read_balances
from tradepit_bridge.binance.public import PublicRoutes, candle_fields
from tradepit_bridge.binance.tape import INTERVALS
from tradepit_bridge.binance.users import User, Users
from tradepit_bridge.binance.wire import (
    ApiError,
    Json,
    Parameters,
    from_reject,
    now_ms,
    unsupported,
)
from tradepit_bridge.database import Database
from tradepit_bridge.orders import Event
from tradepit_protocol.errors import Rejected

MAX_STREAMS = 1024  # of one connection
MAX_ACCOUNTS = 10  # of one connection
MAX_MESSAGE_BYTES = 32_768
MAX_BACKLOG_BYTES = 4 << 20
_HEARTBEAT_S = 20
_SAMPLE_S = 0.1
_SAMPLES_PER_TICK = 10  # Tickers and candles are sent once a second.

_STREAM = re.compile(rf"(.+?)@(depth|depth@100ms|trade|ticker|kline_(?:{'|'.join(INTERVALS)}))")
_TICKER_KEYS = {
    "p": "priceChange",
    "P": "priceChangePercent",
    "w": "weightedAvgPrice",
    "x": "prevClosePrice",
    "c": "lastPrice",
    "Q": "lastQty",
    "b": "bidPrice",
    "B": "bidQty",
    "a": "askPrice",
    "A": "askQty",
    "o": "openPrice",
    "h": "highPrice",
    "l": "lowPrice",
    "v": "volume",
    "q": "quoteVolume",
    "O": "openTime",
    "C": "closeTime",
    "F": "firstId",
    "L": "lastId",
    "n": "count",
}


class _Call(msgspec.Struct):
    method: str
    id: int | str | None = None
    params: list[str] | dict[str, str | int | float | bool] | None = None


class Socket:
    def __init__(self, request: web.Request, combined: bool = False) -> None:
        self.combined = combined  # Each event is wrapped with the name of its stream.
        self._request = request
        self._response = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_S, max_msg_size=MAX_MESSAGE_BYTES, compress=False
        )
        self._backlog: asyncio.Queue[bytes] = asyncio.Queue()
        self._backlog_bytes = 0

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[web.WebSocketResponse]:
        await self._response.prepare(self._request)
        writer = asyncio.create_task(self._write_all())
        try:
            yield self._response
        finally:
            writer.cancel()

    async def calls(self) -> AsyncIterator[_Call | None]:
        """None stands for a message that is no call."""
        async for message in self._response:
            if message.type is WSMsgType.TEXT:
                try:
                    call = msgspec.json.decode(message.data, type=_Call)
                except (ValueError, RecursionError):
                    call = None
                yield call
                await asyncio.sleep(0)  # A flood of calls must leave time for other clients.

    def send(self, message: Json | bytes) -> None:
        data = message if isinstance(message, bytes) else msgspec.json.encode(message)
        self._backlog_bytes += len(data)
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self.abort()
        else:
            self._backlog.put_nowait(data)

    def abort(self) -> None:
        if (transport := self._request.transport) is not None:
            transport.abort()

    async def _write_all(self) -> None:
        with suppress(ConnectionError):
            while data := await self._backlog.get():
                await self._response.send_frame(data, WSMsgType.TEXT)
                self._backlog_bytes -= len(data)


class MarketStreams:
    def __init__(self, pairs: Pairs, routes: PublicRoutes) -> None:
        self._pairs, self._routes = pairs, routes
        self._readers: dict[str, set[Socket]] = {}
        self._open_candles: dict[str, int] = {}  # The start of the last that each stream sent.
        self._task: asyncio.Task[None] | None = None
        pairs.publish = self._publish

    async def serve(self, request: web.Request) -> web.StreamResponse:
        socket, mine = Socket(request, combined=request.path == "/stream"), set[str]()
        # ccxt numbers its connections in the path, and only then subscribes.
        named = request.query.get("streams") or request.match_info.get("streams", "")
        names = [name for name in named.split("/") if name and not name.isdigit()]
        try:
            await self._subscribe(socket, mine, names)
            async with socket.opened() as response:
                async for call in socket.calls():
                    socket.send(await self._answer(socket, mine, call))
        finally:
            self._unsubscribe(socket, mine, list(mine))
        return response

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()

    async def _answer(self, socket: Socket, mine: set[str], call: _Call | None) -> Json:
        if call is None:
            return {"error": {"code": 3, "msg": "Invalid JSON"}, "id": None}
        names = call.params if isinstance(call.params, list) else []
        try:
            if call.method == "SUBSCRIBE":
                await self._subscribe(socket, mine, names)
            elif call.method == "UNSUBSCRIBE":
                self._unsubscribe(socket, mine, names)
            elif call.method != "LIST_SUBSCRIPTIONS":
                raise unsupported("the methods are SUBSCRIBE, UNSUBSCRIBE and LIST_SUBSCRIPTIONS")
        except (ApiError, Rejected) as error:
            why = error.text if isinstance(error, Rejected) else error.body.get("detail")
            return {"error": {"code": 2, "msg": f"Invalid request: {why}"}, "id": call.id}
        listed = call.method == "LIST_SUBSCRIPTIONS"
        return {"result": sorted(mine) if listed else None, "id": call.id}

    async def _subscribe(self, socket: Socket, mine: set[str], names: list[str]) -> None:
        if not names:
            return
        if len(mine.union(names)) > MAX_STREAMS:
            raise unsupported(f"a connection may have {MAX_STREAMS} streams")
        await self._pairs.refresh()
        for name in names:
            if not (found := _STREAM.fullmatch(name)) or found[1] != found[1].lower():
                raise unsupported("a stream is like btcusd@depth, @trade, @kline_1m or @ticker")
            self._pairs.named(found[1].upper())
        for name in names:
            mine.add(name)
            self._readers.setdefault(name, set()).add(socket)
        if self._task is None:
            self._task = asyncio.create_task(self._keep_sending())

    def _unsubscribe(self, socket: Socket, mine: set[str], names: list[str]) -> None:
        for name in mine.intersection(names):
            mine.remove(name)
            self._readers[name].remove(socket)
            if not self._readers[name]:
                del self._readers[name]
                self._open_candles.pop(name, None)

    def _publish(self, stream: str, event: Callable[[], Json]) -> None:
        if readers := self._readers.get(stream):
            data = msgspec.json.encode(event())
            wrapped = msgspec.json.encode({"stream": stream, "data": msgspec.Raw(data)})
            for socket in readers:
                socket.send(wrapped if socket.combined else data)

    async def _keep_sending(self) -> None:
        samples = 0
        while self._readers:
            await asyncio.sleep(_SAMPLE_S)
            for stream in list(self._readers):
                name, _, kind = stream.partition("@")
                with suppress(Rejected, ApiError):  # The exchange is away, or has lost the pair.
                    pair = self._pairs.named(name.upper())
                    if kind.startswith("depth"):
                        await pair.sample()
                    elif samples % _SAMPLES_PER_TICK == 0 and kind != "trade":
                        await self._send_summary(stream, pair, kind)
            samples += 1
        self._task = None

    async def _send_summary(self, stream: str, pair: Pair, kind: str) -> None:
        if kind == "ticker":
            day = await self._routes.day_of(pair)
            fields = {key: day[name] for key, name in _TICKER_KEYS.items()}
            self._publish(stream, partial(pair.event, "24hrTicker", fields))
            return
        interval = kind.removeprefix("kline_")
        span, since = INTERVALS[interval], self._open_candles.get(stream)
        candles = pair.tape.candles(span, 1 if since is None else 1000, since, None)
        for candle in candles:
            fields = candle_fields(candle, span) | {"s": pair.name, "i": interval, "B": "0"}
            fields |= {"f": candle.first_id, "L": candle.last_id, "x": candle is not candles[-1]}
            self._publish(stream, partial(pair.event, "kline", {"k": fields}))
            self._open_candles[stream] = candle.start_ms


class _UserStream:
    """One account's events on one socket. They leave once they are stored."""

    def __init__(
        self, socket: Socket, number: int, user: User, pairs: Pairs, database: Database
    ) -> None:
        self._socket, self._number, self._user = socket, number, user
        self._pairs, self._database = pairs, database
        self._unsent: list[Json] = []
        self._balances: dict[str, tuple[str, str]] = {}
        self._balances_changed = asyncio.Event()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        account = self._user.account
        hooks: list[tuple[list[Any], object]] = [
            (account.store.listeners, self._on_event),
            (account.entry.on_transfer, self._balances_changed.set),
            (self._user.on_refused, self._socket.abort),
        ]
        self._balances = read_balances(await self._user.ask("BALANCES", "BALANCE"))
        for listeners, listener in hooks:
            listeners.append(listener)
        task = asyncio.create_task(self._follow_balances())
        try:
            yield
        finally:
            task.cancel()
            for listeners, listener in hooks:
                listeners.remove(listener)

    def _on_event(self, event: Event) -> None:
        if event.kind != "rejected":
            self._balances_changed.set()
        pair = event.order and self._pairs.by_symbol.get(event.order.terms.symbol)
        if pair and (report := execution_report(event, pair)):
            self._send(report)

    async def _follow_balances(self) -> None:
        while await self._balances_changed.wait():
            self._balances_changed.clear()
            try:
                now = read_balances(await self._user.ask("BALANCES", "BALANCE"))
            except Rejected:
                self._balances_changed.set()
            else:
                now = dict.fromkeys(self._balances, NO_BALANCE) | now
                changed = [
                    {"a": asset, "f": free, "l": locked}
                    for asset, (free, locked) in now.items()
                    if self._balances.get(asset) != (free, locked)
                ]
                self._balances, time_ms = now, now_ms()
                if changed:
                    times = {"E": time_ms, "u": time_ms}
                    self._send({"e": "outboundAccountPosition", **times, "B": changed})
            await asyncio.sleep(_SAMPLE_S)  # Each query counts towards the account's rate limit.

    def _send(self, event: Json) -> None:
        self._unsent.append({"subscriptionId": self._number, "event": event})
        self._database.after_commit(self._flush)

    def _flush(self) -> None:
        for message in self._unsent:
            self._socket.send(message)
        self._unsent.clear()


class UserStreams:
    def __init__(
        self, users: Users, pairs: Pairs, routes: PrivateRoutes, database: Database
    ) -> None:
        self._users, self._pairs, self._routes, self._database = users, pairs, routes, database

    async def serve(self, request: web.Request) -> web.StreamResponse:
        socket, subscribed = Socket(request), list[User]()
        async with socket.opened() as response, AsyncExitStack() as subscriptions:
            async for call in socket.calls():
                answer: Json = {"id": call and call.id, "status": 200}
                try:
                    answer["result"] = await self._obey(socket, call, subscriptions, subscribed)
                except (ApiError, Rejected) as failure:
                    error = from_reject(failure) if isinstance(failure, Rejected) else failure
                    answer |= {"status": error.status, "error": error.body}
                socket.send(answer)
        return response

    async def _obey(
        self, socket: Socket, call: _Call | None, stack: AsyncExitStack, subscribed: list[User]
    ) -> Json:
        if call is None:
            raise ApiError(-1135, "Invalid JSON Request")
        if call.method in ("ping", "time"):
            return {"serverTime": now_ms()} if call.method == "time" else {}
        params = call.params if isinstance(call.params, dict) else {}
        given = Parameters((name, msgspec.json.encode(v).decode()) for name, v in params.items())
        given.update((name, value) for name, value in params.items() if isinstance(value, str))
        if call.method == "userDataStream.unsubscribe" and not given.keys() - {"subscriptionId"}:
            if given and len(subscribed) > 1:
                raise unsupported("without subscriptionId, this ends every subscription")
            await stack.aclose()
            subscribed.clear()
            return {}
        if call.method != "userDataStream.subscribe.signature":
            raise unsupported("orders go by REST; userDataStream.subscribe.signature works here")
        if len(subscribed) >= MAX_ACCOUNTS:
            raise unsupported(f"a connection may follow {MAX_ACCOUNTS} accounts")
        signed = "&".join(f"{k}={v}" for k, v in sorted(given.items()) if k != "signature")
        async with AsyncExitStack() as own:
            key = given.need("apiKey")
            user = await own.enter_async_context(self._users.signed_in(key, signed.encode(), given))
            if user in subscribed:
                raise ApiError(-2035, "User Data Stream subscription already active.")
            await self._routes.refresh(user)
            stream = _UserStream(socket, len(subscribed), user, self._pairs, self._database)
            await own.enter_async_context(stream.running())
            stack.push_async_exit(own.pop_all())
        subscribed.append(user)
        return {"subscriptionId": len(subscribed) - 1}
