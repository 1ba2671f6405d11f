"""`tradepit send`"""

import argparse

from tradepit_server.cli import remote
from tradepit_tools.send import send


def add_arguments(parser: argparse.ArgumentParser) -> None:
    remote.add_arguments(parser)
    parser.add_argument(
        "commands", metavar="COMMAND", nargs="+", help="a line of the protocol, such as 'HALT,*'"
    )


def run(args: argparse.Namespace) -> int:
    for command in args.commands:
        if not command.isprintable():
            args.usage_error("a command is one line of text; give each as an argument of its own")
        if command.strip().upper().startswith("LOGIN"):  # others could read the secret in `ps`
            args.usage_error("log in with --account, and put the secret in TRADEPIT_SECRET")
    remote.run_loop(send(remote.target(args), args.commands, print))
    return 0
