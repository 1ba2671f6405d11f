# Compiled by mypyc.
"""One client's socket: flow control in both directions, its deadlines, and a careful close.

To close a socket that has unread input makes the system discard the output too, so the last answers
would be lost. A connection therefore ends in steps. It is SENDING until its session has ended, and
then FINISHING until its backlog is written. Then its sending side is SHUT, and input is read and
thrown away until the client closes or falls silent. It is GONE once nothing more can be sent.
"""

import asyncio
import logging
import re
import time
from collections import deque
from typing import Final, cast

from mypy_extensions import i64

from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.limits import NOBODY
from tradepit_server.marketdata.backlogs import LARGE_BYTES
from tradepit_server.net.listening import has_failed, keep_alive
from tradepit_server.net.pool import ConnectionPool, Pooled

log = logging.getLogger("tradepit")

SENDING: Final = 0
FINISHING: Final = 1
SHUT: Final = 2
GONE: Final = 3

MAX_WAITING_BYTES: Final = 65_536  # of input; past this the socket is not read
_NO_ROOM: Final = b"R,0,too-large,the exchange takes no more connections; try again later\n"
_LOOK_EVERY_S: Final = 0.25
_LINGER_S: Final = 5  # of silence after our last byte

# A browser or a TLS client is told from its first bytes, before any of them make a line.
_FOREIGN: Final = re.compile(
    rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE|PRI) (/|\*|http)|CONNECT |\x16\x03[\0-\4]"
)
_FIRST_BYTES: Final = 12

_TRANSPORT_BYTES = 16_384  # uvloop keeps a request for each write, so a backlog is held here
_PIECE_BYTES = 2**18


class Backlog:
    """Output that a client has not taken yet. The transport gets a piece whenever it has room.

    Large pieces are kept as they came, since other connections may be owed the same ones.
    """

    def __init__(self, transport: asyncio.Transport, pool: ConnectionPool) -> None:
        self.size: i64 = 0
        self.blocked = False  # the transport wants no more
        self.moved_s = 0.0  # when it last took a piece
        self._transport = transport
        self._pool = pool
        self._pieces: deque[bytes] = deque()
        self._written: i64 = 0  # of the first piece
        self._tail = bytearray()  # the small ones that follow them
        transport.set_write_buffer_limits(_TRANSPORT_BYTES, _TRANSPORT_BYTES // 2)

    def write(self, data: bytes, is_answer: bool) -> None:
        """A short answer does not wait for other connections' output."""
        if self._transport.is_closing():  # uvloop's write would raise
            return
        in_turn = self._pool.allowance > 0 or (is_answer and len(data) < LARGE_BYTES)
        if self.size == 0 and not self.blocked and in_turn and len(data) <= _PIECE_BYTES:
            self._pool.spend(len(data))
            self._transport.write(data)
            return
        self.size += len(data)
        if len(data) >= LARGE_BYTES:
            self._end_tail()
            self._keep(data)
        else:
            self._tail += data
            self._pool.copied += len(data)
            if len(self._tail) >= _PIECE_BYTES:
                self._end_tail()
        self.flush()

    def flush(self) -> None:
        while self.waits_for_turn() and self._pool.allowance > 0:
            if not self._pieces:
                self._end_tail()
            piece = self._pieces[0][self._written : self._written + _PIECE_BYTES]
            self._written += len(piece)
            self.size -= len(piece)
            if self._written == len(self._pieces[0]):
                self._pool.pieces.let_go(self._pieces.popleft())
                self._written = 0
            self.moved_s = time.monotonic()
            self._pool.spend(len(piece))
            self._transport.write(piece)

    def waits_for_turn(self) -> bool:
        return self.size > 0 and not self.blocked and not self._transport.is_closing()

    def delivered(self) -> bool:
        """Whether the operating system has it all."""
        return self.size == 0 and not self._transport.get_write_buffer_size()

    def clear(self) -> None:
        self._end_tail()
        while self._pieces:
            self._pool.pieces.let_go(self._pieces.pop())
        self.size = self._written = 0

    def _keep(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self._pool.pieces.hold(piece)

    def _end_tail(self) -> None:
        if self._tail:
            self._pool.copied -= len(self._tail)
            self._keep(bytes(self._tail))
            self._tail.clear()


class Connection(Pooled):
    """An asyncio protocol."""

    def __init__(self, gateway: Gateway, pool: ConnectionPool) -> None:
        self.state: i64 = SENDING
        self._gateway = gateway
        self._pool = pool
        self._first_bytes = b""
        self._reading = True
        self._peer_closed = False
        self._asked = True  # it has come, or has had a turn, since its last output
        self._stalled_bytes = 0  # the backlog when it passed its limit
        self._max_silence_s = 0.0  # 0 is no limit
        self._heard_s = self._looked_s = 0.0
        self._timer: asyncio.TimerHandle | None = None  # only while a deadline applies

    # The transport calls these.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._address = str((transport.get_extra_info("peername") or ["?"])[0])
        self.session = self._gateway.open(self)
        self.backlog = Backlog(self._transport, self._pool)
        self.session.outbox.output.backlogs = self._pool
        self.socket = transport.get_extra_info("socket")
        keep_alive(self.socket)
        if not self._pool.admit(self):
            self.send(_NO_ROOM)
            self.hang_up()
            self._close()

    def data_received(self, data: bytes) -> None:
        session = self.session
        if len(self._first_bytes) < _FIRST_BYTES:
            self._first_bytes += data[:_FIRST_BYTES]
            if _FOREIGN.match(self._first_bytes):
                self.hang_up()
        if session.hung_up():
            self._heard_s = time.monotonic()
            return
        if self._max_silence_s and b"\n" in data:
            self._heard_s = time.monotonic()
        session.parser.feed(data)
        if self._reading and session.parser.waiting() >= MAX_WAITING_BYTES:
            self._reading = False
            self._transport.pause_reading()
        self._gateway.lines_arrived(session)

    def eof_received(self) -> bool:
        self._peer_closed = True
        self._gateway.end_input(self.session)
        self._watch()
        if self.state == SHUT:
            self._close()
        return self._transport.can_write_eof()  # true keeps our side open, which TLS cannot

    def connection_lost(self, error: Exception | None) -> None:
        self._let_go()
        self._pool.forget(self)
        self.hang_up()

    def pause_writing(self) -> None:
        self.backlog.blocked = True

    def resume_writing(self) -> None:
        self.backlog.blocked = False
        asyncio.get_running_loop().call_soon(self.flush)  # not from inside the transport's write

    # The gateway and the pool call these.

    def address(self) -> str:
        return self._address

    def is_stranger(self) -> bool:
        return self.session.role == NOBODY

    def send(self, data: bytes) -> None:
        if self.state != GONE:
            self.backlog.write(data, self._asked)
            self._asked = False
            if self.backlog.size > 0:
                self._apply_limits()

    def turn_ended(self) -> None:
        self._asked = True
        if not self._reading and self.session.parser.waiting() < MAX_WAITING_BYTES:
            self._read_again()

    def expect_lines(self, every_s: float) -> None:
        self._max_silence_s, self._heard_s = every_s, time.monotonic()
        self._watch()

    def finish(self) -> None:
        if self.state == SENDING:
            self.state = FINISHING
            self._read_again()  # to discard the input, and to see its end
            self._await_reading()
            self.flush()

    def hang_up(self) -> None:
        """Take no more lines, and finish once all that is owed has been sent."""
        self._gateway.hang_up(self.session)

    def drop(self, reason: str) -> None:
        if self.state != GONE:
            log.warning("disconnected %s: %s", self._address, reason)
            self._pool.dropped += 1
            self.abort()

    def abort(self) -> None:
        if self.state != GONE:
            self._let_go()
            self._transport.abort()

    def _read_again(self) -> None:
        if not self._transport.is_closing():
            self._reading, self._heard_s = True, time.monotonic()
            self._transport.resume_reading()

    def _close(self) -> None:
        if not self._transport.is_closing():  # a second close breaks asyncio's TLS transport
            self._transport.close()

    def _let_go(self) -> None:
        self.state = GONE
        self.backlog.clear()
        if self._timer is not None:
            self._timer.cancel()

    def flush(self) -> None:
        self.backlog.flush()
        self._apply_limits()
        if self.state == FINISHING and self.backlog.size == 0:
            self._shut_output()

    def _shut_output(self) -> None:
        self.state, self._heard_s = SHUT, time.monotonic()
        transport = self._transport
        if self._peer_closed or transport.is_closing() or not transport.can_write_eof():
            self._close()
            return
        try:
            transport.write_eof()
        except OSError:  # asyncio raises it if the peer has just reset the connection
            self.abort()

    def _apply_limits(self) -> None:
        size, limit = self.backlog.size, self._pool.limits.max_output_bytes
        if size <= limit:
            if self.session.stalled and self.state != GONE:
                self._gateway.unstall(self.session)
        elif not self.session.stalled:
            self.session.stalled = True
            self._stalled_bytes = size
            self._await_reading()
        elif self.backlog.blocked and size > self._stalled_bytes + limit:
            self.drop("it does not read, and its backlog has grown far past max_output_bytes")
        if self.backlog.waits_for_turn():
            self._pool.await_turn(self)
        self._pool.note_backlog(self, self.backlog.size, self.backlog.blocked)

    def _await_reading(self) -> None:
        self.backlog.moved_s = time.monotonic()
        self._watch()

    def _watch(self) -> None:
        if self._timer is None and self.state != GONE:
            nap_s = min(_LOOK_EVERY_S, self._max_silence_s / 8 or _LOOK_EVERY_S)
            self._timer = asyncio.get_running_loop().call_later(nap_s, self._check_deadlines)

    def _check_deadlines(self) -> None:
        """End a connection that has stalled, fallen silent, vanished or outstayed its goodbye."""
        # It is judged as of the last look. The socket has been read since then, so a pause of the
        # server's own is never taken for the client's.
        then_s, self._looked_s, self._timer = self._looked_s, time.monotonic(), None
        silent_s, unmoved_s = then_s - self._heard_s, then_s - self.backlog.moved_s
        finishing = self.state != SENDING
        awaited, delivered = self.session.stalled or finishing, self.backlog.delivered()
        if awaited and unmoved_s > self._pool.limits.max_stall_seconds:
            if not delivered:
                self.drop("it has read nothing for max_stall_seconds")
            self.abort()
        elif finishing and delivered and silent_s > (0 if self._pool.stopping else _LINGER_S):
            self._close()
        elif self._peer_closed and has_failed(self.socket):
            self.abort()
        elif 0 < self._max_silence_s < silent_s and not self.session.queued:
            self._max_silence_s = 0.0
            self.hang_up()
        if awaited or self._peer_closed or self._max_silence_s:
            self._watch()
