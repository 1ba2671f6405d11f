"""Checks keys and signatures, and keeps each key's account followed between its requests."""

import asyncio
import hashlib
import hmac
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from tradepit_bridge.account import Account, Member
from tradepit_bridge.binance.wire import ApiError, Parameters, bad_key, from_reject, now_ms
from tradepit_bridge.bridge import Bridge
from tradepit_bridge.link import AWAY
from tradepit_bridge.orders import Event, Request
from tradepit_client.calls import Answer, Call
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Rejected
from tradepit_protocol.names import account_key
from tradepit_protocol.values import read_reject

MAX_USERS = 1000
IDLE_S = 600
MAX_RECV_WINDOW_MS = 60_000
_AHEAD_MS = 1000
_CHECKED_KEYS = "binance"  # These logins count as one address, since no stranger can cause one.


class User:
    account: Account  # It is there once `joined` is done.

    def __init__(self, bridge: Bridge, name: str, secret: str | None) -> None:
        self.member = Member(self._on_refused)
        self.on_refused: list[Callable[[], None]] = []
        self.refused = False
        self.holders = 0
        self.used_at = time.monotonic()
        self.joined = asyncio.create_task(self._join(bridge, name, secret))

    async def ask(self, line: str, item_kind: str | None = None, final: str = "OK") -> Answer:
        """Ask as the account, behind its earlier requests. Raises Rejected."""
        answers: asyncio.Queue[Answer | None] = asyncio.Queue()
        self.account.entry.query(Call(line, (final,), item_kind), answers.put_nowait)
        if (answer := await answers.get()) is None:
            raise Rejected("away", AWAY)
        if answer[-1][0] == "R":
            raise read_reject(answer[-1])
        return answer

    async def catch_up(self) -> None:
        """Wait for the reports of all that has happened so far. Raises Rejected."""
        await self.ask("PING", final="PONG")

    async def wait_for_room(self) -> None:
        entry, room = self.account.entry, asyncio.Event()
        entry.on_room.append(room.set)
        try:
            while not entry.has_room():
                await room.wait()
                room.clear()
        finally:
            entry.on_room.remove(room.set)

    async def submit(self, request: Request) -> list[Event]:
        """The account's events from the request to the end of all that it caused at once."""
        store, events = self.account.store, list[Event]()
        store.listeners.append(events.append)
        try:
            self.account.entry.submit(request)
            while request.serial in store.requests:
                await self.catch_up()
        except Rejected:
            if request.serial in store.requests:
                text = "Timeout waiting for response from backend server. Send status unknown; "
                raise ApiError(-1007, text + "execution status unknown.", AWAY, 504) from None
        finally:
            store.listeners.remove(events.append)
        for event in events:
            if event.kind == "rejected" and event.request is request:
                raise from_reject(Rejected(event.code, event.text))
        return events

    def leave(self) -> None:
        if not self.joined.cancel() and not self.refused:
            self.account.leave(self.member)

    async def _join(self, bridge: Bridge, name: str, secret: str | None) -> ApiError | None:
        try:
            self.account = await bridge.join(name, secret, self.member, _CHECKED_KEYS)
        except (ConnectionLost, Rejected) as error:
            self.refused = True
            if isinstance(error, ConnectionLost):
                return from_reject(Rejected("away", AWAY))
            return from_reject(error) if error.code == "rate-limit" else bad_key(str(error))
        return None

    def _on_refused(self, why: str) -> None:
        self.refused = True
        for tell in tuple(self.on_refused):
            tell()


class Users:
    def __init__(self, bridge: Bridge, secrets: dict[str, str]) -> None:
        self._bridge = bridge
        self._secrets = secrets
        self._guest = bridge.market.another(as_guest=True)
        self._users: dict[str, User] = {}
        self._task = asyncio.create_task(self._let_idle_go())

    @asynccontextmanager
    async def signed_in(self, key: str, signed: bytes, given: Parameters) -> AsyncIterator[User]:
        """`signed` is the text that the request's signature covers."""
        if not (name := account_key(key)):
            raise ApiError(-2014, "API-key format invalid.", "the key is an account's name", 401)
        check_time(given)
        secret = self._secrets.get(name)
        right = hmac.new((secret or "").encode(), signed, hashlib.sha256).hexdigest()
        offered = given.get("signature", "").lower().encode(errors="replace")
        verified = hmac.compare_digest(right.encode(), offered) and secret is not None
        if not (verified or await self._exchange_is_open()):
            given.need("signature")
            if secret is None:
                raise bad_key("the bridge's --keys file does not have this account")
            raise ApiError(-1022, "Signature for this request is not valid.")
        user = self._user(name, secret if verified else None)
        user.holders += 1
        try:
            if error := await asyncio.shield(user.joined):
                raise error
            yield user
        finally:
            user.holders -= 1
            user.used_at = time.monotonic()

    async def close(self) -> None:
        self._task.cancel()
        for name in list(self._users):
            self._users.pop(name).leave()
        await self._guest.close()

    def _user(self, name: str, secret: str | None) -> User:
        if name in self._users and self._users[name].refused:
            del self._users[name]
        if name not in self._users:
            if len(self._users) >= MAX_USERS:
                idle = [other for other, user in self._users.items() if not user.holders]
                if not idle:
                    raise from_reject(Rejected("rate-limit", f"{MAX_USERS} accounts are in use"))
                self._users.pop(min(idle, key=lambda other: self._users[other].used_at)).leave()
            self._users[name] = User(self._bridge, name, secret)
        return self._users[name]

    async def _exchange_is_open(self) -> bool:
        """It is asked each time, because a reload can give an open exchange accounts."""
        try:
            await self._guest.ask("BOOK,1", final="B")
        except Rejected as reject:
            if reject.code == "away":
                raise
            return False
        return True

    async def _let_idle_go(self) -> None:
        while True:
            await asyncio.sleep(IDLE_S / 10)
            for name, user in list(self._users.items()):
                if not user.holders and time.monotonic() - user.used_at > IDLE_S:
                    self._users.pop(name).leave()


def check_time(given: Parameters) -> None:
    given.need("timestamp")
    sent, now = given.whole("timestamp") or 0, now_ms()
    if sent > 100 * now:  # It is in microseconds.
        sent //= 1000
    window = given.amount("recvWindow") if "recvWindow" in given else 5000
    if window > MAX_RECV_WINDOW_MS:
        raise ApiError(-1131, f"recvWindow must be less than {MAX_RECV_WINDOW_MS}.")
    if sent >= now + _AHEAD_MS:
        raise ApiError(-1021, "Timestamp for this request was 1000ms ahead of the server's time.")
    if now - sent > window:
        raise ApiError(-1021, "Timestamp for this request is outside of the recvWindow.")
