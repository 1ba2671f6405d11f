"""Puts the Binance side's routes together, and turns every error into Binance's form."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import msgspec
from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError
from aiohttp.typedefs import Handler

from tradepit_bridge.binance.pairs import Pairs
from tradepit_bridge.binance.private import PrivateRoutes
from tradepit_bridge.binance.public import PublicRoutes
from tradepit_bridge.binance.streams import MarketStreams, UserStreams
from tradepit_bridge.binance.users import User, Users
from tradepit_bridge.binance.wire import (
    ApiError,
    Parameters,
    bad_key,
    from_reject,
    now_ms,
    unsupported,
)
from tradepit_bridge.bridge import Bridge
from tradepit_protocol.errors import Rejected

MAX_CONNECTIONS = 1000
MAX_BODY_BYTES = 16_384
IDLE_S = 75  # Clients keep an idle connection for up to a minute.
BODY_TIMEOUT_S = 10
_SHUTDOWN_S = 0.25

# ccxt's load_markets asks for these, and fails without an answer.
_EMPTY: dict[str, object] = {
    "/api/v3/ping": {},
    "/sapi/v1/capital/config/getall": [],
    "/sapi/v1/margin/allPairs": [],
    "/sapi/v1/margin/isolated/allPairs": [],
    "/fapi/v1/exchangeInfo": {"symbols": []},
    "/dapi/v1/exchangeInfo": {"symbols": []},
}

log = logging.getLogger("tradepit.binance")


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request gets its 400, and its text stays out of the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


log.addFilter(_is_our_fault)


class _TurnAway(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class Site:
    def __init__(self, server: web.Server) -> None:
        self._server = server

    def accept(self) -> asyncio.Protocol:
        return self._server() if self.free_places() > 0 else _TurnAway()

    def free_places(self) -> int:
        return MAX_CONNECTIONS - len(self._server.connections)


@asynccontextmanager
async def running_site(
    bridge: Bridge, secrets: dict[str, str], foreign_header: Callable[[web.Request], str | None]
) -> AsyncIterator[Site]:
    """`foreign_header` names the header, Host or Origin, that shows another site's page."""
    admission = asyncio.Lock()

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        async with admission:  # One begins in each turn, so that a crowd cannot hold up the loop.
            await asyncio.sleep(0)
        try:
            if header := foreign_header(request):
                error = bad_key(f"this {header} is foreign; if it is yours, give --allow-host")
                error.status = 403
                raise error
            return await handler(request)
        except Rejected as reject:
            no_viewer = reject.code in ("not-allowed", "bad-login")
            error = bad_key(reject.text) if no_viewer else from_reject(reject)
        except web.HTTPClientError as refusal:
            error = unsupported(f"{refusal.reason}; the manual lists the routes", refusal.status)
        except ApiError as raised:
            error = raised
        return _json(error.body, error.status)

    async with AsyncExitStack() as stack:
        pairs, users = Pairs(bridge.database, bridge.market.another()), Users(bridge, secrets)
        stack.push_async_callback(pairs.close)
        stack.push_async_callback(users.close)
        public, private = PublicRoutes(pairs), PrivateRoutes(pairs)
        market_streams = MarketStreams(pairs, public)
        stack.callback(market_streams.close)
        app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
        app.add_routes([*_public_routes(public), *_private_routes(private, users, bridge)])
        for path in "/ws", "/ws/{streams:.*}", "/stream":
            app.router.add_get(path, market_streams.serve, allow_head=False)
        user_streams = UserStreams(users, pairs, private, bridge.database)
        app.router.add_get("/ws-api/v3", user_streams.serve, allow_head=False)
        runner = web.AppRunner(
            app,
            access_log=None,
            logger=log,
            keepalive_timeout=IDLE_S,
            shutdown_timeout=_SHUTDOWN_S,
            auto_decompress=False,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        with suppress(Rejected):
            await pairs.refresh()
        assert runner.server is not None
        yield Site(runner.server)


def _public_routes(routes: PublicRoutes) -> list[web.RouteDef]:
    def handler(answer: Callable[[Parameters], Awaitable[object]]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            return _json(await answer(Parameters.read(_query_of(request), "")))

        return handle

    async def empty(request: web.Request) -> web.Response:
        return _json(_EMPTY[request.path])

    async def time(given: Parameters) -> object:
        return {"serverTime": now_ms()}

    answers: dict[str, Callable[[Parameters], Awaitable[object]]] = {
        "time": time,
        "exchangeInfo": routes.exchange_info,
        "depth": routes.depth,
        "ticker/24hr": routes.day_ticker,
        "ticker/price": routes.price_ticker,
        "ticker/bookTicker": routes.book_ticker,
        "trades": routes.trades,
        "aggTrades": routes.aggregate_trades,
        "klines": routes.klines,
    }
    return [
        *(web.get(path, empty) for path in _EMPTY),
        *(web.get(f"/api/v3/{name}", handler(answer)) for name, answer in answers.items()),
    ]


def _private_routes(routes: PrivateRoutes, users: Users, bridge: Bridge) -> list[web.RouteDef]:
    def handler(answer: Callable[[User, Parameters], Awaitable[object]]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                async with asyncio.timeout(BODY_TIMEOUT_S):
                    query, body = _query_of(request), (await request.read()).decode("latin-1")
            except TimeoutError:
                raise web.HTTPRequestTimeout from None
            given, key = Parameters.read(query, body), request.headers.get("X-MBX-APIKEY", "")
            signed = (_without_signature(query) + _without_signature(body)).encode("latin-1")
            async with users.signed_in(key, signed, given) as user:
                try:
                    return _json(await answer(user, given))
                finally:
                    await bridge.database.committed()

        return handle

    answers: list[tuple[str, str, Callable[[User, Parameters], Awaitable[object]]]] = [
        ("POST", "/api/v3/order", routes.new_order),
        ("GET", "/api/v3/order", routes.order),
        ("DELETE", "/api/v3/order", routes.cancel),
        ("POST", "/api/v3/order/cancelReplace", routes.cancel_replace),
        ("GET", "/api/v3/openOrders", routes.open_orders),
        ("DELETE", "/api/v3/openOrders", routes.cancel_all),
        ("GET", "/api/v3/allOrders", routes.all_orders),
        ("GET", "/api/v3/myTrades", routes.my_trades),
        ("GET", "/api/v3/account", routes.account),
        ("GET", "/sapi/v1/asset/tradeFee", routes.trade_fees),
    ]
    return [web.route(method, path, handler(answer)) for method, path, answer in answers]


def _query_of(request: web.Request) -> str:
    """Byte for byte as it was sent, because that is what was signed."""
    return request.raw_path.partition("?")[2].encode(errors="surrogateescape").decode("latin-1")


def _without_signature(text: str) -> str:
    return "&".join(part for part in text.split("&") if not part.startswith("signature="))


def _json(answer: object, status: int = 200) -> web.Response:
    headers = {
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "Server": "tradepit",
    }
    body = msgspec.json.encode(answer)
    return web.Response(body=body, status=status, content_type="application/json", headers=headers)
