"""Follows one account's reports for as long as it has clients, through restarts and takeovers.

The bridge stores no secret, so it follows an account only from a client's logon. It then asks for
the reports since the last one that it stored, and takes requests once they have all come.
"""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from tradepit_bridge import reports
from tradepit_bridge.database import Database
from tradepit_bridge.entry import OrderEntry
from tradepit_bridge.link import AWAY, LOGIN_PATIENCE_S, RETRY_PAUSE_S, Exchange, Link
from tradepit_bridge.orders import Event, now_text
from tradepit_bridge.store import KEPT_EVENTS, OrderStore
from tradepit_client.calls import Answer
from tradepit_client.errors import ConnectionLost, HistoryChanged
from tradepit_protocol.errors import Rejected

log = logging.getLogger("tradepit")

_CANCEL_ON_DISCONNECT = "cancel-on-disconnect=10s"
_HISTORY_CHANGED = (
    "The exchange's history has changed, so reports may be missing. "
    "The reports that follow make the open orders agree with the exchange's."
)


@dataclass(eq=False)
class Member:
    """One client of an account."""

    on_refused: Callable[[str], None]  # The exchange no longer takes the account's login.
    cancel_on_disconnect: bool = False


@dataclass
class _Attempt:
    """One try at a connection. Clients that are logging on wait for its end."""

    guarded: bool = False  # It asks for cancel-on-disconnect.
    error: Exception | None = None
    done: asyncio.Event = field(default_factory=asyncio.Event)


class Account:
    def __init__(
        self, name: str, exchange: Exchange, database: Database, on_idle: Callable[[str], None]
    ) -> None:
        self.name = name
        self.store = OrderStore(database, name)
        self.entry = OrderEntry(database, self.store)
        self.entry.on_not_leader = self._follow_leader
        self.secret: str | None = None
        self.members: list[Member] = []
        self._exchange = exchange
        self._on_idle = on_idle
        self._dialer = exchange.dialer(name)
        self._link: Link | None = None
        self._attempt = _Attempt()
        self._task: asyncio.Task[None] | None = None

    async def join(self, member: Member, secret: str | None) -> None:
        """Wait until the missed reports are in. The caller has checked the secret."""
        if self._task is None or secret != self.secret:
            self.secret, self._dialer = secret, self._exchange.dialer(self.name, secret)
        self.members.append(member)
        try:
            async with asyncio.timeout(LOGIN_PATIENCE_S):
                await self._until_followed(member)
        except BaseException as error:
            self.leave(member)
            if isinstance(error, TimeoutError):
                raise ConnectionLost(AWAY) from None
            raise

    def leave(self, member: Member) -> None:
        """What the member has asked for is still sent, and its answers are stored."""
        if member in self.members:
            self.members.remove(member)
            if member.cancel_on_disconnect and self.entry.live:
                self.entry.hold(True)
            self.entry.after_earlier(lambda: self._after_leaving(member))

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _until_followed(self, member: Member) -> None:
        if self._task is None:
            self._attempt = _Attempt()
            self._task = asyncio.create_task(self._stay_connected())
        while True:
            attempt = self._attempt
            await attempt.done.wait()
            if attempt.error is not None:
                raise attempt.error
            if member.cancel_on_disconnect and not attempt.guarded and self.entry.live:
                self.entry.hold(True)
            idle = asyncio.Event()  # A member that has just left may yet end this connection.
            self.entry.after_earlier(idle.set)
            await idle.wait()
            if attempt is self._attempt and self.entry.live:
                if attempt.guarded or not member.cancel_on_disconnect:
                    return
                self._drop_link()  # The option belongs to a connection, so it needs a new one.

    def _after_leaving(self, member: Member) -> None:
        if not self.members or (member.cancel_on_disconnect and self._attempt.guarded):
            self._drop_link()
        elif member.cancel_on_disconnect:
            self.entry.hold(False)

    def _wants_guard(self) -> bool:
        return any(member.cancel_on_disconnect for member in self.members)

    def _drop_link(self) -> None:
        if self._link is not None:
            self._link.end()
            if self._attempt.done.is_set():
                self._attempt = _Attempt()

    def _follow_leader(self, not_leader: Rejected) -> None:
        self._dialer.follow(not_leader)
        self._drop_link()

    async def _stay_connected(self) -> None:
        away = False
        try:
            while self.members:
                attempt = self._attempt
                try:
                    link = await self._connect(attempt)
                    if away:
                        log.info("%s is followed again, at %s", self.name, link.connection.address)
                    attempt.done.set()
                    away = False
                    if not self.members or (attempt.guarded and not self._wants_guard()):
                        continue
                    await link.until_ended()
                except ConnectionLost as lost:
                    if not away:
                        log.warning("%s: %s; its orders are rejected meanwhile", self.name, lost)
                    away = True
                    self.entry.hold(False)
                except Rejected as refusal:
                    self._refuse_members(attempt, refusal)
                finally:
                    self._drop_link()
                    self._link = None
                    self.entry.detach()
                if away:
                    await asyncio.sleep(RETRY_PAUSE_S)
        finally:
            self._task = self.secret = None
            self._on_idle(self.name)

    def _refuse_members(self, attempt: _Attempt, refusal: Rejected) -> None:
        attempt.error = refusal
        attempt.done.set()
        self._attempt = _Attempt()
        members, self.members = self.members, []
        for member in members:
            member.on_refused(f"the exchange refuses the account: {refusal}")

    async def _connect(self, attempt: _Attempt) -> Link:
        store = self.store
        attempt.guarded = self._wants_guard()
        options = [_CANCEL_ON_DISCONNECT] if attempt.guarded else []
        known = store.next_report > 0
        link = await self._resume(store.next_report, options) if known else None
        history_changed = known and link is None
        if link is not None:
            await self._check_that_it_leads(link)
        else:
            self._link = link = await Link.open(self._dialer, options)
            await self._check_that_it_leads(link)
            # Earlier reports say how much of each order is filled. They need another login, and
            # with cancel-on-disconnect the end of this one would drop the orders.
            wanted = not (known or options) and 1 < link.connection.next_report <= KEPT_EVENTS
            if wanted and (from_start := await self._resume(1, options)):
                link.end()
                link = from_start
            await self._agree_with_listing(link, history_changed)
        # The server may still be reading the lost connection, one turn for each of ours.
        while (in_doubt := len(store.requests)) or store.next_report < link.connection.next_report:
            await link.ask("PING", final_kinds=("PONG",))
            if len(store.requests) == in_doubt and store.next_report >= link.connection.next_report:
                break
        self.entry.attach(link, history_changed)
        return link

    async def _resume(self, next_report: int, options: list[str]) -> Link | None:
        """None if the exchange does not have those reports."""
        history = [f"history={self.store.history}"] if self.store.history else []
        try:
            self._link = await Link.open(self._dialer, [f"from={next_report}", *history, *options])
        except HistoryChanged:
            return None
        self._follow(self._link, next_report)
        return self._link

    async def _check_that_it_leads(self, link: Link) -> None:
        """A standby takes a login. A cancel that names no order shows it up, and does no harm."""
        try:
            await link.ask("C,id=0", final_kinds=("I",))
        except Rejected as reject:  # A viewer is refused by any server.
            if reject.code == "not-leader":
                self._dialer.follow(reject)
                raise ConnectionLost(f"{link.connection.address} is a standby") from None

    async def _agree_with_listing(self, link: Link, history_changed: bool) -> None:
        """Take the open orders as they are now, and follow the reports that come after them."""
        store = self.store
        following = store.next_report > 0 and not history_changed

        def listed(answer: Answer) -> None:
            if history_changed:
                log.warning("%s: the exchange's history has changed", self.name)
                store.record(Event(store.next_event, "notice", now_text(), text=_HISTORY_CHANGED))
            reports.agree_with(store, answer[:-1])
            if not following:
                self._follow(link, link.connection.next_report + link.reports_heard)

        try:
            await link.ask("ORDERS", "L", at_once=listed)
        except Rejected as reject:
            if reject.code != "not-allowed":
                raise
            listed([["OK"]])

    def _follow(self, link: Link, next_report: int) -> None:
        store = self.store
        store.history, store.next_report = link.connection.history, next_report
        store.next_ref = max(store.next_ref, link.connection.next_ref)
        store.changed()
        link.listen(self.entry.on_line)
