"""The flags that the subcommands which talk to a server share."""

import argparse
import os

from tradepit_client.link import Address, Target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default=Address.host, help="the server (default: %(default)s)")
    parser.add_argument(
        "--port", type=_port, default=Address.port, help="its port (default: %(default)s)"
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


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) < 65536):
        raise argparse.ArgumentTypeError("a port is a number from 1 to 65535")
    return int(text)
