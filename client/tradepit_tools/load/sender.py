# Compiled by mypyc.
"""Deals a flow's lines to the connections in turn: each when it is due, or flat out."""

from collections.abc import Callable
from time import perf_counter_ns
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_tools.load.flow import Flow
from tradepit_tools.load.timing import Durations, Tally, Window

MOST_UNANSWERED: Final = 1 << 15  # over all connections, unless each would get too small a share
SMALLEST_WINDOW: Final = 1 << 8
FULL: Final = -1


@final
class Sender:
    """`rate` is lines a second over all connections; 0 is flat out."""

    def __init__(
        self, flow: Flow, writes: list[Callable[[bytes], None]], tally: Tally, rate: float
    ) -> None:
        size = SMALLEST_WINDOW
        while 2 * size * len(writes) <= MOST_UNANSWERED:
            size *= 2
        self.windows = [Window(size, tally) for _ in writes]
        self.lag = Durations()  # from when a line was due until it was written
        self.total: i64 = 2**62  # the lines to send
        self.start_ns: i64 = 0
        self._flow = flow
        self._writes = writes
        self._tally = tally
        self._gap_ns = 1e9 / rate if rate else 0.0
        self._turn: i64 = 0
        self._outs = [BytesWriter() for _ in writes]
        self._was_full = False

    def send(self) -> i64:
        """One round. Returns the nanoseconds until the next is due, or FULL to wait for answers."""
        return self._send_due() if self._gap_ns > 0 else self._send_flat_out()

    def _send_flat_out(self) -> i64:
        share: i64 = max(self.total // len(self.windows), 1)  # a short run uses them all too
        for _ in range(len(self.windows)):
            window = self.windows[self._turn]
            count = min(min(window.size // 2, share), self.total - self._tally.sent)
            if count == 0 or window.room() < count:
                return FULL
            lines = self._flow.lines(count, self._turn)
            now_ns: i64 = perf_counter_ns()
            for _line in range(count):
                window.expect(now_ns)
            self._writes[self._turn](lines)
            self._turn = (self._turn + 1) % len(self.windows)
        return 0

    def _send_due(self) -> i64:
        """Line n goes to connection n modulo their number, so the timing cannot change the flow."""
        now_ns: i64 = perf_counter_ns()
        tally = self._tally
        clients: i64 = len(self.windows)
        first = tally.sent
        full = False
        while not full and tally.sent < self.total and self._due_ns(tally.sent) <= now_ns:
            turn = tally.sent % clients
            full = self.windows[turn].room() == 0
            if not full:
                self._flow.write_line(self._outs[turn], turn)
                self.windows[turn].expect(self._due_ns(tally.sent))
        for line in range(first, min(tally.sent, first + clients)):
            out = self._outs[line % clients]
            now_ns = perf_counter_ns()
            waited_ns = now_ns - self._due_ns(line)
            if self._was_full:  # the server held these up
                waited_ns = 0
            self.lag.add(waited_ns, (tally.sent - line + clients - 1) // clients)
            self._writes[line % clients](out.getvalue())
            out.truncate(0)
        self._was_full = full
        if full:
            return FULL
        return max(self._due_ns(tally.sent) - now_ns, 0)

    def _due_ns(self, line: i64) -> i64:
        return self.start_ns + i64(float(line) * self._gap_ns)
