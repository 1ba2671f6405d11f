"""`tradepit journal`"""

import argparse
import io
import sys
from collections.abc import Iterator
from contextlib import closing

from tradepit_protocol.errors import Failure
from tradepit_protocol.times import time_text
from tradepit_server.clock import Clock
from tradepit_server.storage.files.backup import back_up
from tradepit_server.storage.files.disk import Disk, LocalDisk, disk_failure
from tradepit_server.storage.files.dump import command_lines
from tradepit_server.storage.files.folder import Folder, holds_data
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.files.repair import repair
from tradepit_server.storage.files.trade_log import trade_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "action",
        choices=["verify", "dump", "trades", "backup", "repair"],
        help="check every file; print the commands; print the trades as CSV; copy the folder "
        "and check the copy; or cut out damage. All but repair can run beside a server",
    )
    add("folder", metavar="DIR", help="what `serve --data` was given")
    add("copy", metavar="NEW_DIR", nargs="?", help="for backup: a new or an empty folder")
    add("--accounts", action="store_true", help="for trades: add who traded, and their fees")


def run(args: argparse.Namespace) -> int:
    if (args.action == "backup") != bool(args.copy):
        args.usage_error("backup takes DIR and NEW_DIR, and the others take only DIR")
    if args.accounts and args.action != "trades":
        args.usage_error("--accounts goes with trades")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a name may be in any script
    with closing(LocalDisk(args.folder)) as disk:
        for line in _lines(args, disk):
            print(line)
    return 0


def _lines(args: argparse.Namespace, disk: Disk) -> Iterator[str]:
    try:
        if not holds_data(disk.names()):
            raise Failure(f"{disk.path} holds no exchange; name the folder of `serve --data`")
        if args.action == "dump":
            yield from command_lines(Folder(disk))
        elif args.action == "trades":
            yield from trade_rows(Folder(disk), args.accounts)
        elif args.action == "backup":
            back_up(disk, args.copy)
            with closing(LocalDisk(args.copy)) as copy:
                yield from _summary(Folder(copy))
        else:
            if args.action == "repair":
                yield from repair(disk, Clock().now_us())
            yield from _summary(Folder(disk))
    except OSError as error:
        raise disk_failure(disk, "use", error) from None


def _summary(folder: Folder) -> Iterator[str]:
    exchange, last = verify(folder)
    engine, oldest, newest = exchange.engine, folder.segments[0], last.link.number
    batches = f"batches {oldest} to {newest}" if oldest <= newest else f"no batch after {newest}"
    yield f"sound: {batches}, as of {time_text(engine.clock_us)}"
    yield (
        f"orders: {engine.last_order_id}, trades: {engine.matcher.last_trade_id}, "
        f"open orders: {engine.open_orders.count()}"
    )
    if engine.funds.assets:
        yield f"assets: {len(engine.funds.assets)}, each conserved"
    if last.torn_bytes:
        yield f"{last.name} has a torn tail of {last.torn_bytes} bytes, which a start sets aside"
