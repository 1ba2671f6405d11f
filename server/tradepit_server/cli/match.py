"""`tradepit match`: an order file through the engine, with no server."""

import argparse
import os

from tradepit_files.order_file import OrderFile
from tradepit_files.output import Output
from tradepit_files.source import Source
from tradepit_protocol.errors import Rejected
from tradepit_server.cli import order_file
from tradepit_server.offline.runner import Runner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="(default: -, standard input)"
    )
    order_file.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = order_file.read_settings(args)
    with order_file.open_input(args) as file:
        orders = OrderFile(Source(file, order_file.input_name(args), settings.encoding), settings)
        order_file.check_flags(args, orders.format_name)
        runner = Runner(orders.format, salt=int.from_bytes(os.urandom(7)))
        with order_file.open_output(args, orders) as output:
            for _ in orders.feed():
                _run_all(runner, orders, output)
    return 1 if output.bad_rows else 0


def _run_all(runner: Runner, orders: OrderFile, output: Output) -> None:
    more = True
    while more:
        try:
            more = runner.run()
        except Rejected as rejected:
            output.complain(orders.format.line, rejected.text)
        output.flush()
