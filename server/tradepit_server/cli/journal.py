"""`tradepit journal`"""

import argparse
from collections.abc import Iterator
from contextlib import closing

from tradepit_protocol.errors import Failure
from tradepit_protocol.times import time_text
from tradepit_server.clock import Clock
from tradepit_server.storage.files.disk import Disk, LocalDisk, disk_failure
from tradepit_server.storage.files.dump import command_lines, trade_rows
from tradepit_server.storage.files.folder import Folder, holds_data
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.files.repair import repair


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        choices=["verify", "dump", "trades", "repair"],
        help="check every file; print the commands; print the trades as CSV; "
        "or cut out damage, keeping a copy. Only repair changes the folder",
    )
    parser.add_argument("folder", metavar="DIR", help="what `serve --data` was given")


def run(args: argparse.Namespace) -> int:
    with closing(LocalDisk(args.folder)) as disk:
        for line in _lines(args.action, disk):
            print(line)
    return 0


def _lines(action: str, disk: Disk) -> Iterator[str]:
    try:
        if not holds_data(disk.names()):
            raise Failure(f"{disk.path} holds no exchange; name the folder of `serve --data`")
        if action == "repair":
            yield from repair(disk, Clock().now_us())
        show = {"dump": command_lines, "trades": trade_rows}.get(action, _summary)
        yield from show(Folder(disk))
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
    if last.torn_bytes:
        yield f"{last.name} has a torn tail of {last.torn_bytes} bytes, which a start sets aside"
