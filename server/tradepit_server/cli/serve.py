"""`tradepit serve`"""

import argparse
import asyncio
import contextlib
import gc
import logging
import os
import signal
import stat
from collections.abc import Callable

from tradepit_protocol.build import VERSION
from tradepit_protocol.errors import Failure
from tradepit_server.cli import serve_http, serve_journal
from tradepit_server.cli.file_limit import fit_to_file_limit
from tradepit_server.cli.logbook import logging_to_stderr
from tradepit_server.cli.reloading import Reloader
from tradepit_server.cli.remote import run_loop
from tradepit_server.cli.whole_number import listening_port
from tradepit_server.clock import Clock
from tradepit_server.config import Config, load_config
from tradepit_server.net.listening import Certificate, bind, host_to_try, is_loopback
from tradepit_server.sequencer import Overrides
from tradepit_server.server import Server, running

log = logging.getLogger("tradepit")

# What runs beside a listening server, and ends before it does. It gets the port and the page.
Company = Callable[[Server, int, str], contextlib.AbstractAsyncContextManager[None]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", default="localhost", help="the address to listen on (default: localhost)")
    add("--port", type=listening_port, default=9000, help="0 picks a free one (default: 9000)")
    add("--open", action="store_true", help="listen beyond loopback with no accounts configured")
    add("--config", metavar="FILE", help="instruments, accounts and limits, in TOML")
    add("--no-accounts", action="store_true", help="open an exchange that had accounts to all")
    add(
        "--reset-clock", action="store_true", help="go back to the system's time, after a wrong one"
    )
    add("--tls-cert", metavar="FILE", help="speak TLS, with this PEM certificate")
    add("--tls-key", metavar="FILE", help="and this key")
    serve_journal.add_arguments(parser)
    serve_http.add_arguments(parser)


def run(args: argparse.Namespace, company: Company = lambda *_: contextlib.nullcontext()) -> int:
    if bool(args.tls_cert) != bool(args.tls_key):
        args.usage_error("--tls-cert and --tls-key go together")
    config = load_config(args.config) if args.config else Config()
    if config.account and args.no_accounts:
        args.usage_error("--no-accounts cannot go with a config that has accounts")
    if not (config.account or args.open or is_loopback(args.host)):
        raise Failure(
            f"with no accounts, anyone who reaches {args.host} can trade and run the market; "
            "configure accounts, or add --open"
        )
    with logging_to_stderr() as finish_log:
        if config.account and not (args.tls_cert or is_loopback(args.host)):
            log.warning(
                "secrets cross the network in the clear; --tls-cert and --tls-key hide them"
            )
        config = fit_to_file_limit(config)
        run_loop(_serve(args, config, company, finish_log))
        log.info("stopped")
    return 0


async def _serve(
    args: argparse.Namespace, config: Config, company: Company, finish_log: Callable[[], None]
) -> None:
    serving, stop = asyncio.Event(), asyncio.Event()
    _on_signals(serving, stop, finish_log)
    certificate = Certificate(args.tls_cert, args.tls_key) if args.tls_cert else None
    tls = certificate.context if certificate else None
    reloader = Reloader(args.config, certificate, stop)
    sockets = bind(args.host, args.port, "--port")  # before a recovery that may take a while
    port = sockets[0].getsockname()[1]
    clock, overrides = Clock(), Overrides(args.no_accounts, args.reset_clock)
    async with (
        running(
            serve_journal.choose(args, config, port, clock), config, clock, overrides
        ) as server,
        serve_http.serving(args, server, tls) as page,
    ):
        gc.freeze()  # what exists by now stays, so the collector need not look at it again
        await server.listen(sockets, tls)
        serving.set()
        _greet(args, server, port)
        server.beside(reloader.run(server))
        async with company(server, port, page):
            await server.until(stop.wait())


def _on_signals(
    serving: asyncio.Event, stop: asyncio.Event, finish_log: Callable[[], None]
) -> None:
    """The first stops a serving exchange cleanly. A second, or one before that, does not wait.

    The handler is not the event loop's, which a recovery holds up for as long as it lasts. To exit
    in the middle of anything is as safe as a crash, which the journal is made for.
    """
    loop, signalled = asyncio.get_running_loop(), False

    def handle(*_: object) -> None:
        nonlocal signalled
        if signalled or not serving.is_set() or loop.is_closed():
            log.info("stopped without waiting")
            finish_log()
            os._exit(0)
        signalled = True
        loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)


def _greet(args: argparse.Namespace, server: Server, port: int) -> None:
    books = server.sequencer.gateway.exchange.engine.books
    more = f" and {len(books) - 5} more" if len(books) > 5 else ""
    log.info("version %s; %s", VERSION, server.journal.describe())
    log.info("trading %s%s", ", ".join(book.instrument.symbol for book in books[:5]), more)
    with contextlib.suppress(OSError):
        if stat.S_ISREG(os.fstat(0).st_mode):
            log.info("standard input is a file, which serve ignores; `tradepit match` would run it")
    if args.config and hasattr(signal, "SIGHUP"):
        log.info("`kill -HUP %d` makes it read %s again", os.getpid(), args.config)
    host = host_to_try(args.host)
    tool = (
        f"openssl s_client -quiet -connect {host}:{port}" if args.tls_cert else f"nc {host} {port}"
    )
    log.info("listening on %s:%d; try `%s`, then HELP, or SUB to watch", args.host, port, tool)
