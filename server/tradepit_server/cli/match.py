"""`tradepit match`: an order file through the engine. `replay` shares its flags and its files."""

import argparse
import codecs
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from typing import BinaryIO

from tradepit_files.order_file import OrderFile
from tradepit_files.output import Output, Stopped
from tradepit_files.settings import FORMATS, FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.numbers import MAX_DECIMALS
from tradepit_protocol.terminal import visible
from tradepit_server.cli.whole_number import whole_number
from tradepit_server.offline import Runner

MAX_DEPTH = 1000
_FORMATS_OF_FLAG = {
    "depth": ("depth",),
    "market": ("depth",),
    "trades": ("depth",),
    "price_decimals": ("native", "depth", "frames", "table"),
    "quantity_decimals": ("native", "depth", "frames", "table"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="(default: -, standard input)"
    )
    add_file_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = read_settings(args)
    with open_input(args) as file:
        orders = OrderFile(Source(file, input_name(args), settings.encoding), settings)
        check_flags(args, orders.format_name)
        runner = Runner(orders.format, salt=int.from_bytes(os.urandom(7)))
        with open_output(args, orders) as output:
            for _ in orders.feed():
                _run_all(runner, orders, output)
    return 1 if output.bad_rows.count else 0


def _run_all(runner: Runner, orders: OrderFile, output: Output) -> None:
    more = True
    while more:
        try:
            more = runner.run()
        except Rejected as rejected:
            output.report_bad_row(orders.format.line, orders.format.refuse(rejected))
        output.flush()


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="write here, not to standard output")
    add("--format", choices=FORMATS, help="(default: recognised from the content)")
    add("--strict", action="store_true", help="stop at the first bad row")
    decimals = whole_number(0, MAX_DECIMALS)
    add("--price-decimals", type=decimals, metavar="N", help="(native: 2; others: 8)")
    add("--quantity-decimals", type=decimals, metavar="N", help="(native and depth: 0; others: 8)")
    add = parser.add_argument_group("for a file that can be read two ways").add_argument
    add("--columns", type=_columns, metavar="NAMES", help="each column, as in id,side,-,qty,price")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--dates", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--encoding", type=_encoding, metavar="NAME", help="the code page, such as cp1251")
    add = parser.add_argument_group("for the depth format").add_argument
    add(
        "--depth", type=whole_number(1, MAX_DEPTH), metavar="N", help="levels in a row (default: 5)"
    )
    add("--market", choices=("best", "sweep"), help="how far a MARKET row trades (default: best)")
    add("--trades", metavar="FILE", help="also write the trades here")


def read_settings(args: argparse.Namespace) -> FileSettings:
    settings = FileSettings()
    settings.format = args.format
    settings.columns = args.columns or []
    settings.encoding = args.encoding
    settings.decimal_mark = {"point": ".", "comma": ","}.get(args.decimal)
    settings.date_order = args.dates
    settings.price_decimals = args.price_decimals
    settings.quantity_decimals = args.quantity_decimals
    settings.depth = args.depth or settings.depth
    settings.sweep = args.market == "sweep"
    return settings


def input_name(args: argparse.Namespace) -> str:
    return "<stdin>" if args.file == "-" else visible(args.file)


def open_input(args: argparse.Namespace) -> FileIO:
    """Open the file, and make sure that no output would overwrite it, or another output."""
    try:
        file = FileIO(0, closefd=False) if args.file == "-" else FileIO(args.file)
    except OSError as error:
        raise Failure(f"cannot read {input_name(args)}: {error.strerror}") from None
    results = 1 if args.output in (None, "-") else args.output
    for output in (results, args.trades):
        if output is not None and _same_file(file.fileno(), output):
            file.close()
            raise Failure(f"the output would overwrite {input_name(args)}; name another file")
    if args.trades is not None and _same_file(results, args.trades):
        args.usage_error("--trades needs a file of its own")
    return file


def check_flags(args: argparse.Namespace, format_name: str) -> None:
    for flag, formats in _FORMATS_OF_FLAG.items():
        if getattr(args, flag) is not None and format_name not in formats:
            args.usage_error(f"--{flag.replace('_', '-')} is not for the {format_name} format")


@contextmanager
def open_output(args: argparse.Namespace, orders: OrderFile) -> Iterator[Output]:
    """A strict run's first bad row ends the `with` block."""
    with ExitStack() as stack:
        results = sys.stdout.buffer
        if args.output not in (None, "-"):
            results = stack.enter_context(_create(args.output))
        trades = None if args.trades is None else stack.enter_context(_create(args.trades))
        output = Output(orders, results, trades, args.strict)
        stack.callback(output.bar.hide)
        with suppress(Stopped):
            output.begin(recognised=args.format is None)
            yield output
            output.close()


def _create(path: str) -> BinaryIO:
    try:
        return open(path, "wb")
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from None


def _same_file(one: int | str, other: int | str) -> bool:
    try:
        status = os.stat(one)
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, os.stat(other))
    except OSError:  # One of them is still to be made.
        paths = [os.path.realpath(path) for path in (one, other) if isinstance(path, str)]
        return len(paths) == 2 and paths[0] == paths[1]


def _columns(text: str) -> list[str]:
    from tradepit_files.columns import read_flag  # A clean native file has no need of it.

    try:
        return read_flag(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _encoding(name: str) -> str:
    try:
        b"\xff\n".decode(name, "replace")  # This also refuses codecs that are not for text.
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{name} is no known code page; try cp1252") from None
    name = codecs.lookup(name).name
    return f"{name}-le" if name in ("utf-16", "utf-32") else name  # A file's own mark still wins.
