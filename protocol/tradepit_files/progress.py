"""A progress bar for long runs on a terminal, which makes way for other lines."""

from __future__ import annotations

import sys
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

    from tradepit_files.order_file import OrderFile

_QUIET_S = 0.5  # A shorter run shows no bar.
_REDRAW_S = 0.1


class ProgressBar:
    def __init__(self, orders: OrderFile, verb: str = "read") -> None:
        self._orders = orders
        self._verb = verb
        self._progress: Progress | None = None
        watched = sys.stderr.isatty() and not orders.source.is_terminal
        self._redraw_at_s = monotonic() + _QUIET_S if watched else float("inf")

    def update(self) -> None:
        if monotonic() < self._redraw_at_s:
            return
        source = self._orders.source
        progress = self._progress = self._progress or _make_progress(source.name)
        task = progress.task_ids[0]
        done, rows = self._orders.format.sorted_progress()
        if rows and self._orders.format.ended:
            progress.update(task, completed=done, total=rows, figure=f"{done:,} rows")
        else:
            done = source.read_bytes
            figure = f"{done / 1e6:,.1f} MB {self._verb}"
            progress.update(task, completed=done, total=source.size_bytes, figure=figure)
        progress.start()
        progress.refresh()
        self._redraw_at_s = monotonic() + _REDRAW_S

    def hide(self) -> None:
        if self._progress is not None and self._progress.live.is_started:
            self._progress.stop()


def _make_progress(name: str) -> Progress:
    from rich.console import Console  # rich is slow to import.
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[figure]}"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    progress.add_task(name, total=None, figure="")
    return progress
