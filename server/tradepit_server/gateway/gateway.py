# Compiled by mypyc.
"""Every session of one exchange, from its first line to its end.

`attend`, `end_input`, `hang_up` and `unstall` are safe at any moment, and `lines_arrived` outside a
batch. All that reads or changes the exchange happens in `serve`, and its output waits for
`release`.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.errors import Rejected
from tradepit_protocol.lines import MAX_LINE_BYTES
from tradepit_protocol.parser import Parser
from tradepit_server.config import Config
from tradepit_server.exchange.archive import Archive
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.gateway.accounts import Accounts
from tradepit_server.gateway.limits import Permissions
from tradepit_server.gateway.logins import CheckSecret, Logins
from tradepit_server.gateway.order_entry import OrderEntry
from tradepit_server.gateway.ranking import Ranking
from tradepit_server.gateway.requests import Requests
from tradepit_server.gateway.scheduler import Scheduler, Timers
from tradepit_server.gateway.session import (
    CLOSE,
    CLOSED,
    HANG_UP,
    INPUT_ENDS,
    LINES_USED_UP,
    Endpoint,
    Session,
    TurnQueue,
)
from tradepit_server.marketdata.output import Outbox
from tradepit_server.marketdata.subscriptions import Subscriptions


@final
class Gateway:
    """`wake` asks for a batch to be run soon."""

    def __init__(
        self,
        exchange: Exchange,
        config: Config,
        archive: Archive,
        check_secret: CheckSecret,
        wake: Callable[[], None],
    ) -> None:
        self.exchange: Final = exchange
        self.sessions: set[Session] = set()
        self.permissions = Permissions(config.account)
        self.timers = Timers(exchange)
        self._queue = TurnQueue()
        self._subscriptions = Subscriptions(exchange.publisher)
        self._order_entry = OrderEntry(exchange, self.permissions, config.limits.max_open_orders)
        self._wake = wake
        self.hurry = wake  # asks for a batch to be run now, if that can be done
        self._served_alone: Session | None = None  # by the last batch
        self._rejects: dict[str, int] = {}
        self._closing: list[Session] = []
        self.logins = Logins(
            exchange,
            self.permissions,
            config.limits,
            self._subscriptions,
            self._queue,
            archive,
            check_secret,
            wake,
        )
        accounts = Accounts(exchange, self.permissions)
        self._ranking = Ranking(exchange, self.permissions, accounts, config.market.public_ranking)
        requests = Requests(
            exchange,
            config.limits,
            self.sessions,
            self._subscriptions,
            self.logins,
            accounts,
            self._ranking,
        )
        self.scheduler = Scheduler(
            exchange, self._queue, self._order_entry, requests.answer, self.end
        )

    def open(self, endpoint: Endpoint) -> Session:
        parser = Parser(self.exchange.engine.instruments)
        outbox = Outbox(self.exchange.output, endpoint)
        session = Session(endpoint, parser, outbox, self.permissions.role_of(""), self._rejects)
        self.sessions.add(session)
        return session

    def attend(self, session: Session) -> None:
        self._queue.add(session)
        self._wake()

    def lines_arrived(self, session: Session) -> None:
        """A client that has the exchange to itself has nobody to share a batch with.

        A burst still waits for the task. The event loop reads many times in a row before it
        writes, so the answers would pile up.
        """
        self._queue.add(session)
        alone = session is self._served_alone and len(self._queue.sessions) == 1
        if alone and session.parser.waiting() <= MAX_LINE_BYTES:
            self.hurry()
        else:
            self._wake()

    def end_input(self, session: Session) -> None:
        session.move(INPUT_ENDS)
        self.attend(session)

    def hang_up(self, session: Session) -> None:
        session.move(HANG_UP)
        self.attend(session)

    def unstall(self, session: Session) -> None:
        session.stalled = False
        self.logins.unstall(session)
        self.attend(session)

    def has_work(self) -> bool:
        return (
            len(self._queue.sessions) > 0
            or len(self.logins.under_way) > 0
            or self.exchange.expiring
        )

    def serve(self, now_us: i64) -> Batch | None:
        """Run one batch and stage its output. Returns what has to be kept of it, if anything."""
        self.exchange.begin_batch(now_us)
        if len(self.logins.under_way) > 0:
            self.logins.go_on()  # first, while the archive still has every report
        if now_us >= self.timers.due_us():
            self.timers.run(now_us)
        waiting = self._queue.sessions
        self._served_alone = waiting[0] if len(waiting) == 1 else None
        self.scheduler.serve()
        return self.exchange.take_batch()

    def release(self) -> None:
        """Send the batch's output, now that the batch is durable."""
        self.exchange.output.release()
        while len(self._closing) > 0:
            self._closing.pop().endpoint.finish()

    def rejects(self) -> dict[str, int]:
        """How many there have been, by code."""
        unknown = self._rejects.get("unknown-order", 0) + int(self._order_entry.late_amends)
        return {**self._rejects, "unknown-order": unknown}

    def end(self, session: Session) -> None:
        """Inside a batch, end a session that has hung up or has used up its lines."""
        if session.state == CLOSED:
            return
        if not session.hung_up() and session.parser.finish():
            if session.account.guest:  # its last line counts, though it has no LF
                self._queue.add(session)
                return
            _reject_unfinished(session)
        self.logins.leave(session)
        session.move(LINES_USED_UP)
        if session.hung_up() or session.outbox.audience is None:
            self._close(session)

    def end_account_sessions(self) -> None:
        """A new history begins, which accounts learn by logging in again.

        They end at once: a report of the next history, counted under this one, would bar a resume.
        """
        for session in list(self.sessions):
            if not session.account.guest:
                session.move(HANG_UP)
                self.end(session)

    def reconfigure(self, config: Config) -> None:
        """Inside a batch, go over to a config's accounts, and end the sessions that it bars."""
        permissions, was_open = self.permissions, self.permissions.open
        hashes = {name: account.secret_hash for name, account in permissions.configured.items()}
        permissions.use(config.account)
        self._ranking.public = config.market.public_ranking
        self._order_entry.max_open_orders = config.limits.max_open_orders
        locked_out: list[Session] = []
        for session in self.sessions:
            name = session.account.name
            session.role, session.limits = permissions.role_of(name), permissions.limits.get(name)
            if was_open != permissions.open or hashes.get(name, "") != permissions.hash_of(name):
                locked_out.append(session)
        for session in locked_out:  # first, so that all of an account's connections get each D
            session.move(HANG_UP)
            self.logins.leave(session)
        for session in locked_out:
            session.outbox.say("# the exchange's accounts have changed; log in again")
            self.end(session)

    def turn_away(self, last_line: bytes) -> None:
        """End every session without touching the exchange, which no longer counts."""
        self._queue.sessions.clear()
        while self.sessions:
            session = self.sessions.pop()
            session.move(HANG_UP)
            session.move(CLOSE)
            session.endpoint.send(last_line)
            session.endpoint.finish()

    def _close(self, session: Session) -> None:
        session.move(HANG_UP)
        session.move(CLOSE)
        self.exchange.publisher.catch_up()
        self._subscriptions.change(session.outbox, frozenset())
        self.logins.log_out(session)
        self.sessions.remove(session)
        self._closing.append(session)


def _reject_unfinished(session: Session) -> None:
    """An account's last line needs its LF, since its program may have died in mid-price."""
    with suppress(Rejected):
        if not session.parser.read():
            return
    text = "the last line had no end and may be cut short; end each line with LF"
    session.reject(Rejected("bad-command", text))
