"""The flags of `tradepit serve` that concern HTTP."""

import argparse
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tradepit_server.server import Server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-http", action="store_true", help="serve no page, API or metrics")


@asynccontextmanager
async def serving(
    args: argparse.Namespace, server: Server, tls: ssl.SSLContext | None
) -> AsyncIterator[None]:
    yield
