# Compiled by mypyc.
"""One connection as the gateway sees it: lines come in, and an outbox takes the answers.

A session is OPEN for most of its life, and takes turns at having its lines obeyed. LOGIN makes the
lines behind it wait, until the secret is checked and the missed reports are sent. When the client
closes its sending side, the lines that it has sent still count, and a login that is under way is
finished. Once those lines are used up its owner has left, and the session stays only if it has
subscriptions. A hang-up (QUIT, a lost socket, a deadline or a server that stops) may come in any
state, and from then on unread lines do not count.

Events come at any moment, but the exchange may change only inside a batch. So an event only moves
the state and asks for a turn. The gateway ends the session in that turn, which happens exactly
once, and the socket is closed after that batch's output has been handed to it.
"""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.errors import Rejected
from tradepit_protocol.parser import Parser
from tradepit_protocol.reports import write_mark, write_rejected
from tradepit_server.engine.budget import LINE
from tradepit_server.exchange.account import Account
from tradepit_server.gateway.limits import RiskLimits
from tradepit_server.marketdata.output import Outbox, Receiver

_REPLY_LINE: Final = 8 * LINE  # the work of making one outside the compiled code

# States. Lines are obeyed in the first two.
OPEN: Final = 0
LAST_LINES: Final = 1
LOGGING_IN: Final = 2
LAST_LOGIN: Final = 3
LISTENING: Final = 4
ENDING: Final = 5
CLOSED: Final = 6

# Events.
LOGIN_BEGINS: Final = 0
LOGIN_ENDS: Final = 1
INPUT_ENDS: Final = 2
LINES_USED_UP: Final = 3
HANG_UP: Final = 4
CLOSE: Final = 5

# An event that a state does not list changes nothing.
TRANSITIONS: Final[dict[int, dict[int, int]]] = {
    OPEN: {LOGIN_BEGINS: LOGGING_IN, INPUT_ENDS: LAST_LINES, HANG_UP: ENDING},
    LOGGING_IN: {LOGIN_ENDS: OPEN, INPUT_ENDS: LAST_LOGIN, HANG_UP: ENDING},
    LAST_LINES: {LOGIN_BEGINS: LAST_LOGIN, LINES_USED_UP: LISTENING, HANG_UP: ENDING},
    LAST_LOGIN: {LOGIN_ENDS: LAST_LINES, HANG_UP: ENDING},
    LISTENING: {HANG_UP: ENDING},
    ENDING: {CLOSE: CLOSED},
    CLOSED: {},
}


@mypyc_attr(allow_interpreted_subclasses=True)
class Endpoint(Receiver):
    """The far side of a session: a socket, a WebSocket, a backtest's trader or a test."""

    def address(self) -> str:
        return ""

    def turn_ended(self) -> None:
        """Some of its input has been used, so there may be room for more."""

    def expect_lines(self, every_s: float) -> None:
        """Hang up after this long without a line."""

    def finish(self) -> None:
        """Deliver what has been sent, and then close."""


@final
class Session:
    def __init__(
        self, endpoint: Endpoint, parser: Parser, outbox: Outbox, role: i64, rejects: dict[str, int]
    ) -> None:
        self.endpoint: Final = endpoint
        self.parser: Final = parser
        self.outbox: Final = outbox
        self.state: i64 = OPEN
        self.account = Account()
        self.account.attach(outbox)
        self.role = role
        self.limits: RiskLimits | None = None
        self.marked = False  # it has sent MARK
        self.resumed = False  # it logged in with from=, and so counts its reports
        self.failed_logins: i64 = 0
        self.stalled = False  # it is not reading its output, and gets no turn until it does
        self.queued = False
        self.resumes_at: i64 = 0  # the number of the first batch in which it may have a turn
        self._rejects = rejects  # of all sessions, by code

    def move(self, event: i64) -> None:
        self.state = TRANSITIONS[self.state].get(event, self.state)

    def hung_up(self) -> bool:
        return self.state >= ENDING

    def answer(self) -> BytesWriter:
        """Where to write the answer to the line in hand."""
        out = self.outbox.writer()
        if self.marked:
            write_mark(out, self.parser.line)
        return out

    def reply(self, lines: list[str]) -> None:
        self.outbox.output.budget.spent += _REPLY_LINE * len(lines)
        self.answer().write("".join([line + "\n" for line in lines]).encode())

    def reject(self, rejected: Rejected) -> None:
        self._rejects[rejected.code] = self._rejects.get(rejected.code, 0) + 1
        write_rejected(self.answer(), self.parser.line, f"{rejected.code},{rejected.text}".encode())


@final
class TurnQueue:
    """The sessions that wait for a turn, in order and each at most once."""

    def __init__(self) -> None:
        self.sessions: Final[list[Session]] = []

    def add(self, session: Session) -> None:
        if not session.queued:
            session.queued = True
            self.sessions.append(session)
