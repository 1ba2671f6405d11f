"""LOGIN, which turns a guest's session into an account's, and the end of that again.

A login takes several batches: its secret is checked elsewhere, and its missed reports are sent a
piece at a time. Only when it has caught up does it get reports live, so it sees no gap or repeat.
"""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from tradepit_protocol.errors import Rejected
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_protocol.times import read_duration
from tradepit_server.config import Limits
from tradepit_server.exchange import records
from tradepit_server.exchange.archive import Archive
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.pages import resend
from tradepit_server.gateway.limits import NOBODY, TRADER, Permissions, require_role
from tradepit_server.gateway.session import (
    HANG_UP,
    LAST_LOGIN,
    LOGIN_BEGINS,
    LOGIN_ENDS,
    Session,
    TurnQueue,
)
from tradepit_server.marketdata.subscriptions import Subscriptions

log = logging.getLogger("tradepit")

# Takes a name, a secret, the peer's address, a way to ask whether the peer has left, and whom to
# tell later whether they match, or None if that was not checked. It may return a way to withdraw.
CheckSecret = Callable[
    [str, str, str, Callable[[], bool], Callable[[bool | None], None]], Callable[[], object] | None
]

FORGIVEN_FAILURES = 3  # the next one closes the connection
_RESEND_BYTES = 2**20  # in one batch, for all logins together
_STEP_BYTES = 4096  # a login itself takes about as long as sending so many again
_GROWTH = 8  # from a page to its lines, with their details
_USAGE = "write LOGIN,name[,secret][,from=N[,history=H]][,cancel-on-disconnect[=5s]]"


@dataclass
class Login:
    session: Session
    name: str
    secret_hash: str  # what its secret is checked against
    first: int = 0  # the next report to send again; 0 without from=
    history: str = ""
    cancel_on_disconnect: bool = False
    silence_us: int = 0
    verdict: bool | None = False
    answered: bool = False


class Logins:
    def __init__(
        self,
        exchange: Exchange,
        permissions: Permissions,
        limits: Limits,
        subscriptions: Subscriptions,
        queue: TurnQueue,
        archive: Archive,
        check_secret: CheckSecret,
        wake: Callable[[], None],
    ) -> None:
        self.under_way: deque[Login] = deque()
        self.stalled: dict[Session, Login] = {}
        self._exchange = exchange
        self._permissions = permissions
        self._limits = limits
        self._subscriptions = subscriptions
        self._queue = queue
        self._archive = archive
        self._check_secret = check_secret
        self._wake = wake
        self._withdrawals: dict[Session, Callable[[], object]] = {}
        self._resent_bytes = 0
        # Each connection with cancel-on-disconnect has a number, listed here by account and age.
        self._connections: dict[str, list[int]] = {}
        self._numbers = count()

    def begin(self, session: Session, words: list[str]) -> None:
        if not session.account.guest:
            raise Rejected("not-allowed", "you are logged in; open a new connection for that")
        name, secret, options = _split(words, not self._permissions.open)
        login = _read_options(Login(session, name, self._permissions.hash_of(name)), options)

        def has_left() -> bool:
            """A closed socket looks half-closed, but a pipeline has commands behind its login."""
            return session.hung_up() or (
                session.state == LAST_LOGIN and session.parser.waiting() == 0
            )

        def decided(verdict: bool | None) -> None:
            login.verdict = verdict
            self.under_way.append(login)
            self._wake()

        session.move(LOGIN_BEGINS)
        address = session.endpoint.address()
        if self._permissions.open:
            decided(True)
        elif withdraw := self._check_secret(name, secret, address, has_left, decided):
            self._withdrawals[session] = withdraw

    def go_on(self) -> None:
        """Take each login a step further. Those who get none in this batch are first next time."""
        self._resent_bytes = 0
        for _ in range(len(self.under_way)):
            login = self.under_way.popleft()
            if not login.session.hung_up():
                self._step(login)
            self._resent_bytes += _STEP_BYTES
            if self._resent_bytes >= _RESEND_BYTES:
                break

    def unstall(self, session: Session) -> None:
        if login := self.stalled.pop(session, None):
            self.under_way.append(login)

    def leave(self, session: Session) -> None:
        """The session's owner sends nothing more through it. A second call does nothing."""
        account, command = session.account, session.parser.command
        if command.connection != 0:
            connections = self._connections[account.name]
            place = connections.index(command.connection)
            del connections[place]
            command.connection = 0
            self._exchange.begin_change()
            if newer := connections[place:]:
                records.disconnect_sparing(self._exchange, account, newer)
            else:
                records.disconnect(self._exchange, account)
        elif account.guest and account.id != 0 and not account.left:
            records.leave(self._exchange, account)

    def log_out(self, session: Session) -> None:
        self.stalled.pop(session, None)
        if withdraw := self._withdrawals.pop(session, None):
            withdraw()  # or those who come, ask and vanish would leave a queue without end
        account = session.account
        account.detach(session.outbox)
        account.logins -= 1
        if not account.guest and account.id == 0 and account.logins == 0:
            del self._exchange.accounts[account.name]  # it has left no trace

    def _step(self, login: Login) -> None:
        session = login.session
        try:
            if not login.answered:
                self._check(login)
                self._admit(login)
            if 0 < login.first <= session.account.reports:
                self._resend(login)
                return
            session.account.attach(session.outbox)
        except Rejected as rejected:
            session.reject(rejected)
        session.move(LOGIN_ENDS)
        self._queue.add(session)

    def _check(self, login: Login) -> None:
        session, accounts = login.session, self._exchange.accounts
        if login.verdict is None:
            raise Rejected("rate-limit", "many are logging in; stay connected for the answer")
        # A reload may have removed the account or changed its secret during the check.
        known = self._permissions.role_of(login.name) != NOBODY
        if not (
            login.verdict and known and login.secret_hash == self._permissions.hash_of(login.name)
        ):
            session.failed_logins += 1
            if session.failed_logins > FORGIVEN_FAILURES:
                session.move(HANG_UP)
            raise Rejected("bad-login", "the name or the secret is wrong")
        account = accounts.get(login.name)
        if (
            account is None
            and self._permissions.open
            and len(accounts) >= self._limits.max_accounts
        ):
            raise Rejected("too-large", "the exchange has max_accounts accounts; use one of them")
        if login.first or login.history:
            self._check_resume(login, 0 if account is None else account.reports)
        if login.cancel_on_disconnect:
            require_role(self._permissions.role_of(login.name), TRADER)
            self._exchange.require_writable()

    def _check_resume(self, login: Login, reports: int) -> None:
        try:
            self._exchange.histories.check(login.name, reports, login.history, login.first)
        except Rejected:
            self._exchange.require_writable()  # a standby may only be behind, and says so instead
            raise
        oldest = self._archive.first(login.name) or reports + 1
        if 0 < login.first < oldest:
            raise Rejected(
                "history-changed",
                f"reports before {oldest} are no longer kept; "
                "log in without from= and read ORDERS and POSITIONS",
            )
        topics = self._subscriptions.of(login.session.outbox)
        if login.first and any(topic.kind == "trades" for topic in topics):
            raise Rejected(
                "not-allowed", "trades would spoil the count of from=; UNSUB,trades first"
            )

    def _admit(self, login: Login) -> None:
        session = login.session
        self.leave(session)
        self.log_out(session)
        session.account = account = self._exchange.account(login.name)
        session.role = self._permissions.role_of(login.name)
        session.limits = self._permissions.limits.get(login.name)
        session.resumed = login.first > 0
        account.logins += 1
        login.answered = True
        log.info("%s logged in from %s", login.name, session.endpoint.address() or "this process")
        next_report, next_ref = account.reports + 1, max(account.highest_ref + 1, 1)
        history = self._exchange.histories.current
        session.reply([f"OK,next-report={next_report},next-ref={next_ref},history={history}"])
        if login.cancel_on_disconnect:
            session.parser.command.connection = number = next(self._numbers) % (2**31 - 1) + 1
            self._connections.setdefault(login.name, []).append(number)
            records.ask_cancel_on_disconnect(self._exchange, account)
            if login.silence_us:
                session.endpoint.expect_lines(login.silence_us / 1e6)

    def _resend(self, login: Login) -> None:
        session = login.session
        if session.stalled:
            self.stalled[session] = login
            return
        number, pages = self._archive.read(login.name, login.first, _RESEND_BYTES // _GROWTH)
        if not pages:  # they aged out meanwhile, and a gap is worse than an end
            session.move(HANG_UP)
            self._queue.add(session)
            return
        staged, listed = session.outbox.writer(), self._exchange.engine.instruments.listed
        before = len(staged) + self._exchange.budget.spent
        login.first = resend(session.outbox, pages, number, login.first, listed)
        self._resent_bytes += len(pages) + len(staged) + self._exchange.budget.spent - before
        if login.first > session.account.reports:
            self._step(login)
        else:
            self.under_way.append(login)


def _split(words: list[str], needs_secret: bool) -> tuple[str, str, list[str]]:
    """The name, the secret and the options. No reject quotes them: any could be the secret."""
    name, rest = account_key(words[0]) if words else "", words[1:]
    if not name:
        raise Rejected("bad-login", f"{_USAGE}; a name is {ACCOUNT_NAME_RULE}")
    if rest and (needs_secret or _key(rest[0]) not in ("from", "history", "cancel-on-disconnect")):
        return name, rest[0], rest[1:]
    return name, "", rest


def _key(option: str) -> str:
    return option.partition("=")[0].strip().lower()


def _read_options(login: Login, options: list[str]) -> Login:
    for option in filter(None, options):
        key, value = _key(option), option.partition("=")[2].strip().lower()
        if key == "from" and not login.first and value.isascii() and value.isdigit() and int(value):
            login.first = int(value)
        elif key == "history" and not login.history and value:
            login.history = value
        elif key == "cancel-on-disconnect" and not login.cancel_on_disconnect:
            login.cancel_on_disconnect = True
            login.silence_us = read_duration(value)
            if "=" in option and not login.silence_us:
                raise Rejected("bad-option", "cancel-on-disconnect takes a duration such as 5s")
        else:
            raise Rejected("bad-option", f"{_USAGE}; N counts from 1")
    return login
