"""Picks the subcommand, and turns an expected failure into one line and an exit status."""

import argparse
import gc
import os
import sys
from functools import partial
from importlib import import_module

from tradepit_protocol import build
from tradepit_protocol.errors import Failure
from tradepit_protocol.terminal import visible

# Each is a module here with `add_arguments(parser)` and `run(args)`, imported only if it is used.
SUBCOMMANDS = {
    "serve": "run an exchange",
    "demo": "run an exchange with simulated traders, and say what to try",
    "match": "run an order file through the engine, with no server",
    "replay": "send an order file through a server, and print what match would",
    "load": "trade against a server with many simulated clients, and time it",
    "bridge": "let programs that speak FIX or Binance's API trade on a server",
    "simulate": "keep a server's markets alive with simulated traders",
    "send": "send commands to a server and print the answers, for scripts and cron",
    "watch": "show a book and its trades in the terminal",
    "accounts": "add accounts to a config, by name or from a roster, and print their secrets",
    "journal": "verify, dump, back up or repair a data folder, or export its trades",
    "hash-secret": "read a secret on standard input, and print its hash for the config",
}


def main() -> int:
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except Failure as failure:
        print("tradepit:", "\n".join(map(visible, str(failure).split("\n"))), file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `| head`; Python would complain when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    return status


def _run(words: list[str]) -> int:
    if not words or words[0] not in SUBCOMMANDS:
        _overview().parse_args(words)  # prints the help, the version or the mistake, and exits
    name = words[0]
    module = import_module(f"tradepit_server.cli.{name.replace('-', '_')}")
    parser = argparse.ArgumentParser(
        prog=f"tradepit {name}",
        description=SUBCOMMANDS[name],
        # To ask the terminal for its width would import more than a small `match` does.
        formatter_class=partial(argparse.HelpFormatter, width=80),
    )
    module.add_arguments(parser)
    mixed = name in ("accounts", "journal")  # as in `accounts add market.toml --role admin ann`
    args = (parser.parse_intermixed_args if mixed else parser.parse_args)(words[1:])
    args.usage_error = parser.error  # for flags that clash: exit status 2
    if not build.COMPILED and name in ("serve", "demo", "match"):
        print(f"tradepit: {build.slow_warning()}", file=sys.stderr)
    gc.freeze()  # what is imported stays, so the collector need not look at it again
    _keep_freed_memory()
    status: int = module.run(args)
    return status


def _keep_freed_memory() -> None:
    """Once glibc has seen so large a block freed, it stops unmapping each batch's buffers."""
    bytes(4 << 20)


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tradepit",
        description="An exchange that you can trade on with nc. Start with: tradepit serve",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    speed = "the engine is compiled" if build.COMPILED else build.slow_warning()
    parser.add_argument(
        "--version", action="version", version=f"tradepit {build.VERSION} ({speed})"
    )
    subcommands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in SUBCOMMANDS.items():
        subcommands.add_parser(name, help=summary)
    return parser
