"""FIX over sockets: each connection's logon, its turns at work, and its backlog.

A connection works in short turns, so that a flood on one does not starve the others. In a turn it
first sends what the client is owed, and only then reads. It stops when the client is not reading,
or when its account has too many unanswered requests, and TCP then holds the client back. Its output
leaves after the database's commit, which has the sequence numbers and the messages.
"""

import asyncio
import logging
import socket
import time
from collections.abc import Callable
from typing import cast

from tradepit_bridge.account import Account, Member
from tradepit_bridge.bridge import Bridge
from tradepit_bridge.fix import codec, tags
from tradepit_bridge.fix.codec import Message
from tradepit_bridge.fix.log import StoredLog, count_refusal, take_refusals
from tradepit_bridge.fix.market_data import MarketData
from tradepit_bridge.fix.session import Session, State, logon_problem
from tradepit_bridge.fix.trading import Trading
from tradepit_bridge.link import AWAY
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Rejected
from tradepit_protocol.names import account_key
from tradepit_protocol.values import printable

log = logging.getLogger("tradepit")

MAX_CONNECTIONS = 1000
PAUSE_AT_BYTES = 1 << 20
MAX_BACKLOG_BYTES = 16 << 20
MAX_STALL_S = 30
_MAX_UNREAD_BYTES = 1 << 18
_STEPS_PER_TURN = 500
_TICK_S = 0.1
_UNSUPPORTED_TYPE = 3


class Acceptor:
    def __init__(self, bridge: Bridge, comp_id: str, reset_on_logon: bool) -> None:
        self.bridge = bridge
        self.comp_id = comp_id
        self.reset_on_logon = reset_on_logon
        self.connections: dict[FixConnection, None] = {}  # The oldest is first.
        self.logged_on: set[tuple[str, str]] = set()
        self._ticking = asyncio.create_task(self._tick())

    def accept(self) -> asyncio.Protocol:
        return FixConnection(self)

    def free_places(self) -> int:
        return MAX_CONNECTIONS - len(self.connections)

    async def close(self) -> None:
        """Log every session out, and wait briefly for the answers."""
        for connection in list(self.connections):
            connection.log_out("the bridge is stopping")
        while any(c.session.state is State.LOGGING_OUT for c in self.connections):
            await asyncio.sleep(0.01)
        self._ticking.cancel()
        self.bridge.database.commit()
        for connection in list(self.connections):
            connection.abort("the bridge has stopped")

    def make_room(self) -> bool:
        """Strangers must not lock clients out, so the oldest of them gives way."""
        if self.free_places() > 0:
            return True
        for connection in self.connections:
            if connection.session.state in (State.AWAITING_LOGON, State.CHECKING_LOGON):
                connection.abort("it had not logged on, and its place was needed")
                return True
        return False

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            for connection in list(self.connections):
                connection.tick()


class FixConnection(asyncio.Protocol):
    def __init__(self, acceptor: Acceptor) -> None:
        self._acceptor = acceptor
        self._database = acceptor.bridge.database
        self.session = Session(acceptor.comp_id, self)
        self._name = ""  # This is for the log.
        self._logging_on: asyncio.Task[None] | None = None
        self._trading: Trading | None = None
        self._market_data = MarketData(self, acceptor.bridge.market)
        self._handlers: dict[str, Callable[[Message], None]] = {}
        self._log: StoredLog | None = None
        self._on_end: list[Callable[[], None]] = [self._market_data.close]
        self._ended = False
        self._turn_due = False
        self._reading = True
        self._held_back = False  # What the client has sent is waiting for us.
        self._unwritten_bytes = 0
        self._stalled_since: float | None = None
        self._backlog_bytes = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(PAUSE_AT_BYTES)
        self._address: str = (transport.get_extra_info("peername") or ["nowhere"])[0]
        self._name = f"from {self._address}"
        if (peer := transport.get_extra_info("socket")) is not None:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # HeartBtInt may be 0.
        if self._acceptor.make_room():
            self._acceptor.connections[self] = None
        else:
            self.abort(f"there are {MAX_CONNECTIONS} connections already")

    def data_received(self, data: bytes) -> None:
        if not self._ended:
            self.session.decoder.feed(data)
            self._work()

    def connection_lost(self, error: Exception | None) -> None:
        self._acceptor.connections.pop(self, None)
        self._end("the connection was closed")

    def pause_writing(self) -> None:
        self._stalled_since = time.monotonic()

    def resume_writing(self) -> None:
        self._stalled_since = None
        self.wake()

    def on_logon(self, logon: Message) -> None:
        self._logging_on = asyncio.create_task(self._log_on(logon))

    def on_message(self, message: Message) -> None:
        kind = message[tags.MSG_TYPE]
        if handler := self._handlers.get(kind):
            handler(message)
        elif kind != "j":  # Two sides must not reject each other's rejects for ever.
            self.session.reject_business(message, _UNSUPPORTED_TYPE, "Unsupported Message Type")

    def send(self, kind: str, body: str, keep: bool = True) -> None:
        if self.session.state is State.ACTIVE:
            self.session.send(kind, body, keep)
            if not self._unwritten_bytes:
                self._write_soon()
            self._unwritten_bytes += len(body)
            if not keep:  # Only market data is sent to a client that is not reading.
                self._check_backlog()

    def can_send(self) -> bool:
        session = self.session
        return session.state is State.ACTIVE and not session.resending and self._is_read()

    def wake(self) -> None:
        if not self._turn_due:
            self._turn_due = True
            asyncio.get_running_loop().call_soon(self._take_turn)

    def tick(self) -> None:
        self.session.tick(reading=not self._held_back)
        if self.session.output or (self.session.state is State.CLOSED and not self._ended):
            self._after_work()
        backlog, before = self._transport.get_write_buffer_size(), self._backlog_bytes
        self._backlog_bytes = backlog
        if self._stalled_since is not None and backlog < before:
            self._stalled_since = time.monotonic()
        elif self._stalled_since and time.monotonic() - self._stalled_since > MAX_STALL_S:
            self.abort(f"it read nothing for {MAX_STALL_S} s")

    def log_out(self, text: str) -> None:
        self.session.log_out(text)
        self._after_work()

    def abort(self, why: str) -> None:
        self._acceptor.connections.pop(self, None)
        self._end(why)
        self._transport.abort()

    def _is_read(self) -> bool:
        return self._stalled_since is None and self._unwritten_bytes < PAUSE_AT_BYTES

    def _take_turn(self) -> None:
        self._turn_due = False
        if not self._ended:
            self._work()

    def _work(self) -> None:
        session, trading = self.session, self._trading
        if self.can_send():
            self._market_data.catch_up()
        self._held_back = True
        for _ in range(_STEPS_PER_TURN):
            if not self._is_read():
                break
            if trading is not None and session.state is State.ACTIVE and not session.resending:
                if trading.send_what_is_owed():
                    continue
                if not (trading.has_room() and self._market_data.has_room()):
                    break
            if not session.step():
                self._held_back = False
                break
        else:
            self.wake()
        reading = session.decoder.unread_bytes() < _MAX_UNREAD_BYTES
        if reading != self._reading and not self._transport.is_closing():
            self._reading = reading
            (self._transport.resume_reading if reading else self._transport.pause_reading)()
        self._after_work()

    def _after_work(self) -> None:
        self._write_soon()
        if self.session.state is State.CLOSED:
            self._end(self.session.why_closed)

    def _write_soon(self) -> None:
        if self._log is not None and not self._ended:
            self._database.changed(self._log.write)
        self._database.after_commit(self._write)

    def _write(self) -> None:
        output, transport = self.session.output, self._transport
        if self._unwritten_bytes >= PAUSE_AT_BYTES:
            self.wake()
        self._unwritten_bytes = 0
        if output and not transport.is_closing():
            transport.write(b"".join(output))
        output.clear()
        if self._ended:
            self._stalled_since = self._stalled_since or time.monotonic()
            transport.close()

    def _check_backlog(self) -> None:
        unsent = max(self._unwritten_bytes, self.session.held_bytes)
        if unsent + self._transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            why = f"it left over {MAX_BACKLOG_BYTES >> 20} MiB unread"
            self.session.close(why)
            asyncio.get_running_loop().call_soon(self.abort, why)

    def _end(self, why: str) -> None:
        if self._ended:
            return
        self._ended = True
        self.session.close(why)
        if self._log is not None:
            self._log.write()  # The next connection of this session reads it at once.
            self._database.after_commit(self._write)
        if self._logging_on is not None:
            self._logging_on.cancel()
        for undo in reversed(self._on_end):
            undo()
        if self.session.client_id or why != "the connection was closed":  # A probe is no news.
            log.info("FIX %s has ended: %s", self._name, printable(self.session.why_closed))

    async def _log_on(self, logon: Message) -> None:
        session = self.session
        name = codec.read_text(logon.get(tags.USERNAME) or session.client_id)
        secret = codec.read_text(logon[tags.PASSWORD]) if tags.PASSWORD in logon else None
        identity = account_key(name), session.client_id
        member = Member(self.log_out)
        try:
            if problem := logon_problem(logon):
                raise Rejected("bad-logon", problem)
            if identity not in self._acceptor.logged_on:
                member.cancel_on_disconnect = logon.get(tags.CANCEL_ON_DISCONNECT) == "Y"
                account = await self._acceptor.bridge.join(name, secret, member, self._address)
                self._on_end.append(lambda: account.leave(member))
                if identity not in self._acceptor.logged_on:
                    self._begin(account, identity, logon)
                else:
                    member.cancel_on_disconnect = False
            if session.state is State.CHECKING_LOGON:
                session.close("that session is logged on already")
        except (Rejected, ConnectionLost) as error:
            count_refusal(self._database, session.client_id)
            session.refuse(error.text if isinstance(error, Rejected) else AWAY)
            session.why_closed = str(error)
        self._logging_on = None
        self._work()

    def _begin(self, account: Account, identity: tuple[str, str], logon: Message) -> None:
        acceptor, database = self._acceptor, self._database
        stored = StoredLog(database, *identity, account.store.next_event)
        number = int(logon[tags.MSG_SEQ_NUM])
        refusals = take_refusals(database, identity[1])
        stored.next_out += max(0, min(refusals, number - stored.next_in))
        acceptor.logged_on.add(identity)
        self._on_end.append(lambda: acceptor.logged_on.remove(identity))
        self._log, self._trading = stored, Trading(self, account, stored, database.token)
        self._on_end.append(self._trading.close)
        self._handlers = self._trading.handlers | self._market_data.handlers
        self._name = f"{printable(identity[1])} of {account.name}, {self._name},"
        self.session.accept(stored, acceptor.reset_on_logon)
        if stored.is_new or acceptor.reset_on_logon:
            stored.known_from = number
        if self.session.state is State.ACTIVE:
            log.info("FIX %s has logged on", self._name)
