"""Where a run's results, complaints and progress go."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, BinaryIO

from librt.strings import BytesWriter

from tradepit_protocol.errors import Failure
from tradepit_protocol.formats.opening import OrderFile

if TYPE_CHECKING:
    from tradepit_protocol.formats.progress import Bar

_QUIET_S = 0.5  # a shorter run shows no progress
_REDRAW_S = 0.1


class Stopped(Exception):
    """A strict run has met its first bad row."""


class Output:
    def __init__(
        self, orders: OrderFile, results: BinaryIO, trades: BinaryIO | None, strict: bool
    ) -> None:
        self.bad_rows = 0
        self.strict = strict
        self._orders = orders
        self._results = results
        self._trades = trades
        self._bar: Bar | None = None
        watched = sys.stderr.isatty() and not orders.source.typed
        self._redraw_at_s = monotonic() + _QUIET_S if watched else float("inf")

    def flush(self) -> None:
        """Write what the format has ready."""
        format = self._orders.format
        self._write(format.out, self._results)
        self._write(format.trades_out, self._trades)
        if monotonic() >= self._redraw_at_s:
            self._show_progress()

    def complain(self, line: int, text: str) -> None:
        self.bad_rows += 1
        self._write(self._orders.format.out, self._results)
        self.hide_progress()
        print(f"{self._orders.source.name}:{line}: {text}", file=sys.stderr)
        if self.strict:
            self.flush()
            raise Stopped

    def close(self) -> None:
        """After the last outcome."""
        orders = self._orders
        orders.format.close()
        self.flush()
        self.hide_progress()
        if orders.guessed_code_page():
            print(
                f"tradepit: {orders.source.name} is not UTF-8, so its ids were read as "
                "Windows-1252; name any other code page with --encoding",
                file=sys.stderr,
            )

    def hide_progress(self) -> None:
        if self._bar is not None:
            self._bar.hide()

    def _show_progress(self) -> None:
        from tradepit_protocol.formats.progress import Bar  # rich is slow to import

        source = self._orders.source
        self._bar = self._bar or Bar(source.name)
        done, rows = self._orders.format.backlog()
        if rows:
            self._bar.show(done, rows, f"{done:,} rows matched")
        else:
            megabytes = source.read_bytes / 1e6
            self._bar.show(source.read_bytes, source.size_bytes, f"{megabytes:,.1f} MB read")
        self._redraw_at_s = monotonic() + _REDRAW_S

    def _write(self, ready: BytesWriter, file: BinaryIO | None) -> None:
        if file is not None and len(ready):
            if self._bar is not None and file.isatty():
                self._bar.hide()
            with _failing_clearly("standard output" if file is sys.stdout.buffer else file.name):
                data = memoryview(ready.getvalue())
                while data:  # past any buffer, which would only fail again when it is closed
                    data = data[os.write(file.fileno(), data) :]
        ready.truncate(0)


@contextmanager
def _failing_clearly(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Failure(f"cannot write {name}: {error.strerror}") from None
