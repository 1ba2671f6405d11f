# Compiled by mypyc.
"""One connection as the gateway sees it: lines in, an outbox out, and no socket."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.parser import Parser
from tradepit_protocol.reports import write_mark, write_rejected
from tradepit_server.exchange.account import Inbox
from tradepit_server.gateway.limits import Permit
from tradepit_server.marketdata.output import Outbox, Receiver


@mypyc_attr(allow_interpreted_subclasses=True)
class Wire(Receiver):
    """The far side of a session: a socket, a WebSocket or a test."""

    def address(self) -> str:
        return ""

    def want_input(self) -> None:
        """A session that was `full` has room again."""

    def expect_lines(self, every_s: float) -> None:
        """Hang up after this long without one."""

    def finish(self) -> None:
        """Deliver what has been sent, then close."""

    def abort(self) -> None:
        """Close now."""


@final
class Session:
    def __init__(self, wire: Wire, parser: Parser, outbox: Outbox, permit: Permit) -> None:
        self.wire = wire
        self.parser: Final = parser
        self.outbox: Final = outbox
        self.permit = permit
        self.inbox = Inbox()
        self.inbox.attach(outbox)
        self.marked = False
        self.guarded = False  # by cancel-on-disconnect
        self.counting = False  # it gave from=
        self.failed_logins: i64 = 0
        # Why it gets no turn:
        self.stalled = False  # it is not reading its output
        self.busy = False  # its login is under way
        # How far it has come towards its end:
        self.input_ended = False
        self.ending = False  # its unread lines no longer count
        self.left = False
        self.closed = False
        self.queued = False
        self.full = False  # the wire has stopped reading for it

    def answer(self) -> BytesWriter:
        """Where to write the answer to the line in hand."""
        out = self.outbox.writer()
        if self.marked:
            write_mark(out, self.parser.line)
        return out

    def reply(self, lines: list[str]) -> None:
        self.answer().write("".join([line + "\n" for line in lines]).encode())

    def reject(self, code: str, text: str) -> None:
        write_rejected(self.answer(), self.parser.line, f"{code},{text}".encode())
