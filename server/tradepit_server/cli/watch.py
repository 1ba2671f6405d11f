"""`tradepit watch`: one instrument in the terminal."""

import argparse
from contextlib import suppress

from rich.console import Console

from tradepit_server.cli import remote
from tradepit_server.cli.remote import run_loop
from tradepit_tools.watch import watch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("symbol", nargs="?", metavar="SYMBOL", help="default: the first listed")
    remote.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with suppress(KeyboardInterrupt):  # Ctrl-C is the way to leave.
        run_loop(watch(remote.target(args), args.symbol, Console()))
    return 0
