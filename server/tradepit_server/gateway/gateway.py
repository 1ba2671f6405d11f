# Compiled by mypyc.
"""Every session of one exchange, from its first line to its end. It has no socket or clock."""

from collections.abc import Callable
from contextlib import suppress

from tradepit_protocol.errors import Rejected
from tradepit_protocol.parser import Parser
from tradepit_server.config import Config
from tradepit_server.exchange.archive import Archive
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.accounts import permit_of
from tradepit_server.gateway.limits import ADMIN, NOBODY, Permit
from tradepit_server.gateway.logins import CheckSecret, Logins
from tradepit_server.gateway.order_entry import Desk
from tradepit_server.gateway.requests import answer
from tradepit_server.gateway.scheduler import Host, Turns
from tradepit_server.gateway.session import Session, Wire
from tradepit_server.gateway.timetable import Timetable
from tradepit_server.marketdata.output import Outbox
from tradepit_server.marketdata.subscriptions import Subscriptions


class Gateway(Host):
    def __init__(
        self,
        exchange: Exchange,
        config: Config,
        archive: Archive,
        check_secret: CheckSecret,
        wake: Callable[[], None],
    ) -> None:
        self.exchange = exchange
        self.limits = config.limits
        self.sessions: set[Session] = set()
        self.permits = {account.name.lower(): permit_of(account) for account in config.account}
        self.stranger = Permit(NOBODY if self.permits else ADMIN)
        self.desk = Desk(exchange, self.permits, config.limits.max_open_orders)
        self.turns = Turns(exchange, self.desk, self)
        self.timetable = Timetable(exchange, self.desk)
        self.subscriptions = Subscriptions(exchange.feed.market)
        self.logins = Logins(self, archive, check_secret)
        self.wake = wake
        self._post = exchange.feed.post
        self._closing: list[Session] = []

    def open(self, wire: Wire) -> Session:
        parser = Parser(self.exchange.engine.instruments)
        session = Session(wire, parser, Outbox(self._post, wire), self.stranger)
        self.sessions.add(session)
        return session

    def attend(self, session: Session) -> None:
        """Give it a turn. Safe at any moment, unlike all that reads or changes the exchange."""
        self.turns.enqueue(session)
        self.wake()

    def unstall(self, session: Session) -> None:
        session.stalled = False
        if login := self.logins.stalled.pop(session, None):
            self.logins.under_way.append(login)
        self.attend(session)

    def end_input(self, session: Session) -> None:
        session.input_ended = True
        self.attend(session)

    def hang_up(self, session: Session) -> None:
        session.ending = True
        self.attend(session)

    def end_account_sessions(self) -> None:
        """A new history begins, which they learn by logging in again.

        They end at once: a report of the next history, counted under this one, would bar a resume.
        """
        for session in list(self.sessions):
            if not session.inbox.guest:
                self.hang_up(session)
                self.end(session)

    def has_work(self) -> bool:
        return len(self.turns.queue) > 0 or len(self.logins.under_way) > 0

    def serve(self, now_us: int) -> None:
        """Run one batch, and stage its output."""
        self.desk.begin_batch(now_us)
        if len(self.logins.under_way) > 0:
            self.logins.go_on()  # first, while the archive still has every report
        if now_us >= self.timetable.due_us():
            self.timetable.run(now_us)
        self.turns.serve()

    def release(self) -> None:
        """The batch is durable."""
        self._post.release()
        while self._closing:
            self._closing.pop().wire.finish()

    def answer(self, session: Session, words: list[str]) -> None:
        answer(self, session, words)

    def end(self, session: Session) -> None:
        if session.closed:
            return
        if not session.ending and session.parser.finish():
            if session.inbox.guest:
                self.turns.enqueue(session)
                return
            self._reject_unfinished(session)
        self.leave(session)
        if session.ending or session.outbox.audience is None:
            self._close(session)

    def leave(self, session: Session) -> None:
        """Its owner sends nothing more through it."""
        if session.left:
            return
        session.left = True
        if session.guarded:
            self.desk.begin_change()
            self.exchange.disconnect(session.inbox, self.logins.unguard(session))
        elif session.inbox.guest and session.inbox.owner is not None:
            self.exchange.leave(session.inbox)

    def _reject_unfinished(self, session: Session) -> None:
        """An account's program may have died in mid-price."""
        with suppress(Rejected):
            if not session.parser.read():
                return
        text = "the last line had no end and may be cut short; end each line with LF"
        self.turns.reject(session, Rejected("bad-command", text))

    def _close(self, session: Session) -> None:
        session.closed = session.ending = True
        self.exchange.feed.market.catch_up()
        self.subscriptions.change(session.outbox, frozenset())
        self.logins.log_out(session)
        self.sessions.remove(session)
        self._closing.append(session)
