"""Where a run's results, errors and progress go."""

import os
import sys
from typing import BinaryIO

from librt.strings import BytesWriter

from tradepit_files.bad_rows import BadRows
from tradepit_files.order_file import OrderFile
from tradepit_files.progress import ProgressBar
from tradepit_protocol.errors import Failure
from tradepit_protocol.terminal import visible


class Stopped(Exception):
    """A strict run has met its first bad row."""


class Output:
    def __init__(
        self, orders: OrderFile, results: BinaryIO, trades: BinaryIO | None, strict: bool
    ) -> None:
        self.bad_rows = BadRows(orders.source.name, self._say)
        self.strict = strict
        self.bar = ProgressBar(orders)
        self._orders = orders
        self._results = results
        self._trades = trades

    def begin(self, recognised: bool) -> None:
        """Say how the file is read. Only a person is told of a format that was `recognised`."""
        orders = self._orders
        if recognised and sys.stderr.isatty() and not orders.source.is_terminal:
            renamed = [f"{name} as {c}" for c, name in orders.columns.items() if name.lower() != c]
            with_names = f", with {', '.join(renamed)}" if renamed else ""
            self._say(f"tradepit: reading {orders.source.name} as {orders.format_name}{with_names}")
        for note in orders.notes:
            self._say(f"tradepit: {orders.source.name}: {note}")

    def flush(self) -> None:
        """Write what the format has ready."""
        format = self._orders.format
        self._write(format.out, self._results)
        self._write(format.trades_out, self._trades)
        self.bar.update()

    def report_bad_row(self, line: int, text: str) -> None:
        self.flush()
        typed = self._orders.source.is_terminal
        self.bad_rows.add(line, text, typed or self._orders.format.any_good_row(), typed)
        if self.strict:
            raise Stopped

    def close(self) -> None:
        """Write what is left, once the last command has had its outcome."""
        orders = self._orders
        orders.format.close()
        self.flush()
        self.bad_rows.close(orders.format.any_good_row())
        if not self.bad_rows.count and not orders.format.any_good_row():
            only = ", only headings, # comments or blank lines" if orders.format.skipped else ""
            self._say(f"tradepit: {orders.source.name} has no orders{only}")
        if orders.guessed_code_page():
            self._say(
                f"tradepit: {orders.source.name} is not UTF-8, so its ids were read as "
                "Windows-1252; name any other code page with --encoding"
            )

    def _say(self, line: str) -> None:
        self.bar.hide()
        print(visible(line), file=sys.stderr)

    def _write(self, ready: BytesWriter, file: BinaryIO | None) -> None:
        if file is not None and len(ready):
            if file.isatty():
                self.bar.hide()
            _write_all(memoryview(ready.getvalue()), file)
            self._orders.check_memory()
        ready.truncate(0)


def _write_all(data: memoryview, file: BinaryIO) -> None:
    """Bypass the file's buffer, which after a failure would fail again when it is closed."""
    try:
        while data:
            data = data[os.write(file.fileno(), data) :]
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if file is sys.stdout.buffer else file.name
        raise Failure(f"cannot write {name}: {error.strerror}") from None
