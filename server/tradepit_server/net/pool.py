# Compiled by mypyc.
"""All of a server's connections, and the limits that they share.

One command can owe a crowd of subscribers far more than can be written at once. So each pass of the
event loop has an allowance, and past it connections take turns in the passes that follow.
"""

import asyncio
from typing import Final

from mypy_extensions import i64

from tradepit_server.config import Limits
from tradepit_server.gateway.session import Endpoint
from tradepit_server.marketdata.backlogs import TOO_MUCH, Backlogs, SharedBytes

ALLOWANCE: Final = 2**24  # in bytes
_WRITE_BYTES: Final = 8192  # a call to the system takes as long as copying so many


class Pooled(Endpoint):
    """What the pool asks of a connection."""

    def is_stranger(self) -> bool:
        """Whether it has yet to log in, on an exchange that has accounts."""
        raise NotImplementedError

    def flush(self) -> None:
        """Write as much of its backlog as the allowance and the client permit."""

    def abort(self) -> None:
        """Close now."""


class ConnectionPool(Backlogs):
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.open: set[Pooled] = set()
        self.dropped = 0  # how many connections were closed for being slow
        self.stopping = False
        self.allowance: i64 = ALLOWANCE
        self.pieces = SharedBytes()  # with `copied`, the memory that the backlogs take
        self.copied: i64 = 0
        self._backlogs: dict[Pooled, int] = {}
        self._unread: dict[Pooled, int] = {}  # those of them that wait for the client
        self._turns: dict[Pooled, None] = {}  # the others, in order
        self._newcomers: dict[Pooled, None] = {}  # oldest first
        self._total_unread = 0
        self.none_open = asyncio.Event()  # set once the server is stopping

    def admit(self, connection: Pooled) -> bool:
        full = len(self.open) >= self.limits.max_connections
        if self.stopping or (full and not self._evict_stranger()):
            return False
        self.open.add(connection)
        if connection.is_stranger():
            self._newcomers[connection] = None
        return True

    def forget(self, connection: Pooled) -> None:
        self.open.discard(connection)
        self._newcomers.pop(connection, None)
        self._turns.pop(connection, None)
        self._set_backlog(connection, 0, False)
        if self.stopping and not self.open:
            self.none_open.set()

    def spend(self, size: i64) -> None:
        had_some = self.allowance > 0
        self.allowance -= size + _WRITE_BYTES
        if had_some and self.allowance <= 0:
            asyncio.get_running_loop().call_soon(self._give_turns)

    def await_turn(self, connection: Pooled) -> None:
        self._turns[connection] = None

    def note_backlog(self, connection: Pooled, size: int, unread: bool) -> None:
        self._set_backlog(connection, size, unread)
        self.make_room(0, 0)

    def make_room(self, staged: int, largest: int) -> bool:
        if self._fits(staged):
            return True
        larger = [connection for connection, size in self._backlogs.items() if size > largest]
        for connection in sorted(larger, key=self._backlogs.__getitem__, reverse=True):
            self._set_backlog(connection, 0, False)
            connection.drop(TOO_MUCH)
            if self._fits(staged):
                return True
        return False

    def abort(self) -> None:
        for connection in list(self.open):
            connection.abort()

    def _fits(self, staged: int) -> bool:
        """Shared bytes count once while they wait for the server, but in full for a slow client."""
        held = max(self._total_unread, int(self.pieces.size + self.copied))
        return staged + held <= self.limits.max_total_output_bytes

    def _set_backlog(self, connection: Pooled, size: int, unread: bool) -> None:
        self._backlogs.pop(connection, 0)
        self._total_unread -= self._unread.pop(connection, 0)
        if size > 0:
            self._backlogs[connection] = size
            if unread:
                self._unread[connection] = size
                self._total_unread += size

    def _give_turns(self) -> None:
        self.allowance = ALLOWANCE
        for connection in list(self._turns):
            if self.allowance <= 0:
                break
            self._turns.pop(connection, None)
            connection.flush()

    def _evict_stranger(self) -> bool:
        """Strangers who never log in must not keep accounts out."""
        while self._newcomers:
            oldest = next(iter(self._newcomers))
            del self._newcomers[oldest]
            if oldest.is_stranger():
                self.open.discard(oldest)
                oldest.abort()
                return True
        return False
