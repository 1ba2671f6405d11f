"""LOGIN: from a guest to an account, with its missed reports sent again."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import NAME_RULE, is_name
from tradepit_protocol.times import read_duration
from tradepit_server.exchange.archive import Archive
from tradepit_server.gateway.limits import TRADER
from tradepit_server.gateway.session import Session

if TYPE_CHECKING:
    from tradepit_server.gateway.gateway import Gateway

# Takes a name, a secret, the peer's address, and whom to tell later whether they match.
# It may return a way to withdraw the question.
CheckSecret = Callable[[str, str, str, Callable[[bool], None]], Callable[[], object] | None]

FORGIVEN_FAILURES = 3  # the next one closes the connection
_RESEND_BYTES = 2**20  # in one batch, for all logins together
_USAGE = "write LOGIN,name[,secret][,from=N[,history=H]][,cancel-on-disconnect[=5s]]"


@dataclass
class Login:
    session: Session
    name: str
    first: int = 0  # the next report to send again; 0 without from=
    history: str = ""
    guard: bool = False
    silence_us: int = 0
    verdict: bool = False
    answered: bool = False


class Logins:
    def __init__(self, gateway: Gateway, archive: Archive, check_secret: CheckSecret) -> None:
        self.under_way: deque[Login] = deque()
        self.stalled: dict[Session, Login] = {}
        self._gateway = gateway
        self._exchange = gateway.exchange
        self._archive = archive
        self._check_secret = check_secret
        self._withdrawals: dict[Session, Callable[[], object]] = {}
        self._resent_bytes = 0
        self._guarded: dict[str, list[int]] = {}  # each account's such connections, oldest first
        self._numbers = count()

    def begin(self, session: Session, words: list[str]) -> None:
        if not session.inbox.guest:
            raise Rejected("not-allowed", "you are logged in; open a new connection for that")
        name, secret, options = _split(words, bool(self._gateway.permits))
        login = _read_options(Login(session, name), options)

        def decided(verdict: bool) -> None:
            login.verdict = verdict
            self.under_way.append(login)
            self._gateway.wake()

        session.busy = True
        if not self._gateway.permits:
            decided(True)
        elif withdraw := self._check_secret(name, secret, session.wire.address(), decided):
            self._withdrawals[session] = withdraw

    def go_on(self) -> None:
        """One step for each. Those who get none in this batch are first in the next."""
        self._resent_bytes = 0
        for _ in range(len(self.under_way)):
            login = self.under_way.popleft()
            if not login.session.ending:
                self._step(login)
            if self._resent_bytes >= _RESEND_BYTES:
                break

    def log_out(self, session: Session) -> None:
        self.stalled.pop(session, None)
        if withdraw := self._withdrawals.pop(session, None):
            withdraw()  # or those who come, ask and vanish would leave a queue without end
        inbox = session.inbox
        inbox.detach(session.outbox)
        inbox.logins -= 1
        if not inbox.guest and inbox.owner is None and inbox.logins == 0:
            del self._exchange.accounts[inbox.name]  # it has left no trace

    def unguard(self, session: Session) -> list[int]:
        """A connection with cancel-on-disconnect has ended. Returns its account's newer ones."""
        connections = self._guarded[session.inbox.name]
        place = connections.index(session.parser.command.connection)
        del connections[place]
        return connections[place:]

    def _step(self, login: Login) -> None:
        session = login.session
        try:
            if not login.answered:
                self._admit(login)
            if 0 < login.first <= session.inbox.reports:
                self._resend(login)
                return
            session.inbox.attach(session.outbox)
        except Rejected as rejected:
            self._gateway.turns.reject(session, rejected)
        session.busy = False
        self._gateway.turns.enqueue(session)

    def _admit(self, login: Login) -> None:
        session, gateway = login.session, self._gateway
        self._check(login)
        gateway.leave(session)
        self.log_out(session)
        session.left = False
        session.inbox = inbox = self._exchange.account(login.name)
        session.permit = gateway.permits.get(login.name, gateway.stranger)
        session.counting = login.first > 0
        inbox.logins += 1
        login.answered = True
        next_ref = 1 if inbox.owner is None else max(inbox.owner.highest_ref + 1, 1)
        history = self._exchange.histories.current
        session.reply([f"OK,next-report={inbox.reports + 1},next-ref={next_ref},history={history}"])
        if login.guard:
            session.guarded = True
            session.parser.command.connection = number = next(self._numbers) % (2**31 - 1) + 1
            self._guarded.setdefault(login.name, []).append(number)
            self._exchange.guard(inbox)
            if login.silence_us:
                session.wire.expect_lines(login.silence_us / 1e6)

    def _check(self, login: Login) -> None:
        session, gateway, accounts = login.session, self._gateway, self._exchange.accounts
        if not login.verdict:
            session.failed_logins += 1
            session.ending = session.failed_logins > FORGIVEN_FAILURES
            raise Rejected("bad-login", "the name or the secret is wrong")
        inbox = accounts.get(login.name)
        if inbox is None and not gateway.permits and len(accounts) >= gateway.limits.max_accounts:
            raise Rejected("too-large", "the exchange has max_accounts accounts; use one of them")
        if login.first or login.history:
            self._check_resume(login, 0 if inbox is None else inbox.reports)
        if login.guard:
            gateway.permits.get(login.name, gateway.stranger).require(TRADER)
            gateway.desk.require_lead()

    def _check_resume(self, login: Login, reports: int) -> None:
        try:
            self._exchange.histories.check(login.name, reports, login.history, login.first)
        except Rejected:
            self._gateway.desk.require_lead()  # a standby may only be behind
            raise
        oldest = self._archive.first(login.name) or reports + 1
        if 0 < login.first < oldest:
            raise Rejected(
                "history-changed",
                f"reports before {oldest} are no longer kept; "
                "log in without from= and read ORDERS and POSITIONS",
            )
        topics = self._gateway.subscriptions.of(login.session.outbox)
        if login.first and any(topic.kind == "trades" for topic in topics):
            raise Rejected(
                "not-allowed", "trades would spoil the count of from=; UNSUB,trades first"
            )

    def _resend(self, login: Login) -> None:
        session = login.session
        if session.stalled:
            self.stalled[session] = login
            return
        lines = self._archive.read(login.name, login.first, _RESEND_BYTES)
        if not lines:  # they aged out meanwhile, and a gap is worse than an end
            self._gateway.hang_up(session)
            return
        session.outbox.writer().write(lines)
        self._resent_bytes += len(lines)
        login.first += lines.count(b"\n")
        if login.first > session.inbox.reports:
            self._step(login)
        else:
            self.under_way.append(login)


def _split(words: list[str], needs_secret: bool) -> tuple[str, str, list[str]]:
    """The name, the secret and the options. No reject quotes them: any could be the secret."""
    if not words or not is_name(words[0]):
        raise Rejected("bad-login", f"{_USAGE}; a name is {NAME_RULE}")
    name, *rest = words
    if rest and (needs_secret or _key(rest[0]) not in ("from", "history", "cancel-on-disconnect")):
        return name.lower(), rest[0], rest[1:]
    return name.lower(), "", rest


def _key(option: str) -> str:
    return option.partition("=")[0].strip().lower()


def _read_options(login: Login, options: list[str]) -> Login:
    for option in filter(None, options):
        key, value = _key(option), option.partition("=")[2].strip().lower()
        if key == "from" and not login.first and value.isascii() and value.isdigit() and int(value):
            login.first = int(value)
        elif key == "history" and not login.history and value:
            login.history = value
        elif key == "cancel-on-disconnect" and not login.guard:
            login.guard = True
            login.silence_us = read_duration(value)
            if "=" in option and not login.silence_us:
                raise Rejected("bad-option", "cancel-on-disconnect takes a duration such as 5s")
        else:
            raise Rejected("bad-option", f"{_USAGE}; N counts from 1")
    return login
