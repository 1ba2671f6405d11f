"""The flags of `tradepit serve` that concern HTTP."""

import argparse
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tradepit_protocol.errors import Failure
from tradepit_server.cli.whole_number import listening_port
from tradepit_server.net.listening import bind, host_to_try
from tradepit_server.server import Server

log = logging.getLogger("tradepit")

DEFAULT_PORT = 9080


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--http-port",
        type=listening_port,
        metavar="PORT",
        help=f"for the page, the API and metrics; 0 picks a free one (default: {DEFAULT_PORT})",
    )
    add("--no-http", action="store_true", help="serve no page, API or metrics")


@asynccontextmanager
async def serving(
    args: argparse.Namespace, server: Server, tls: ssl.SSLContext | None
) -> AsyncIterator[str]:
    """Gives the page's address, which is empty if there is none."""
    sockets = [] if args.no_http else _bind(args.host, args.http_port)
    if not sockets:
        yield ""
        return
    from tradepit_server.web.site import running_site

    async with running_site(server, sockets, tls, args.host):
        host = host_to_try(args.host)
        host = f"[{host}]" if ":" in host else host
        page = f"{'https' if tls else 'http'}://{host}:{sockets[0].getsockname()[1]}/"
        log.info("the trading page is at %s", page)
        yield page


def _bind(host: str, port: int | None) -> list[socket.socket]:
    try:
        return bind(host, DEFAULT_PORT if port is None else port, "--http-port")
    except Failure as failure:
        if port is not None:
            raise
        log.warning("going on without the page: %s", failure)
        return []
