"""`tradepit replay`: an order file through a server, with the output that `match` would give."""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from io import FileIO, RawIOBase

from tradepit_client.calls import Call
from tradepit_client.connection import ClientConnection
from tradepit_files.order_file import OrderFile
from tradepit_files.progress import ProgressBar
from tradepit_files.settings import FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure
from tradepit_server.cli import match, remote
from tradepit_server.cli.remote import run_loop
from tradepit_tools.queries import ask, ask_listings, connect_once
from tradepit_tools.replay.fit import check_instruments, doubts, symbol_for_unnamed
from tradepit_tools.replay.run import Replay, free_funds, is_fresh
from tradepit_tools.replay.survey import UNNAMED, InstrumentNeeds, Survey

MAX_PIPED_BYTES = 4 << 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="- is standard input, read to its end first")
    remote.add_arguments(parser)
    match.add_file_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with match.open_input(args) as file:
        return run_loop(_connect_and_replay(args, file))


async def _connect_and_replay(args: argparse.Namespace, file: FileIO) -> int:
    connection = await connect_once(remote.target(args))
    try:
        with ExitStack() as stack:
            copy = None
            if not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            return await _replay(args, connection, file, copy)
    finally:
        connection.end()


async def _replay(
    args: argparse.Namespace, connection: ClientConnection, file: RawIOBase, copy: RawIOBase | None
) -> int:
    """The file is read twice, a pipe the second time from `copy`."""
    name = match.input_name(args)
    listings = await ask_listings(connection)
    first = next(iter(listings))
    settings = match.read_settings(args)
    settings.server_instruments = {
        symbol: listing.instrument for symbol, listing in listings.items()
    }
    settings.server_instruments[""] = settings.server_instruments[first]

    start = file.tell() if copy is None else 0
    source = Source(file, name, settings.encoding)
    source.on_chunk = None if copy is None else partial(_save_chunk, copy)
    needs = _survey(args, source, settings)
    unnamed = symbol_for_unnamed(needs, first)
    check_instruments(needs, listings, unnamed, name)
    for need in needs:
        if need.instrument.batch:  # Only an admin may MATCH, so try before any order is sent.
            await ask(connection, Call(f"MATCH,{need.instrument.symbol}"))
    funded = any(listing.instrument.rules.quote for listing in listings.values())
    if found := doubts(needs, listings, unnamed, await free_funds(connection) if funded else {}):
        print(f"tradepit: the result may differ from match's: {'; '.join(found)}", file=sys.stderr)
    if not await is_fresh(connection):
        print(
            f"tradepit: {connection.address} is not fresh: it has taken orders before, so the "
            "result may differ from match's. `tradepit serve` without --data starts a fresh one",
            file=sys.stderr,
        )

    file = copy or file
    file.seek(start)
    settings.server_instruments[""] = settings.server_instruments.get(
        unnamed, settings.server_instruments[first]
    )
    orders = OrderFile(Source(file, name, settings.encoding), settings)
    with match.open_output(args, orders) as output:
        await Replay(connection, orders, output, unnamed).run()
    return 1 if output.bad_rows.count else 0


def _survey(
    args: argparse.Namespace, source: Source, settings: FileSettings
) -> list[InstrumentNeeds]:
    orders = OrderFile(source, settings, first_symbol=UNNAMED)
    match.check_flags(args, orders.format_name)
    survey = Survey(orders.format)
    bar = ProgressBar(orders, "checked")
    try:
        for _ in orders.feed():
            survey.run()
            bar.update()
    finally:
        bar.hide()
    return survey.needs()


def _save_chunk(copy: RawIOBase, chunk: bytes) -> None:
    try:
        while chunk:
            chunk = chunk[copy.write(chunk) :]
    except OSError as error:
        raise Failure(f"cannot keep a copy of the pipe: {error.strerror}") from None
    if copy.tell() > MAX_PIPED_BYTES:
        raise Failure(f"replay takes up to {MAX_PIPED_BYTES >> 30} GiB from a pipe; use a file")
