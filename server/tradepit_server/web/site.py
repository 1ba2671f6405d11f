"""Puts the routes together and serves them."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError
from aiohttp.typedefs import Handler

from tradepit_server.net.handshakes import PortListener
from tradepit_server.server import Server
from tradepit_server.web.api import Api
from tradepit_server.web.guard import Guard, add_safety_headers
from tradepit_server.web.metrics import Monitor
from tradepit_server.web.reader import Reader
from tradepit_server.web.websocket import WebSockets

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_VIEWS = ("/", "/admin", "/ranking")  # one document, which shows the view that its address names

IDLE_S = 30
_SHUTDOWN_S = 0.25  # by then every session has ended, and a read that still waits never will

log = logging.getLogger("tradepit.http")


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request gets its 400. Its text, which may hold a secret, stays out of the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


log.addFilter(_is_our_fault)


class _TurnAway(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


@asynccontextmanager
async def running_site(
    server: Server, sockets: list[socket.socket], tls: ssl.SSLContext | None, host: str
) -> AsyncIterator[None]:
    """Leaving the block stops the exchange too, so that WebSockets get what they are owed."""
    websockets = WebSockets(server)
    runner = web.AppRunner(
        _application(server, websockets, host),
        access_log=None,
        logger=log,
        keepalive_timeout=IDLE_S,
        shutdown_timeout=_SHUTDOWN_S,
        auto_decompress=False,
    )
    await runner.setup()

    def free_places() -> int:
        assert runner.server is not None
        held = len(runner.server.connections) - websockets.count
        return server.config.limits.max_http_connections - held

    def accept() -> asyncio.Protocol:
        assert runner.server is not None
        return runner.server() if free_places() > 0 else _TurnAway()

    listener = PortListener(accept, free_places)
    await listener.listen(sockets, tls)
    try:
        try:
            yield
        finally:
            listener.close()
        await server.stop()
    finally:
        await runner.cleanup()


def _application(server: Server, websockets: WebSockets, host: str) -> web.Application:
    guard = Guard(server, host)
    api = Api(Reader(server.sequencer))
    monitor = Monitor(server, Reader(server.sequencer))  # a scrape does not queue behind the API
    app = web.Application(middlewares=[guard.refuse_strangers])
    app.on_response_prepare.append(add_safety_headers)
    app.add_routes(
        [
            *_page_routes(),
            web.get("/ws", websockets.serve, allow_head=False),
            web.get("/api/symbols", guard.private(api.symbols)),
            web.get("/api/book", guard.private(api.book)),
            web.get("/api/trades", guard.private(api.trades)),
            web.get("/api/candles", guard.private(api.candles)),
            web.get("/metrics", guard.private(monitor.metrics)),
            web.get("/health", monitor.health),
        ]
    )
    return app


def _page_routes() -> list[web.RouteDef]:
    """The page's files are served from memory."""
    routes = []
    for file in (files("tradepit_server.web") / "page").iterdir():
        if content_type := _TYPES.get(file.name.rpartition(".")[2]):
            send = _sending(file.read_bytes(), content_type)
            paths = _VIEWS if file.name == "index.html" else (f"/page/{file.name}",)
            routes += [web.get(path, send) for path in paths]
    return routes


def _sending(body: bytes, content_type: str) -> Handler:
    async def send(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return send
