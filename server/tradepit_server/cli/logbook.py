"""The server's log: lines with their times, on standard error.

A thread writes them, because a pipe that nobody reads or a terminal that is paused must not stop
the exchange. Control characters are escaped, so that no text can forge a line or steer a terminal.
"""

import logging
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue

MAX_WAITING_LINES = 20_000
_LAST_LINES_S = 2  # how long a stopping server waits for its log to be read

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return _line(record.created, record.message)


def _line(at_s: float, message: str) -> str:
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], message)
    when = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(at_s))
    return f"{when}.{int(at_s % 1 * 1000):03}Z tradepit: {text}"


class _Writer(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(_Lines())
        self._waiting: SimpleQueue[str | None] = SimpleQueue()
        self._lost = 0
        self._thread = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._waiting.qsize() >= MAX_WAITING_LINES:
            self._lost += 1
        else:
            self._admit_loss()
            self._waiting.put(self.format(record))

    def finish(self) -> None:
        self._admit_loss()
        self._waiting.put(None)
        self._thread.join(_LAST_LINES_S)

    def _admit_loss(self) -> None:
        if lost := self._lost:
            self._lost = 0
            self._waiting.put(_line(time.time(), f"{lost} lines are missing: the log was not read"))

    def _write_all(self) -> None:
        encoding = sys.stderr.encoding if sys.stderr else "utf-8"
        while (line := self._waiting.get()) is not None:
            data = f"{line}\n".encode(encoding, "backslashreplace")
            with suppress(OSError):  # as when the terminal has been closed
                while data:  # not through sys.stderr, whose lock a stuck write would keep
                    data = data[os.write(2, data) :]


@contextmanager
def logging_to_stderr() -> Iterator[Callable[[], None]]:
    """Gives a way to write the last lines, for an exit that skips the end of the block."""
    writer, root = _Writer(), logging.getLogger()
    root.addHandler(writer)
    logging.getLogger("tradepit").setLevel(logging.INFO)
    try:
        yield writer.finish
    finally:
        root.removeHandler(writer)
        writer.finish()
