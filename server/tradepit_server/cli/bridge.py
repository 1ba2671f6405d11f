"""`tradepit bridge`"""

import argparse
import asyncio
import contextlib
import gc
import logging
import os
import signal
import socket
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from tradepit_bridge import settings
from tradepit_bridge.bridge import OPEN_TO_ALL, Bridge
from tradepit_bridge.database import Database
from tradepit_bridge.fix.acceptor import Acceptor
from tradepit_bridge.fix.session import MAX_COMP_ID_LENGTH
from tradepit_bridge.link import Exchange
from tradepit_bridge.market import Market
from tradepit_client.dialer import Address
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Failure, Rejected
from tradepit_server.cli.file_limit import allow_files
from tradepit_server.cli.logbook import logging_to_stderr
from tradepit_server.cli.remote import run_loop
from tradepit_server.cli.whole_number import listening_port, whole_number
from tradepit_server.net.handshakes import PortListener
from tradepit_server.net.listening import bind, host_to_try, is_loopback, tls_context

log = logging.getLogger("tradepit")

USUAL_PORTS = {"fix": 9878, "binance": 9879}
_FILES = 5000  # for the clients of both sides, and a connection to the exchange for each account


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the exchange").add_argument
    add(
        "--host",
        action="append",
        metavar="HOST[:PORT]",
        help="its server; repeat it for a cluster (default: localhost)",
    )
    add(
        "--port",
        type=whole_number(1, 65_535),
        metavar="N",
        default=Address.port,
        help="its port (default: %(default)s)",
    )
    add("--tls", action="store_true", help="use TLS; SSL_CERT_FILE can name a private CA")
    add(
        "--account",
        metavar="NAME",
        help="the viewer that reads market data; its secret comes from TRADEPIT_SECRET",
    )
    add = parser.add_argument_group("the bridge").add_argument
    add("--listen", default="localhost", metavar="HOST", help="its address (default: localhost)")
    for side, port in USUAL_PORTS.items():
        add(
            f"--{side}-port",
            type=port_or_off,
            default=argparse.SUPPRESS,
            metavar="N",
            help=f"0 picks a free one, and off leaves that side out (default: {port})",
        )
    add("--open", action="store_true", help="listen beyond loopback for an open exchange")
    add("--tls-cert", metavar="FILE", help="speak TLS, with this PEM certificate")
    add("--tls-key", metavar="FILE", help="and this key")
    add("--data", metavar="DIR", help="keep orders and sequence numbers here, not in memory")
    add("--comp-id", type=_comp_id, default="TRADEPIT", metavar="ID", help="default: TRADEPIT")
    add("--reset-on-logon", action="store_true", help="begin FIX's numbers at 1 at every Logon")
    add("--keys", metavar="FILE", help="name,secret rows, to check Binance's signatures")
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name by which Binance's clients reach the bridge; it may repeat",
    )
    add(
        "--print-config",
        choices=["quickfix", "ccxt", "freqtrade"],
        help="print settings for that client, and stop",
    )


def port_or_off(text: str) -> int | None:
    return None if text == "off" else listening_port(text)


def port_of(args: argparse.Namespace, side: str) -> int | None:
    return getattr(args, f"{side}_port", USUAL_PORTS[side])


def run(args: argparse.Namespace) -> int:
    if bool(args.tls_cert) != bool(args.tls_key):
        args.usage_error("--tls-cert and --tls-key go together")
    if all(port_of(args, side) is None for side in USUAL_PORTS):
        args.usage_error("with both ports off the bridge has nothing to do")
    if args.print_config:
        print(_client_settings(args))
        return 0
    allow_files(_FILES)
    gc.set_threshold(50_000)  # A burst of orders makes many objects, and no cycles.
    with logging_to_stderr():
        with contextlib.suppress(asyncio.CancelledError):
            run_loop(_run_until_signal(args))
        log.info("stopped")
    return 0


@contextlib.asynccontextmanager
async def bridging(args: argparse.Namespace) -> AsyncIterator[Bridge]:
    """The bridge listens within the block, and `args` then has its real ports, or None."""
    exchange = Exchange(tuple(_address(host, args.port) for host in args.host or [""]), args.tls)
    try:
        exposed = not is_loopback(args.listen)
    except Failure:
        raise Failure(f"--listen {args.listen} is not an address or a known name") from None
    tls = tls_context(args.tls_cert, args.tls_key) if args.tls_cert else None
    keys = _read_keys(args.keys) if args.keys else {}
    async with contextlib.AsyncExitStack() as stack:
        sockets = _bind(args, stack)
        database = Database(Path(args.data) if args.data else None)
        stack.callback(database.close)
        market = Market(exchange, args.account, os.environ.get("TRADEPIT_SECRET"))
        bridge = Bridge(exchange, database, market, needs_accounts=exposed and not args.open)
        stack.push_async_callback(bridge.close)
        await _look_at_exchange(args, exchange, exposed)
        if args.data:
            log.info("the bridge keeps its orders and sequence numbers in %s", args.data)
        else:
            log.info("the bridge keeps all in memory, and forgets it when it stops; see --data")

        if "binance" in sockets:  # aiohttp takes a while to import
            from tradepit_bridge.binance.site import running_site
            from tradepit_server.web.guard import OwnNames

            foreign = partial(OwnNames(args.listen).foreign_header, args.allow_host)
            site = await stack.enter_async_context(running_site(bridge, keys, foreign))
            listener = PortListener(site.accept, site.free_places)
            stack.callback(listener.close)
            await listener.listen(sockets["binance"], tls)
            log.info("Binance's spot API on %s:%d", args.listen, args.binance_port)
        if "fix" in sockets:
            acceptor = Acceptor(bridge, args.comp_id, args.reset_on_logon)
            stack.push_async_callback(acceptor.close)
            listener = PortListener(acceptor.accept, acceptor.free_places)
            stack.callback(listener.close)
            await listener.listen(sockets["fix"], tls)
            log.info("FIX 4.4 on %s:%d, as %s", args.listen, args.fix_port, args.comp_id)
        yield bridge


def _bind(
    args: argparse.Namespace, stack: contextlib.AsyncExitStack
) -> dict[str, list[socket.socket]]:
    """If one side was given a port, the other is left out when its usual port is taken."""
    given = [side for side in USUAL_PORTS if getattr(args, f"{side}_port", None) is not None]
    sockets: dict[str, list[socket.socket]] = {}
    for side in USUAL_PORTS:
        if (port := port_of(args, side)) is not None:
            try:
                sockets[side] = bind(args.listen, port, f"--{side}-port")
                port = sockets[side][0].getsockname()[1]
            except Failure as failure:
                if side in given or not given:
                    raise
                log.warning("going on without that side: %s", failure)
                port = None
        setattr(args, f"{side}_port", port)
        for bound in sockets.get(side, ()):
            stack.callback(_close, bound)
    return sockets


def _close(bound: socket.socket) -> None:
    with contextlib.suppress(OSError):  # A listener may have closed it.
        bound.close()


def _read_keys(path: str) -> dict[str, str]:
    from tradepit_server.cli.roster import read_keys  # It brings the readers of files with it.

    return read_keys(path)


async def _run_until_signal(args: argparse.Namespace) -> None:
    loop, main = asyncio.get_running_loop(), asyncio.current_task()
    assert main is not None
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows
            loop.add_signal_handler(number, main.cancel)
    async with bridging(args) as bridge:
        raise await asyncio.shield(bridge.database.failed)


async def _look_at_exchange(args: argparse.Namespace, exchange: Exchange, exposed: bool) -> None:
    """Find the mistakes that can be found now. An exchange that is away may yet come."""
    try:
        if await exchange.is_open():
            if exposed and not args.open:
                raise Failure(OPEN_TO_ALL)
            return
        if exposed and not args.tls_cert:
            log.warning("secrets cross the network in the clear; see --tls-cert and --tls-key")
        if args.binance_port and not args.keys:
            log.warning("Binance's signed requests will be refused; give the secrets with --keys")
        if args.account:
            await exchange.check_login(args.account, os.environ.get("TRADEPIT_SECRET"))
        else:
            log.warning("market data will be refused; name a viewer with --account")
    except ConnectionLost as lost:
        log.warning("%s; logons are refused until the exchange is there", lost)
    except Rejected as reject:
        raise Failure(f"--account: {reject.text}; its secret comes from TRADEPIT_SECRET") from None


def _client_settings(args: argparse.Namespace) -> str:
    side = "fix" if args.print_config == "quickfix" else "binance"
    if not (port := port_of(args, side) or 0):
        args.usage_error(f"--print-config needs the --{side}-port that the bridge will have")
    host, tls = host_to_try(args.listen), bool(args.tls_cert)
    if side == "fix":
        resets = args.reset_on_logon or not args.data
        return settings.quickfix(host, port, args.comp_id, tls, resets)
    write = settings.ccxt if args.print_config == "ccxt" else settings.freqtrade
    return write(str(Address(host, port)), tls)


def _address(host: str, port: int) -> Address:
    if "]:" not in host and host.count(":") != 1:
        return Address(host.strip("[]") or Address.host, port)
    try:
        return Address.read(host)
    except ValueError as error:
        raise Failure(f"--host {error}") from None


def _comp_id(text: str) -> str:
    if not (0 < len(text) <= MAX_COMP_ID_LENGTH and text.isascii() and text.isprintable()):
        raise argparse.ArgumentTypeError(f"give 1 to {MAX_COMP_ID_LENGTH} characters of ASCII")
    return text
