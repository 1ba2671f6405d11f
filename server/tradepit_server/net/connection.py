"""One client's socket: flow control in both directions, and a careful close."""

import asyncio
import logging
import re
import socket
import time
from typing import cast

from tradepit_server.gateway.session import Wire
from tradepit_server.gateway.turns import MAX_WAITING_BYTES
from tradepit_server.net.connections import Connections

log = logging.getLogger("tradepit")

_NOT_OURS = re.compile(
    rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE|PRI) (/|\*|http)|CONNECT |\x16\x03[\0-\4]"
)
_OPENING_BYTES = 12  # enough to tell HTTP or a TLS greeting
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
_TRANSPORT_BYTES = 16_384  # it keeps a request for each write, so a backlog is held here instead
_PIECE_BYTES = 2**18
_WATCH_S = 0.25
_LINGER_S = 5  # of silence after our last byte; closing on unread input would lose replies


class Connection(Wire):
    """An asyncio protocol."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._limits = connections.limits
        self._opening: bytes | None = b""
        self._held = bytearray()
        self._blocked = False  # the transport wants no more
        self._finishing = False
        self._shut = False
        self._gone = False
        self._heard_s = self._moved_s = self._silence_s = 0.0
        self._stalled_at = 0
        self._watch: asyncio.TimerHandle | None = None

    # From the transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._gateway = self._connections.sequencer.gateway
        self._session = self._gateway.open(self)
        self._transport.set_write_buffer_limits(_TRANSPORT_BYTES, _TRANSPORT_BYTES // 2)
        _keep_alive(transport.get_extra_info("socket"))
        if not self._connections.admit(self):
            self.send(b"R,0,too-large,the exchange takes no more connections; try again later\n")
            self._gateway.hang_up(self._session)
            self._transport.close()

    def data_received(self, data: bytes) -> None:
        session = self._session
        if self._opening is not None:
            self._check_opening(self._opening + data[:_OPENING_BYTES])
        if session.ending:
            self._heard_s = time.monotonic()
            return
        if self._silence_s and b"\n" in data:
            self._heard_s = time.monotonic()
        session.parser.feed(data)
        if session.parser.waiting() >= MAX_WAITING_BYTES and not session.full:
            session.full = True
            self._transport.pause_reading()
        self._gateway.attend(session)

    def eof_received(self) -> bool:
        self._gateway.end_input(self._session)
        self._keep_watch()
        if self._shut:
            self._transport.close()
        return self._transport.can_write_eof()  # true keeps our side open, which TLS cannot

    def connection_lost(self, error: Exception | None) -> None:
        self._gone = True
        self._held = bytearray()
        if self._watch is not None:
            self._watch.cancel()
        self._connections.forget(self)
        self._gateway.hang_up(self._session)

    def pause_writing(self) -> None:
        self._blocked = True

    def resume_writing(self) -> None:
        self._blocked = False
        asyncio.get_running_loop().call_soon(self._flush)  # not from inside the transport's write

    # From the gateway

    def address(self) -> str:
        return str((self._transport.get_extra_info("peername") or ["?"])[0])

    def send(self, data: bytes) -> None:
        if self._gone or self._transport.is_closing():  # uvloop's write would raise
            return
        if self._blocked or self._held:
            self._held += data
        elif len(data) <= _PIECE_BYTES:
            self._transport.write(data)
        else:
            self._held += data
            self._flush()
        if self._held:
            self._weigh()

    def want_input(self) -> None:
        if not self._transport.is_closing():
            self._heard_s = time.monotonic()
            self._transport.resume_reading()

    def expect_lines(self, every_s: float) -> None:
        self._silence_s = every_s
        self._heard_s = time.monotonic()
        self._keep_watch()

    def finish(self) -> None:
        self._finishing = True
        self._moved_s = time.monotonic()
        self.want_input()  # to discard it, and to see its end
        self._flush()
        self._keep_watch()

    def abort(self) -> None:
        self._gone = True
        self._held = bytearray()
        self._transport.abort()

    def drop(self, reason: str) -> None:
        if not self._gone:
            log.warning("disconnected %s: %s", self.address(), reason)
            self._connections.dropped += 1
            self.abort()

    def _check_opening(self, opening: bytes) -> None:
        self._opening = opening if len(opening) < _OPENING_BYTES else None
        if _NOT_OURS.match(opening):
            self._opening = None
            self._gateway.hang_up(self._session)

    def _flush(self) -> None:
        transport = self._transport
        while self._held and not self._blocked and not transport.is_closing():
            piece = bytes(self._held[:_PIECE_BYTES])
            del self._held[:_PIECE_BYTES]
            self._moved_s = time.monotonic()
            transport.write(piece)
        self._weigh()
        if self._finishing and not (self._held or self._shut or transport.is_closing()):
            self._shut = True
            self._heard_s = time.monotonic()
            if transport.can_write_eof() and not self._session.input_ended:
                transport.write_eof()
            else:
                transport.close()

    def _weigh(self) -> None:
        """Apply the limits to the backlog."""
        session, limit = self._session, self._limits.max_output_bytes
        if len(self._held) > limit:
            if not session.stalled:
                session.stalled = True
                self._moved_s = time.monotonic()
                self._stalled_at = len(self._held)
                self._keep_watch()
            elif len(self._held) > self._stalled_at + limit:
                self.drop("it does not read, and its backlog has grown far past max_output_bytes")
        elif session.stalled:
            self._gateway.unstall(session)
        self._connections.note_backlog(self, len(self._held))

    def _keep_watch(self) -> None:
        if self._watch is None and not self._gone:
            nap_s = min(_WATCH_S, self._silence_s / 4 or _WATCH_S)
            self._watch = asyncio.get_running_loop().call_later(nap_s, self._look)

    def _look(self) -> None:
        """The deadlines of a connection that is stalled, guarded, half closed or closing."""
        self._watch = None
        session, now_s = self._session, time.monotonic()
        linger_s = _WATCH_S if self._connections.stopping else _LINGER_S
        unsent = self._held or self._transport.get_write_buffer_size()
        if (session.stalled or self._finishing) and (
            now_s - self._moved_s > self._limits.max_stall_seconds
        ):
            if unsent:
                self.drop("it has read nothing for max_stall_seconds")
            self.abort()
        elif self._shut and not unsent and now_s - self._heard_s >= linger_s:
            self._transport.close()
        elif session.input_ended and _has_failed(self._transport.get_extra_info("socket")):
            self.abort()
        elif 0 < self._silence_s < now_s - self._heard_s and not session.queued:
            self._silence_s = 0
            self._gateway.hang_up(session)
        if session.stalled or session.input_ended or self._finishing or self._silence_s:
            self._keep_watch()


def _keep_alive(peer: socket.socket | None) -> None:
    """Notices a vanished peer in about a minute."""
    if peer is not None:
        try:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEPALIVE.items():
                if hasattr(socket, name):
                    peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        except OSError:
            pass  # it is gone already, as the transport will say


def _has_failed(peer: socket.socket | None) -> bool:
    """Nobody reads a half-closed socket, so nobody else would hear that keepalive gave up."""
    try:
        return peer is not None and peer.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
    except OSError:
        return True
