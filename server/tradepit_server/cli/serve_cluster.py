"""The flags of `tradepit serve` that join it to other servers through NATS."""

import argparse
import os
import re
import socket
from importlib.util import find_spec

from tradepit_client.dialer import Address
from tradepit_protocol.errors import Failure
from tradepit_server.cli.hosts import EVERYWHERE
from tradepit_server.config import Config
from tradepit_server.storage.journal import Journal
from tradepit_server.storage.nats.access import Access, NodeAddress, read_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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


def choose(args: argparse.Namespace, config: Config, port: int) -> Journal | None:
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
