"""The flags of `tradepit serve` that say where the exchange is kept: in a folder, or in NATS."""

import argparse
import os
import re
import socket
from importlib.util import find_spec

from tradepit_client.dialer import Address
from tradepit_protocol.errors import Failure
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.net.listening import EVERYWHERE
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.journal import FileJournal
from tradepit_server.storage.journal import Journal, NoJournal
from tradepit_server.storage.nats.access import Access, NodeAddress, read_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--data", metavar="DIR", help="keep the exchange in this folder, across restarts")
    add(
        "--sync",
        choices=["always", "interval", "never"],
        help="with --data: sync before every answer, once a second, or only at a snapshot "
        "(default: always)",
    )
    add("--nats", type=_nodes, metavar="URL[,URL...]", help="share the exchange through JetStream")
    add("--stream", type=_stream, metavar="NAME", help="which exchange (default: tradepit)")
    add(
        "--advertise",
        type=_address,
        metavar="HOST:PORT",
        help="where standbys send clients while this server leads (default: where it listens)",
    )
    add(
        "--accept-loss",
        type=_batch,
        default=0,
        metavar="BATCH",
        help="go on although NATS has lost this batch, which a refused start names",
    )


def choose(args: argparse.Namespace, config: Config, port: int, clock: Clock) -> Journal:
    if args.data == "":
        args.usage_error("--data needs the name of a folder")
    if args.data and args.nats:
        args.usage_error("--data and --nats are two places to keep the exchange; give one")
    if args.sync and not args.data:
        args.usage_error("--sync goes with --data")
    if journal := _cluster_journal(args, config, port):
        return journal
    if args.data:
        return FileJournal(LocalDisk(args.data), args.sync or "always", config.journal, clock)
    return NoJournal(config.limits.max_resend_bytes)


def _cluster_journal(args: argparse.Namespace, config: Config, port: int) -> Journal | None:
    """None without --nats."""
    if args.nats is None:
        if args.stream or args.advertise or args.accept_loss:
            args.usage_error("--stream, --advertise and --accept-loss need --nats")
        return None
    if find_spec("nats") is None:
        raise Failure("--nats needs the extra `cluster`: pip install 'tradepit[cluster]'")
    from tradepit_server.storage.nats.journal import ClusterJournal

    host = socket.gethostname() if args.host in EVERYWHERE else args.host
    address = args.advertise or Address(host, port)
    access = Access(args.nats, os.environ)
    return ClusterJournal(access, args.stream or "tradepit", str(address), config, args.accept_loss)


def _nodes(text: str) -> list[NodeAddress]:
    try:
        return read_nodes(text)
    except ValueError as error:  # argparse would quote the text, and a password with it
        raise argparse.ArgumentTypeError(str(error)) from None


def _stream(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise argparse.ArgumentTypeError("a stream's name is 1 to 64 letters, digits, _ or -")
    return text


def _batch(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,19}", text):
        raise argparse.ArgumentTypeError("give the batch's number, as the refused start did")
    return int(text)


def _address(text: str) -> Address:
    if not re.fullmatch(r"([A-Za-z0-9._-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\]):[0-9]{1,5}", text):
        raise argparse.ArgumentTypeError("write HOST:PORT, or [ADDRESS]:PORT for IPv6")
    return Address.read(text)
