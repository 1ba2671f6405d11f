# Compiled by mypyc.
"""Holds a batch's output until the batch is durable, and then gives it to each connection.

Nothing may leave before its batch is committed, so every line is staged here first. A line for one
connection goes to that connection's `Outbox`. A line of market data goes to an `Audience`, which
is all the connections that have the same subscriptions, so it is staged once however many get it.

Shared lines are written to a route, which is the list of audiences that want one kind of line.
They wait as runs, one for each change of route, and are then handed over together. Audiences that
are on the same routes get the same bytes, so a sweep whose trades alternate with changes of the
book costs little more for many audiences than for one.

A subscriber must get its own lines and the shared ones in the order in which they happened. So an
audience keeps its bytes as a list of parts, and before an outbox takes a line of its own it takes
over the parts that it has not seen yet. Each part knows the exchange's time when it was written.
The `@` lines are therefore never in a part, and an outbox that wants them adds its own. One member
with many lines of its own cuts the parts small, so those are also joined into blocks, which the
other members share instead of copying each part.

One command is never split, so it can stage more than the connections may hold. What is staged is
therefore measured as the work goes on, and the largest receivers are dropped before it is too much.
"""

from __future__ import annotations

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.times import time_text
from tradepit_server.engine.budget import LINE, VISIT, WorkBudget
from tradepit_server.marketdata.backlogs import LARGE_BYTES, TOO_MUCH, Backlogs, SharedBytes

_MOST_ROUTES: Final = 8  # whose lines wait together
_LONG_RUNS_BYTES: Final = 2**16
_SENT_PER_UNIT: Final = 8  # so many bytes for one subscriber are one unit of work
_MEASURE_EVERY: Final = 2**20  # units of work
_HARMLESS_BYTES: Final = 2**16  # nobody is dropped for so little


@mypyc_attr(allow_interpreted_subclasses=True)
class Receiver:
    def send(self, data: bytes) -> None:
        """Take whole lines of output. This must not raise, block or touch the exchange."""

    def drop(self, reason: str) -> None:
        """Close now, and log why. The same rules hold."""


@final
class PendingOutput:
    def __init__(self, budget: WorkBudget) -> None:
        self.budget: Final = budget
        self.backlogs = Backlogs()
        self.clock_us: i64 = 0
        self.outboxes: Final[list[Outbox]] = []  # those that have something staged
        self.audiences: Final[list[Audience]] = []
        self.large_parts: Final = SharedBytes()
        self.measure_at: i64 = _MEASURE_EVERY
        self._routes: Final[list[list[Audience]]] = []  # a route's bit is 1 << its place here
        self._listeners: Final[list[int]] = []  # how many connections are on each
        self._runs: Final[list[Run]] = []
        self._run_bytes: i64 = 0
        self._run = BytesWriter()  # the one that is still growing
        self._route: list[Audience] | None = None  # of that run
        self._place: i64 = 0
        self._route_listeners: i64 = 0
        self._text = b""
        self._text_us: i64 = -1

    def set_time(self, now_us: i64) -> None:
        self.flush()
        self.clock_us = now_us

    def shared(self, route: list[Audience], size: i64 = 24) -> BytesWriter:
        """Where to write a line of about this size. Sending it is charged now, to its cause."""
        if route is not self._route:
            self._change_route(route)
        self.budget.spent += 2 * VISIT + size * self._route_listeners // _SENT_PER_UNIT
        return self._run

    def flush(self) -> None:
        """Hand the waiting runs to their audiences."""
        if self._route is None:
            return
        self._end_run()
        made: dict[int, bytes] = {}  # by the routes that they are for
        for route in self._routes:
            for audience in route:
                routes, first = audience.routes, audience.runs_taken
                audience.routes = audience.runs_taken = 0
                if first > 0:
                    audience.add(self._join(routes, first))
                elif routes != 0:
                    if routes not in made:
                        made[routes] = self._join(routes, 0)
                    audience.add(made[routes])
        self._routes.clear()
        self._listeners.clear()
        self._runs.clear()
        self._run_bytes = 0
        self._route = None

    def flush_to(self, audience: Audience) -> None:
        """The same for one audience, which leaves the others to share theirs."""
        self._end_run()
        first, audience.runs_taken = audience.runs_taken, len(self._runs)
        if first < audience.runs_taken:
            audience.add(self._join(audience.routes, first))

    def time_text(self, time_us: i64) -> bytes:
        if self._text_us != time_us:
            self._text_us, self._text = time_us, time_text(time_us).encode()
            self.budget.spent += 16 * LINE
        return self._text

    def measure(self) -> None:
        """Drop the largest receivers until what is staged fits beside the backlogs."""
        holders: list[Outbox | Audience] = [*self.outboxes, *self.audiences]
        self.measure_at = self.budget.spent + _MEASURE_EVERY + LINE * len(holders)
        copies: i64 = 0
        for holder in holders:
            copies += holder.copied()
        if self.backlogs.make_room(copies + self.large_parts.size, 2**62):
            return
        holders.sort(key=lambda holder: -holder.owed())
        for holder in holders:
            owed = holder.owed()
            if self.backlogs.make_room(copies + self.large_parts.size, owed):
                break
            if owed <= _HARMLESS_BYTES:
                break
            copies -= holder.drop()

    def release(self) -> None:
        if self._route is not None or len(self.audiences) > 0:
            self.flush()
            self.measure_at = 2**62  # from here on the backlogs count it
            for audience in self.audiences:
                audience.release()
            self.audiences.clear()
        for outbox in self.outboxes:
            outbox.release()
        self.outboxes.clear()
        self.measure_at = _MEASURE_EVERY

    def _change_route(self, route: list[Audience]) -> None:
        self._end_run()
        place: i64 = 0
        while place < len(self._routes) and self._routes[place] is not route:
            place += 1
        is_new = place == len(self._routes)
        if is_new and (place == _MOST_ROUTES or self._run_bytes > _LONG_RUNS_BYTES):
            # With one more route there would be more ways to join all that waits.
            self.flush()
            place = 0
        if place == len(self._routes):
            listeners = 0
            for audience in route:
                audience.routes |= 1 << place
                listeners += len(audience.members)
            self.budget.spent += VISIT * len(route)
            self._routes.append(route)
            self._listeners.append(listeners)
        self._route, self._place, self._route_listeners = route, place, self._listeners[place]

    def _end_run(self) -> None:
        if len(self._run) > 0:
            self._run_bytes += len(self._run)
            self._runs.append(Run(self._run.getvalue(), 1 << self._place))
            self._run = _emptied(self._run)

    def _join(self, routes: i64, first: i64) -> bytes:
        runs, last = self._runs, i64(len(self._runs))
        lines = [runs[place].lines for place in range(first, last) if runs[place].route & routes]
        joined = b"".join(lines)
        self.budget.spent += last - first + len(joined) // _SENT_PER_UNIT
        return joined


@final
@mypyc_attr(acyclic=True)
class Run:
    def __init__(self, lines: bytes, route: i64) -> None:
        self.lines: Final = lines
        self.route = route  # its bit


@final
@mypyc_attr(acyclic=True)
class Part:
    def __init__(self, lines: bytes, time_us: i64, count: i64 = 1) -> None:
        self.lines: Final = lines
        self.time_us = time_us
        self.count = count  # how many parts it stands for
        self.block: Part | None = None  # this part and some that follow it, as one


@final
class Audience:
    """The connections that have one set of subscriptions."""

    def __init__(self, output: PendingOutput, all_trades: bool, trades: set[int]) -> None:
        self.members: Final[dict[Outbox, None]] = {}
        self.routes: i64 = 0  # the bits of those on which lines wait for it
        self.runs_taken: i64 = 0
        self._output: Final = output
        self._all_trades = all_trades
        self._trades = trades
        self._parts: list[Part] = []
        self._tail = BytesWriter()  # the part that is still growing
        self._time_us: i64 = 0  # of that part
        self._loose: Final[list[Part]] = []  # the last small parts, which are in no block yet
        self._loose_bytes: i64 = 0
        self._large: Final[list[bytes]] = []  # the parts that other audiences may have too
        self._owed: i64 = 0
        self._copied: i64 = 0
        self._pending = False
        self._dropped = False

    def hears_trades(self, instrument: i64) -> bool:
        return self._all_trades or instrument in self._trades

    def add(self, lines: bytes) -> None:
        output = self._output
        if self._dropped or len(lines) == 0:
            return
        if not self._pending:
            self._pending = True
            output.audiences.append(self)
        if self._time_us != output.clock_us or len(lines) >= LARGE_BYTES:
            self._end_part()
            self._begin_block()
            self._time_us = output.clock_us
        self._owed += len(lines)
        if len(lines) >= LARGE_BYTES:
            self._parts.append(Part(lines, self._time_us))
            self._large.append(lines)
            output.large_parts.hold(lines)
        else:
            self._tail.write(lines)
            self._copied += len(lines)
            output.budget.spent += VISIT + len(lines) // _SENT_PER_UNIT
        if output.budget.spent >= output.measure_at:
            output.measure()

    def parts(self) -> list[Part]:
        """All that is staged so far. It is cut here, so that a member's own line can follow."""
        if self.routes != 0:
            self._output.flush_to(self)
        self._end_part()
        return self._parts

    def admit(self, outbox: Outbox) -> None:
        self.members[outbox] = None
        self._dropped = False

    def owed(self) -> i64:
        return self._owed

    def copied(self) -> i64:
        return self._copied

    def drop(self) -> i64:
        """Returns how many copied bytes that frees."""
        freed, self._dropped = self._copied, True
        self._forget()
        for member in self.members:
            freed += member.drop()
        return freed

    def release(self) -> None:
        parts = self.parts()
        joined = _joined(parts) if len(parts) > 1 else parts
        for member in self.members:
            member.release_shared(parts, joined)
        self._forget()
        self._pending = False

    def _forget(self) -> None:
        for lines in self._large:
            self._output.large_parts.let_go(lines)
        self._large.clear()
        self._parts = []
        self._begin_block()
        self._tail = _emptied(self._tail)
        self._owed = self._copied = 0

    def _end_part(self) -> None:
        if len(self._tail) == 0:
            return
        part = Part(self._tail.getvalue(), self._time_us)
        self._tail = _emptied(self._tail)
        self._parts.append(part)
        self._loose.append(part)
        self._loose_bytes += len(part.lines)
        if self._loose_bytes >= LARGE_BYTES:
            if len(self._loose) > 1:
                lines = b"".join([each.lines for each in self._loose])
                self._loose[0].block = Part(lines, self._time_us, len(self._loose))
                self._copied += len(lines)
            self._begin_block()

    def _begin_block(self) -> None:
        if self._loose_bytes > 0:
            self._loose.clear()
            self._loose_bytes = 0


@final
class Outbox:
    """What one connection is owed from this batch."""

    def __init__(self, output: PendingOutput, receiver: Receiver) -> None:
        self.audience: Audience | None = None
        self.timed = False  # whether it has subscribed to `time`
        self.detailed = False
        self.explained = False
        self.plain = False  # whether a report can go straight to `staged`, with nothing added
        self.dropped = False  # it was owed too much, and nothing more is sent to it
        self.staged = BytesWriter()
        self.output: Final = output
        self._receiver = receiver
        self._pieces: Final[list[bytes]] = []  # what comes before `staged`
        self._in_pieces: i64 = 0  # how many bytes of them are its own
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
        if self.output.budget.spent >= self.output.measure_at:
            self.output.measure()
        return self.staged

    def say(self, line: str) -> None:
        self.writer().write(line.encode() + b"\n")

    def hears_trades(self, instrument: i64) -> bool:
        return self.audience is not None and self.audience.hears_trades(instrument)

    def skip_shared(self) -> None:
        """Leave out the line that its audience has just got, since it has had its own form."""
        if self.audience is not None:
            self._parts_taken = len(self.audience.parts())

    def owed(self) -> i64:
        return self.copied() + (i64(0) if self.audience is None else self.audience.owed())

    def copied(self) -> i64:
        return len(self.staged) + self._in_pieces

    def drop(self) -> i64:
        freed, self.dropped = self.copied(), True
        self._discard()
        self._receiver.drop(TOO_MUCH)
        return freed

    def move_to(self, audience: Audience | None, timed: bool) -> None:
        self.writer()
        if self.audience is not None:
            del self.audience.members[self]
        self._parts_taken = 0
        if audience is not None:
            audience.admit(self)
            self._parts_taken = len(audience.parts())
        self.audience, self.timed, self.plain = audience, timed, False
        if not timed:
            self._told_us = 0

    def release_shared(self, parts: list[Part], joined: list[Part]) -> None:
        """`joined` has the same lines in fewer parts, for a member that has taken none yet."""
        if self._pending or self.timed or self.dropped or len(joined) != 1:
            self._take_parts(parts if self._parts_taken > 0 else joined)
            self._parts_taken = 0
            self.release()
        else:
            self._receiver.send(joined[0].lines)

    def release(self) -> None:
        self._pending = self.plain = False
        if self.dropped:
            self._discard()
        if len(self._pieces) > 0:
            for piece in self._pieces:
                self._receiver.send(piece)
            self._pieces.clear()
            self._in_pieces = 0
        if len(self.staged) > 0:
            data = self.staged.getvalue()
            self.staged = _emptied(self.staged)
            self._receiver.send(data)

    def _discard(self) -> None:
        self.staged = BytesWriter()
        self._pieces.clear()
        self._in_pieces = 0

    def _take_parts(self, parts: list[Part]) -> None:
        while self._parts_taken < len(parts) and not self.dropped:
            part = parts[self._parts_taken]
            if part.block is not None:
                part = part.block
            self._parts_taken += part.count
            self._tell_time(part.time_us)
            if len(part.lines) < LARGE_BYTES:
                self.staged.write(part.lines)
                self.output.budget.spent += 1 + len(part.lines) // _SENT_PER_UNIT
                continue
            if len(self.staged) > 0:
                self.output.budget.spent += len(self.staged)  # its turn sees them no longer
                self._in_pieces += len(self.staged)
                self._pieces.append(self.staged.getvalue())
                self.staged.truncate(0)
            self._pieces.append(part.lines)
        if self.output.budget.spent >= self.output.measure_at:
            self.output.measure()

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
            or max(len(part.lines), len(after.lines)) >= LARGE_BYTES
        ):
            joined.append(Part(b"".join(run), part.time_us))
            run.clear()
    return joined


def _emptied(writer: BytesWriter) -> BytesWriter:
    """A writer never gives memory back, so a large one is replaced."""
    if len(writer) > LARGE_BYTES:
        return BytesWriter()
    writer.truncate(0)
    return writer
