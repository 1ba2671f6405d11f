# Compiled by mypyc.
"""Sends a flow's lines when they are due, and times their answers.

Every line gets exactly one answer, and a connection's answers come in order. So a connection
needs only a ring of the times at which its unanswered lines were due, and an answer is known by
its first byte. No Python object is made for a line or for an answer.
"""

from collections.abc import Callable
from time import perf_counter_ns
from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from tradepit_protocol.fields import Fields
from tradepit_tools.load.flow import Flow

# These are the first bytes of the lines that count as answers.
GUEST_ANSWERS: Final = b"AXUIR"
MARKED_ANSWERS: Final = b"="  # An account also hears what its other connections cause.
EVERY_LINE: Final = bytes(range(256))  # This is for an echo server.

_PERCENTILES: Final = {
    "p50": 500,
    "p99": 990,
    "p99.9": 999,
    "max": 1000,
}  # They are in thousandths.
_BITS: Final = 11  # A duration keeps this many leading bits, so it is right to one part in 1,024.
_MOST_SHIFTS: Final = 64 - _BITS
MOST_UNANSWERED: Final = 1 << 15  # All connections share this, but none gets below the next.
SMALLEST_WINDOW: Final = 1 << 8
FULL: Final = -1


@final
class Durations:
    """A histogram of fixed size that keeps three significant digits of any duration."""

    def __init__(self) -> None:
        self._counts = vec[i64]([0] * (_MOST_SHIFTS << _BITS))

    def add(self, duration_ns: i64, count: i64) -> None:
        shifts: i64 = 0
        duration_ns = max(duration_ns, 1)
        while duration_ns >> _BITS != 0:
            duration_ns >>= 1
            shifts += 1
        self._counts[(shifts << _BITS) + duration_ns] += count

    def counted(self) -> list[tuple[int, int]]:
        """Each duration in nanoseconds, shortest first, with how often it was seen."""
        return [
            ((at & ((1 << _BITS) - 1)) << (at >> _BITS), self._counts[at])
            for at in range(len(self._counts))
            if self._counts[at] != 0
        ]

    def percentiles_us(self) -> dict[str, float]:
        """Each is the shortest duration that at least its share of all did not exceed."""
        counted = self.counted()
        total = sum(count for _, count in counted)
        found = dict.fromkeys(_PERCENTILES, 0.0)
        shorter = 0
        for duration_ns, count in counted:
            for name, thousandths in _PERCENTILES.items():
                if shorter * 1000 < total * thousandths:
                    found[name] = round(duration_ns / 1000, 1)
            shorter += count
        return found


@final
class Tally:
    """The totals of a run, over all its connections."""

    def __init__(self, answers: bytes) -> None:
        self.is_answer = bytes([int(byte in answers) for byte in range(256)])
        self.sent: i64 = 0
        self.answered: i64 = 0
        self.late: i64 = 0  # It counts the cancels and amends of orders that had ended.
        self.rejected: i64 = 0
        self.out_of_funds: i64 = 0
        self.first_reject = b""
        self.last_answer_ns: i64 = 0
        self.latency = Durations()

    def note_refusal(self, block: bytes, start: i64, end: i64) -> None:
        fields = Fields(block)
        fields.seek(start)
        if fields.letter() == 0 or fields.integer() < 0:
            return
        code_at = fields.at
        if fields.take(b"unknown-order"):
            self.late += 1
            return
        self.rejected += 1
        if fields.take(b"insufficient-funds"):
            self.out_of_funds += 1
        self.first_reject = self.first_reject or block[code_at:end]


@final
class Window:
    """One connection's unanswered lines, with the time at which each was due."""

    def __init__(self, size: i64, tally: Tally) -> None:
        self.size = size  # It is a power of two.
        self.sent: i64 = 0
        self.answered: i64 = 0
        self._due_ns = vec[i64]([0] * size)
        self._tally = tally

    def room(self) -> i64:
        return self.size - (self.sent - self.answered)

    def expect(self, due_ns: i64) -> None:
        self._due_ns[self.sent & (self.size - 1)] = due_ns
        self.sent += 1
        self._tally.sent += 1

    def receive(self, block: bytes, now_ns: i64) -> None:
        """`block` holds whole lines."""
        self._time(self._count(block), now_ns)

    def _count(self, block: bytes) -> i64:
        tally = self._tally
        answers: i64 = 0
        at: i64 = 0
        while at < len(block):
            start = at
            kind: i64 = block[at]
            while block[at] != ord("\n"):
                at += 1
            answers += tally.is_answer[kind]
            if kind == ord("I"):
                tally.late += 1
            elif kind == ord("R"):
                tally.note_refusal(block, start, at)
            at += 1
        return answers

    def _time(self, answers: i64, now_ns: i64) -> None:
        tally = self._tally
        end = min(self.answered + answers, self.sent)  # An admin's cancel is an X too many.
        mask = self.size - 1
        while self.answered < end:
            first = self.answered
            due_ns = self._due_ns[first & mask]
            while self.answered < end and self._due_ns[self.answered & mask] == due_ns:
                self.answered += 1
            tally.latency.add(now_ns - due_ns, self.answered - first)
            tally.answered += self.answered - first
            tally.last_answer_ns = now_ns


@final
class Pacer:
    """Deals the lines to the connections in turn, at `rate` a second in all, or with 0 flat out."""

    def __init__(
        self, flow: Flow, writes: list[Callable[[bytes], None]], tally: Tally, rate: float
    ) -> None:
        size = SMALLEST_WINDOW
        while 2 * size * len(writes) <= MOST_UNANSWERED:
            size *= 2
        self.windows = [Window(size, tally) for _ in writes]
        self.lag = Durations()  # It runs from when a line was due until it was written.
        self.total: i64 = 2**62  # It stops after this many lines.
        self.start_ns: i64 = 0
        self._flow = flow
        self._writes = writes
        self._tally = tally
        self._gap_ns = 1e9 / rate if rate else 0.0
        self._turn: i64 = 0
        self._outs = [BytesWriter() for _ in writes]
        self._was_full = False

    def send(self) -> i64:
        """Send a round. Return the nanoseconds until the next, or FULL to wait for answers."""
        return self._send_due() if self._gap_ns > 0 else self._send_flat_out()

    def _send_flat_out(self) -> i64:
        share: i64 = max(self.total // len(self.windows), 1)  # A short run uses them all too.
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
            if self._was_full:  # The server held these lines up, not the generator.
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
