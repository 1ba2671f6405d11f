"""Ends a connection that has stalled, fallen silent, vanished or outstayed its goodbye."""

from __future__ import annotations

import asyncio
import time
from typing import TYPE_CHECKING

from tradepit_server.net.keepalive import has_failed

if TYPE_CHECKING:
    from tradepit_server.net.connection import Connection
    from tradepit_server.net.pool import Connections

_NAP_S = 0.25
_LINGER_S = 5  # of silence after our last byte; closing on unread input would lose replies


class Deadlines:
    """Looks a few times a second while one applies, so an ordinary connection has no timer."""

    def __init__(self, connection: Connection, connections: Connections) -> None:
        self.max_silence_s = 0.0  # 0 is no limit
        self._connection = connection
        self._connections = connections
        self._heard_s = self._looked_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._over = False

    def heard(self) -> None:
        self._heard_s = time.monotonic()

    def watch(self) -> None:
        if self._timer is None and not self._over:
            nap_s = min(_NAP_S, self.max_silence_s / 8 or _NAP_S)
            self._timer = asyncio.get_running_loop().call_later(nap_s, self._look)

    def cancel(self) -> None:
        self._over = True
        if self._timer is not None:
            self._timer.cancel()

    def _look(self) -> None:
        connection, session = self._connection, self._connection.session
        # Judge as of the last look. The socket has been read since then, so a pause of the
        # server's own is never taken for the client's.
        then_s, self._looked_s, self._timer = self._looked_s, time.monotonic(), None
        silent_s, unmoved_s = then_s - self._heard_s, then_s - connection.backlog.moved_s
        awaited = session.stalled or connection.finishing
        delivered = connection.backlog.delivered()
        linger_s = 0 if self._connections.stopping else _LINGER_S
        if awaited and unmoved_s > self._connections.limits.max_stall_seconds:
            if not delivered:
                connection.drop("it has read nothing for max_stall_seconds")
            connection.abort()
        elif connection.finishing and delivered and silent_s > linger_s:
            connection.close()
        elif session.input_ended and has_failed(connection.socket):
            connection.abort()
        elif 0 < self.max_silence_s < silent_s and not session.queued:
            self.max_silence_s = 0
            connection.hang_up()
        if awaited or session.input_ended or self.max_silence_s:
            self.watch()
