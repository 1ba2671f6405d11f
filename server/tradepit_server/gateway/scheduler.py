# Compiled by mypyc.
"""What runs in a batch: the timers, and then fair turns, each bounded by the work it causes."""

from collections.abc import Callable
from heapq import heappush, heapreplace
from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import REQUEST, Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import OPEN as OPEN_PHASE
from tradepit_server.engine.budget import LINE
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.limits import NOBODY, VIEWER, require_role
from tradepit_server.gateway.order_entry import OrderEntry
from tradepit_server.gateway.session import ENDING, LAST_LINES, OPEN, Session, TurnQueue
from tradepit_server.marketdata.publisher import BURST

BATCH_LINES: Final = 16_384
BATCH_RECORD_BYTES: Final = 2**19
BATCH_WORK: Final = BATCH_LINES * LINE
_FEWEST_LINES: Final = 64  # in a turn, however many wait for one
_SLOW_LINE: Final = 32  # a request or a reject takes about as long as this many orders
# These neither change nor show the market. So they go on during a mass expiry, while all others
# wait, since an order past its time must neither trade nor show.
_LIGHT: Final = ("PING", "HELP", "MARK", "DETAIL", "EXPLAIN", "LOGIN", "QUIT")


@final
class Scheduler:
    """`answer` takes a command that is not about orders, and `end` a session that has no more."""

    def __init__(
        self,
        exchange: Exchange,
        queue: TurnQueue,
        order_entry: OrderEntry,
        answer: Callable[[Session, list[str]], None],
        end: Callable[[Session], None],
    ) -> None:
        self.commands: i64 = 0
        self._batches: i64 = 0
        self._screened: i64 = 0  # so many at the front of the queue have been looked at for a PING
        self._exchange: Final = exchange
        self._queue: Final = queue
        self._budget: Final = exchange.budget
        self._records: Final = exchange.record
        self._order_entry: Final = order_entry
        self._answer = answer
        self._end = end

    def serve(self) -> None:
        """Give out one batch of turns. Those who get none in it are first in the next."""
        sessions = self._queue.sessions
        waiting: i64 = len(sessions)
        share = max(_FEWEST_LINES, BATCH_LINES // max(waiting, 1))
        self._batches += 1
        if self._exchange.publisher.book_views > 0 and _is_burst(sessions):
            self._exchange.publisher.bursting = True
        served: i64 = 0
        lines: i64 = 0
        while (
            served < waiting and lines < BATCH_LINES and len(self._records.out) < BATCH_RECORD_BYTES
        ):
            session = sessions[served]
            served += 1
            session.queued = False
            if session.resumes_at <= self._batches:
                turn = self._turn(session, share, self._exchange.expiring)
                lines += turn
                # A command stays whole, so one that took many batches' work is paid for afterwards.
                session.resumes_at = self._batches + turn // BATCH_LINES
            before = self._budget.spent
            self._after_turn(session)
            lines += (self._budget.spent - before) // LINE
        del sessions[:served]
        self._screened = max(0, self._screened - served)
        if served < waiting:
            self._answer_ahead()

    def _answer_ahead(self) -> None:
        """A client takes a late PONG for a dead server, so a PING need not wait for a long queue.

        Each session is looked at once, when it is new in the queue, and keeps its place if it has
        anything else to say.
        """
        sessions = self._queue.sessions
        place = self._screened
        kept: list[Session] = []
        lines: i64 = 0
        while place < len(sessions) and lines < BATCH_LINES // 4:
            session = sessions[place]
            place += 1
            if session.state == OPEN and session.resumes_at <= self._batches:
                lines += 1 + self._turn(session, 1, True)
                session.endpoint.turn_ended()
            if session.state == OPEN and session.parser.waiting() == 0:
                session.queued = False
            else:
                kept.append(session)
        sessions[self._screened : place] = kept
        self._screened += len(kept)

    def _turn(self, session: Session, share: i64, only_light: bool) -> i64:
        """Returns how many lines' worth of work it was. Blank lines and long answers count."""
        parser = session.parser
        staged = session.outbox.writer()  # it catches up first, for others' data is not its doing
        first_line = parser.line
        before = len(staged) + self._budget.spent
        room = before + share * LINE
        lines: i64 = 0
        while lines < share and session.state <= LAST_LINES and not session.stalled:
            try:
                if not _read(session):
                    break
                if only_light and not _is_light(parser.command):
                    parser.unread()
                    break
                if parser.command.kind == REQUEST:
                    lines += _SLOW_LINE + len(parser.command.words)
                    self._answer(session, parser.command.words)
                else:
                    lines += 1
                    self._order_entry.take(session, parser.command)
            except Rejected as rejected:
                lines += _SLOW_LINE
                session.reject(rejected)
            self.commands += 1
            if len(staged) + self._budget.spent > room:
                break
            if len(self._records.out) >= BATCH_RECORD_BYTES:
                break
        work = len(staged) + self._budget.spent - before
        return max(max(lines, parser.line - first_line), work // LINE)

    def _end_or_hold(self, session: Session) -> None:
        if self._exchange.expiring and session.parser.command.connection != 0:
            self._queue.add(session)  # its cancel-on-disconnect is a change like any other
        else:
            self._budget.spent += 128 * LINE  # mostly for closing its socket
            self._end(session)

    def _after_turn(self, session: Session) -> None:
        """A session that logs in or is stalled is queued again when that is over."""
        if session.state == ENDING:
            self._end_or_hold(session)
        elif session.state <= LAST_LINES and not session.stalled:
            if session.parser.waiting() > 0:
                self._queue.add(session)
            elif session.state == LAST_LINES:
                self._end_or_hold(session)
            session.endpoint.turn_ended()


def _is_light(command: Command) -> bool:
    return command.kind == REQUEST and command.words[0].upper() in _LIGHT


def _is_burst(sessions: list[Session]) -> bool:
    lines: i64 = 0
    for session in sessions:
        if session.state <= LAST_LINES and not session.stalled:
            lines += session.parser.lines_waiting()
            if lines > BURST:
                return True
    return False


def _read(session: Session) -> bool:
    if session.role != NOBODY:
        return session.parser.read()
    try:
        return session.parser.read()
    except Rejected as rejected:
        if rejected.code != "line-too-long":
            require_role(session.role, VIEWER)  # its text could tell a stranger what is listed
        raise


@final
class Timers:
    """What the clock sets off: expiries, and the matching of batch instruments."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._engine = exchange.engine
        self._matches: list[tuple[int, int]] = []  # a heap of times and instruments
        self._books_seen: i64 = 0

    def due_us(self) -> i64:
        if self._exchange.read_only is not None:
            return NEVER
        while self._books_seen < len(self._engine.books):
            instrument = self._engine.books[self._books_seen].instrument
            self._books_seen += 1
            if instrument.batch_interval_ms > 0:
                first_us = self._exchange.now_us + instrument.batch_interval_ms * 1000
                heappush(self._matches, (int(first_us), int(instrument.index)))
        expiry_us = i64(0) if self._exchange.expiring else self._engine.open_orders.next_expiry_us
        return min(expiry_us, i64(self._matches[0][0])) if self._matches else expiry_us

    def run(self, now_us: i64) -> None:
        if self._engine.open_orders.next_expiry_us <= max(now_us, self._engine.clock_us):
            self._exchange.publisher.bursting = self._exchange.expiring
            records.expire_within(self._exchange, BATCH_WORK)
        while self._matches and self._matches[0][0] <= now_us:
            if self._exchange.expiring or self._exchange.budget.spent >= 2 * BATCH_WORK:
                break  # the rest stay due
            self._exchange.budget.spent += 4 * LINE
            due_us: i64 = self._matches[0][0]
            book = self._engine.books[self._matches[0][1]]
            interval_us = book.instrument.batch_interval_ms * 1000
            next_us = now_us + interval_us - (now_us - due_us) % interval_us
            heapreplace(self._matches, (int(next_us), int(book.instrument.index)))
            if book.phase == OPEN_PHASE and book.crossed():
                self._exchange.begin_change()
                records.match(self._exchange, book.instrument.index)
