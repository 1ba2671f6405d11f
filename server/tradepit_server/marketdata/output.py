# Compiled by mypyc.
"""Holds a batch's output until the batch is durable, and then gives it to each connection.

Nothing may leave before its batch is committed, so every line is staged here first. A line for one
connection goes to that connection's `Outbox`. A line of market data goes to an `Audience`, which
is all the connections that have the same subscriptions, so it is staged once however many get it.

A subscriber must get its own lines and the shared ones in the order in which they happened. So an
audience keeps its bytes as a list of parts, and before an outbox takes a line of its own it takes
over the parts that it has not seen yet. Each part knows the exchange's time when it was written.
The `@` lines are therefore never in a part, and an outbox that wants them adds its own.
"""

from __future__ import annotations

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.times import time_text
from tradepit_server.engine.budget import LINE, VISIT, WorkBudget

_LARGE_BYTES: Final = 16_384  # a part of this size is passed on as it is, and never copied


@mypyc_attr(allow_interpreted_subclasses=True)
class Receiver:
    def send(self, data: bytes) -> None:
        """Take whole lines of output. This must not raise, block or touch the exchange."""


@final
class PendingOutput:
    def __init__(self, budget: WorkBudget) -> None:
        self.budget: Final = budget
        self.clock_us: i64 = 0
        self.outboxes: Final[list[Outbox]] = []  # those that have something staged
        self.audiences: Final[list[Audience]] = []
        # Lines that follow each other to the same audiences are handed to them in one piece.
        self._run = BytesWriter()
        self._run_audiences: list[Audience] = []
        self._text = b""
        self._text_us: i64 = -1

    def set_time(self, now_us: i64) -> None:
        self.flush()
        self.clock_us = now_us

    def shared(self, audiences: list[Audience]) -> BytesWriter:
        """Where to write a line for these audiences."""
        if audiences is not self._run_audiences:
            self.flush()
            self._run_audiences = audiences
        self.budget.spent += 2 * VISIT
        return self._run

    def flush(self) -> None:
        """Hand the last shared lines to their audiences."""
        if len(self._run) > 0:
            lines = self._run.getvalue()
            self._run = _emptied(self._run)
            for audience in self._run_audiences:
                audience.add(lines)

    def time_text(self, time_us: i64) -> bytes:
        if self._text_us != time_us:
            self._text_us, self._text = time_us, time_text(time_us).encode()
            self.budget.spent += 16 * LINE
        return self._text

    def release(self) -> None:
        if len(self._run) > 0 or len(self.audiences) > 0:
            self.flush()
            for audience in self.audiences:
                audience.release()
            self.audiences.clear()
        for outbox in self.outboxes:
            outbox.release()
        self.outboxes.clear()


@final
class Part:
    def __init__(self, lines: bytes, time_us: i64) -> None:
        self.lines: Final = lines
        self.time_us = time_us


@final
class Audience:
    """The connections that have one set of subscriptions."""

    def __init__(self, output: PendingOutput, all_trades: bool, trades: set[int]) -> None:
        self.members: Final[dict[Outbox, None]] = {}
        self._output: Final = output
        self._all_trades = all_trades
        self._trades = trades
        self._parts: list[Part] = []
        self._tail = BytesWriter()  # the part that is still growing
        self._time_us: i64 = 0  # of that part
        self._pending = False

    def hears_trades(self, instrument: i64) -> bool:
        return self._all_trades or instrument in self._trades

    def add(self, lines: bytes) -> None:
        output = self._output
        if not self._pending:
            self._pending = True
            output.audiences.append(self)
        if self._time_us != output.clock_us or len(lines) >= _LARGE_BYTES:
            self._end_part()
            self._time_us = output.clock_us
        if len(lines) >= _LARGE_BYTES:
            self._parts.append(Part(lines, self._time_us))
        else:
            self._tail.write(lines)
        output.budget.spent += len(lines)

    def parts(self) -> list[Part]:
        """All that is staged so far. It is cut here, so that a member's own line can follow."""
        self._output.flush()
        self._end_part()
        return self._parts

    def release(self) -> None:
        parts = self.parts()
        joined = _joined(parts) if len(parts) > 1 else parts
        for member in self.members:
            member.release_shared(parts, joined)
        self._parts = []
        self._pending = False

    def _end_part(self) -> None:
        if len(self._tail) > 0:
            self._parts.append(Part(self._tail.getvalue(), self._time_us))
            self._tail = _emptied(self._tail)


@final
class Outbox:
    """What one connection is owed from this batch."""

    def __init__(self, output: PendingOutput, receiver: Receiver) -> None:
        self.audience: Audience | None = None
        self.timed = False  # whether it has subscribed to `time`
        self.detailed = False
        self.explained = False
        self.plain = False  # whether a report can go straight to `staged`, with nothing added
        self.staged = BytesWriter()
        self.output: Final = output
        self._receiver = receiver
        self._pieces: Final[list[bytes]] = []  # what comes before `staged`
        self._pending = False
        self._parts_taken: i64 = 0
        self._told_us: i64 = 0  # the time in its last `@` line

    def writer(self) -> BytesWriter:
        """Where to write a line for this connection alone, behind all that it is owed so far."""
        if not self._pending:
            self._pending = True
            self.output.outboxes.append(self)
        if self.audience is not None:
            self._take_parts(self.audience.parts())
        self.plain = self.audience is None and not (self.detailed or self.explained)
        return self.staged

    def report_writer(self) -> BytesWriter:
        """The same for a report, which follows the time if the connection wants that."""
        if self.audience is not None or not self._pending:
            self.writer()
            self._tell_time(self.output.clock_us)
        return self.staged

    def say(self, line: str) -> None:
        self.writer().write(line.encode() + b"\n")

    def hears_trades(self, instrument: i64) -> bool:
        return self.audience is not None and self.audience.hears_trades(instrument)

    def skip_shared(self) -> None:
        """Leave out the line that its audience has just got, since it has had its own form."""
        if self.audience is not None:
            self._parts_taken = len(self.audience.parts())

    def move_to(self, audience: Audience | None, timed: bool) -> None:
        self.writer()
        if self.audience is not None:
            del self.audience.members[self]
        self._parts_taken = 0
        if audience is not None:
            audience.members[self] = None
            self._parts_taken = len(audience.parts())
        self.audience, self.timed, self.plain = audience, timed, False
        if not timed:
            self._told_us = 0

    def release_shared(self, parts: list[Part], joined: list[Part]) -> None:
        """`joined` has the same lines in fewer parts, for a member that has taken none yet."""
        if self._pending or self.timed or len(joined) > 1:
            if not self._pending:
                self._pending = True
                self.output.outboxes.append(self)
            self._take_parts(parts if self._parts_taken > 0 else joined)
            self._parts_taken = 0
        else:
            self._receiver.send(joined[0].lines)

    def release(self) -> None:
        self._pending = self.plain = False
        if len(self._pieces) > 0:
            for piece in self._pieces:
                self._receiver.send(piece)
            self._pieces.clear()
        if len(self.staged) > 0:
            data = self.staged.getvalue()
            self.staged = _emptied(self.staged)
            self._receiver.send(data)

    def _take_parts(self, parts: list[Part]) -> None:
        while self._parts_taken < len(parts):
            part = parts[self._parts_taken]
            self._parts_taken += 1
            self._tell_time(part.time_us)
            if len(part.lines) < _LARGE_BYTES:
                self.staged.write(part.lines)
                continue
            if len(self.staged) > 0:
                self.output.budget.spent += len(self.staged)  # its turn sees them no longer
                self._pieces.append(self.staged.getvalue())
                self.staged.truncate(0)
            self._pieces.append(part.lines)

    def _tell_time(self, time_us: i64) -> None:
        if self.timed and self._told_us != time_us:
            self._told_us = time_us
            self.staged.write(b"@," + self.output.time_text(time_us) + b"\n")


def _joined(parts: list[Part]) -> list[Part]:
    """Small parts of the same time become one."""
    joined: list[Part] = []
    run: list[bytes] = []
    for place in range(len(parts)):
        part = parts[place]
        run.append(part.lines)
        after = parts[place + 1] if place + 1 < len(parts) else None
        if (
            after is None
            or after.time_us != part.time_us
            or max(len(part.lines), len(after.lines)) >= _LARGE_BYTES
        ):
            joined.append(Part(b"".join(run), part.time_us))
            run.clear()
    return joined


def _emptied(writer: BytesWriter) -> BytesWriter:
    """A writer never gives memory back, so a large one is replaced."""
    if len(writer) > _LARGE_BYTES:
        return BytesWriter()
    writer.truncate(0)
    return writer
