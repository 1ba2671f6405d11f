"""What the subcommands that use the network share: the flags that name a server, and the loop."""

import argparse
import asyncio
import os
import signal
import sys
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tradepit_client.dialer import Address, Target
from tradepit_server.cli.whole_number import whole_number

T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default=Address.host, help="the server (default: %(default)s)")
    parser.add_argument(
        "--port",
        type=whole_number(1, 65_535),
        metavar="N",
        default=Address.port,
        help="its port (default: %(default)s)",
    )
    parser.add_argument(
        "--account", metavar="NAME", help="log in; the secret comes from TRADEPIT_SECRET"
    )
    parser.add_argument(
        "--tls", action="store_true", help="use TLS; SSL_CERT_FILE can name a private CA"
    )


def target(args: argparse.Namespace) -> Target:
    address = Address(args.host.strip("[]"), args.port)
    return Target(address, args.tls, args.account, os.environ.get("TRADEPIT_SECRET"))


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)


@contextmanager
def stopping_on_signals() -> Iterator[asyncio.Event]:
    """Ctrl-C or SIGTERM sets the event. A second signal does not wait."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def wind_down(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        loop.call_soon_threadsafe(stop.set)

    before = {how: signal.signal(how, wind_down) for how in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for how, handler in before.items():
            signal.signal(how, handler)


def seconds(text: str) -> float:
    """The type of --duration."""
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give a number of seconds above zero, or inf")
