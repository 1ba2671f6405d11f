# Compiled by mypyc.
"""Serves sessions in fair turns, bounded in lines read and in bytes written."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import REQUEST
from tradepit_protocol.errors import Rejected
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.limits import NOBODY, VIEWER
from tradepit_server.gateway.order_entry import Desk
from tradepit_server.gateway.session import Session

MAX_WAITING_BYTES: Final = 65_536  # of one session's input; then its wire stops reading
BATCH_LINES: Final = 16_384
BATCH_RECORD_BYTES: Final = 2**19
_FEWEST_LINES: Final = 64  # in a turn, however many wait for one
_BYTES_PER_LINE: Final = 64  # a turn's output, for each line that it may read
_SLOW_LINE: Final = 32  # a request or a reject takes about as long as this many orders


class Host:
    """Does all that is not about orders."""

    def answer(self, session: Session, words: list[str]) -> None:
        """A command that is not about orders."""

    def end(self, session: Session) -> None:
        """A session has no more lines."""


@final
class Turns:
    def __init__(self, exchange: Exchange, desk: Desk, host: Host) -> None:
        self.commands: i64 = 0
        self._rejects: dict[str, int] = {}
        self.queue: Final[list[Session]] = []
        self._post: Final = exchange.feed.post
        self._records: Final = exchange.record.out
        self._desk: Final = desk
        self._host = host

    def enqueue(self, session: Session) -> None:
        if not session.queued:
            session.queued = True
            self.queue.append(session)

    def serve(self) -> None:
        """One batch. Those who get no turn in it are first in the next."""
        waiting: i64 = len(self.queue)
        share = max(_FEWEST_LINES, BATCH_LINES // max(waiting, 1))
        served: i64 = 0
        lines: i64 = 0
        while served < waiting and lines < BATCH_LINES and len(self._records) < BATCH_RECORD_BYTES:
            session = self.queue[served]
            served += 1
            session.queued = False
            lines += self._turn(session, share)
            self._after_turn(session)
        del self.queue[:served]

    def reject(self, session: Session, rejected: Rejected) -> None:
        self._rejects[rejected.code] = self._rejects.get(rejected.code, 0) + 1
        session.reject(rejected.code, rejected.text)

    def rejects(self) -> dict[str, int]:
        """How many there have been, by code."""
        unknown = self._rejects.get("unknown-order", 0) + int(self._desk.late_amends)
        return {**self._rejects, "unknown-order": unknown}

    def _turn(self, session: Session, share: i64) -> i64:
        """Returns how many lines' worth of work it was. Blank lines and long answers count."""
        parser = session.parser
        staged = session.outbox.writer()  # catches up first: others' market data is not its doing
        first_line = parser.line
        written = len(staged) + self._post.shared_bytes
        room = written + share * _BYTES_PER_LINE
        lines: i64 = 0
        while lines < share and not (session.ending or session.busy or session.stalled):
            try:
                if not _read(session):
                    break
                if parser.command.kind == REQUEST:
                    lines += _SLOW_LINE
                    self._host.answer(session, parser.command.words)
                else:
                    lines += 1
                    self._desk.take(session, parser.command)
            except Rejected as rejected:
                lines += _SLOW_LINE
                self.reject(session, rejected)
            self.commands += 1
            if len(staged) + self._post.shared_bytes > room:
                break
            if len(self._records) >= BATCH_RECORD_BYTES:
                break
        output = len(staged) + self._post.shared_bytes - written
        return max(max(lines, parser.line - first_line), output // _BYTES_PER_LINE)

    def _after_turn(self, session: Session) -> None:
        waiting = session.parser.waiting()
        if session.ending:
            self._host.end(session)
        elif session.busy or session.stalled:
            return  # it is queued again when that is over
        elif waiting > 0:
            self.enqueue(session)
        elif session.input_ended:
            self._host.end(session)
        if session.full and waiting < MAX_WAITING_BYTES:
            session.full = False
            session.wire.want_input()


def _read(session: Session) -> bool:
    if session.permit.role != NOBODY:
        return session.parser.read()
    try:
        return session.parser.read()
    except Rejected as rejected:
        if rejected.code != "line-too-long":
            session.permit.require(VIEWER)  # its text could tell a stranger what is listed
        raise
