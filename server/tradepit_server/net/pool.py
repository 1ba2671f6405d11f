# Compiled by mypyc.
"""All of a server's connections, and the limits that they share."""

import asyncio

from tradepit_server.config import Limits
from tradepit_server.gateway.session import Endpoint


class Pooled(Endpoint):
    """What the pool asks of a connection."""

    def is_stranger(self) -> bool:
        """Whether it has yet to log in, on an exchange that has accounts."""
        raise NotImplementedError

    def drop(self, reason: str) -> None:
        """Close now, and log why."""

    def abort(self) -> None:
        """Close now."""


class ConnectionPool:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.open: set[Pooled] = set()
        self.dropped = 0  # how many connections were closed for being slow
        self.stopping = False
        self._backlogs: dict[Pooled, int] = {}
        self._newcomers: dict[Pooled, None] = {}  # oldest first
        self._total = 0
        self.none_open = asyncio.Event()  # set once the server is stopping

    def admit(self, connection: Pooled) -> bool:
        full = len(self.open) >= self.limits.max_connections
        if self.stopping or (full and not self._make_room()):
            return False
        self.open.add(connection)
        if connection.is_stranger():
            self._newcomers[connection] = None
        return True

    def forget(self, connection: Pooled) -> None:
        self.open.discard(connection)
        self._newcomers.pop(connection, None)
        self.note_backlog(connection, 0)
        if self.stopping and not self.open:
            self.none_open.set()

    def note_backlog(self, connection: Pooled, size: int) -> None:
        self._total += size - self._backlogs.pop(connection, 0)
        if size > 0:
            self._backlogs[connection] = size
        while self._total > self.limits.max_total_output_bytes:
            largest = max(self._backlogs, key=self._backlogs.__getitem__)
            self._total -= self._backlogs.pop(largest)
            largest.drop(
                "it had the largest backlog when all together passed max_total_output_bytes"
            )

    def abort(self) -> None:
        for connection in list(self.open):
            connection.abort()

    def _make_room(self) -> bool:
        """Strangers who never log in must not keep accounts out."""
        while self._newcomers:
            oldest = next(iter(self._newcomers))
            del self._newcomers[oldest]
            if oldest.is_stranger():
                self.open.discard(oldest)
                oldest.abort()
                return True
        return False
