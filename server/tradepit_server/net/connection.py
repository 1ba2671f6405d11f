# Compiled by mypyc.
"""One client's socket: flow control in both directions, and a careful close."""

import asyncio
import logging
import time
from typing import cast

from tradepit_server.gateway.scheduler import MAX_WAITING_BYTES
from tradepit_server.gateway.session import Wire
from tradepit_server.net.backlog import Backlog
from tradepit_server.net.deadlines import Deadlines
from tradepit_server.net.keepalive import keep_alive
from tradepit_server.net.opening import Opening
from tradepit_server.net.pool import Connections

log = logging.getLogger("tradepit")

_NO_ROOM = b"R,0,too-large,the exchange takes no more connections; try again later\n"


class Connection(Wire):
    """An asyncio protocol."""

    def __init__(self, connections: Connections) -> None:
        self.finishing = False  # nothing more will be sent
        self._connections = connections
        self._opening = Opening()
        self._deadlines = Deadlines(self, connections)
        self._stalled_bytes = 0  # the backlog when it passed its limit
        self._shut = False  # our sending side
        self._gone = False

    # From the transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._address = str((transport.get_extra_info("peername") or ["?"])[0])
        self._gateway = self._connections.sequencer.gateway
        self.session = self._gateway.open(self)
        self.backlog = Backlog(self._transport)
        self.socket = transport.get_extra_info("socket")
        keep_alive(self.socket)
        if not self._connections.admit(self):
            self.send(_NO_ROOM)
            self.hang_up()
            self.close()

    def data_received(self, data: bytes) -> None:
        session = self.session
        if self._opening.undecided and self._opening.is_foreign(data):
            self.hang_up()
        if session.ending:
            self._deadlines.heard()
            return
        if self._deadlines.max_silence_s and b"\n" in data:
            self._deadlines.heard()
        session.parser.feed(data)
        if session.parser.waiting() >= MAX_WAITING_BYTES and not session.full:
            session.full = True
            self._transport.pause_reading()
        self._gateway.attend(session)

    def eof_received(self) -> bool:
        self._gateway.end_input(self.session)
        self._deadlines.watch()
        if self._shut:
            self.close()
        return self._transport.can_write_eof()  # true keeps our side open, which TLS cannot

    def connection_lost(self, error: Exception | None) -> None:
        self._let_go()
        self._connections.forget(self)
        self.hang_up()

    def pause_writing(self) -> None:
        self.backlog.blocked = True

    def resume_writing(self) -> None:
        self.backlog.blocked = False
        asyncio.get_running_loop().call_soon(self._flush)  # not from inside the transport's write

    # From the gateway

    def address(self) -> str:
        return self._address

    def send(self, data: bytes) -> None:
        if not self._gone:
            self.backlog.write(data)
            if self.backlog.held:
                self._weigh()

    def want_input(self) -> None:
        if not self._transport.is_closing():
            self._deadlines.heard()
            self._transport.resume_reading()

    def expect_lines(self, every_s: float) -> None:
        self._deadlines.max_silence_s = every_s
        self._deadlines.heard()
        self._deadlines.watch()

    def finish(self) -> None:
        if self._gone:
            return
        self.finishing = True
        self.want_input()  # to discard it, and to see its end
        self._await_reading()
        self._flush()

    # The ways to end, from gentle to rough

    def hang_up(self) -> None:
        """Take no more lines, and finish once all that is owed has been sent."""
        self._gateway.hang_up(self.session)

    def close(self) -> None:
        if not self._transport.is_closing():  # a second close breaks asyncio's TLS transport
            self._transport.close()

    def drop(self, reason: str) -> None:
        if not self._gone:
            log.warning("disconnected %s: %s", self._address, reason)
            self._connections.dropped += 1
            self.abort()

    def abort(self) -> None:
        if not self._gone:
            self._let_go()
            self._transport.abort()

    def _let_go(self) -> None:
        self._gone = True
        self.backlog.held.clear()
        self._deadlines.cancel()

    def _flush(self) -> None:
        self.backlog.flush()
        self._weigh()
        if self.finishing and not (self.backlog.held or self._shut or self._gone):
            self._shut_output()

    def _shut_output(self) -> None:
        self._shut = True
        self._deadlines.heard()
        transport = self._transport
        if self.session.input_ended or transport.is_closing() or not transport.can_write_eof():
            self.close()
            return
        try:
            transport.write_eof()
        except OSError:  # asyncio's, if the peer has just reset the connection
            self.abort()

    def _weigh(self) -> None:
        """Apply the limits to the backlog."""
        size, limit = len(self.backlog.held), self._connections.limits.max_output_bytes
        if size <= limit:
            if self.session.stalled and not self._gone:
                self._gateway.unstall(self.session)
        elif not self.session.stalled:
            self.session.stalled = True
            self._stalled_bytes = size
            self._await_reading()
        elif size > self._stalled_bytes + limit:
            self.drop("it does not read, and its backlog has grown far past max_output_bytes")
        self._connections.note_backlog(self, len(self.backlog.held))

    def _await_reading(self) -> None:
        self.backlog.moved_s = time.monotonic()
        self._deadlines.watch()
