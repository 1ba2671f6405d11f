"""The flags of `tradepit serve` that say where the exchange is kept."""

import argparse

from tradepit_server.cli import serve_cluster
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.journal import FileJournal
from tradepit_server.storage.journal import Journal, NoJournal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--data", metavar="DIR", help="keep the exchange in this folder, across restarts")
    add(
        "--sync",
        choices=["always", "interval", "never"],
        help="with --data: sync before every answer, once a second, or only at a snapshot "
        "(default: always)",
    )
    serve_cluster.add_arguments(parser)


def choose(args: argparse.Namespace, config: Config, port: int, clock: Clock) -> Journal:
    if args.data == "":
        args.usage_error("--data needs the name of a folder")
    if args.data and args.nats:
        args.usage_error("--data and --nats are two places to keep the exchange; give one")
    if args.sync and not args.data:
        args.usage_error("--sync goes with --data")
    if journal := serve_cluster.choose(args, config, port):
        return journal
    if args.data:
        return FileJournal(LocalDisk(args.data), args.sync or "always", config.journal, clock)
    return NoJournal(config.limits.max_resend_bytes)
