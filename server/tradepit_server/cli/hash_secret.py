"""`tradepit hash-secret`"""

import argparse
import getpass
import sys

from tradepit_protocol.errors import Failure
from tradepit_server.secret import MAX_SECRET_BYTES, SECRET_RULE, hash_secret, is_secret


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = SECRET_RULE


def run(args: argparse.Namespace) -> int:
    secret = _read_secret()
    if not is_secret(secret):
        raise Failure(SECRET_RULE)
    print(hash_secret(secret))
    return 0


def _read_secret() -> str:
    if sys.stdin.isatty():
        try:
            return getpass.getpass("secret: ")
        except (EOFError, UnicodeDecodeError):
            return ""
    line = sys.stdin.buffer.readline(2 * MAX_SECRET_BYTES)
    return line.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
