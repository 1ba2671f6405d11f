"""All of a server's connections, and the limits that they share."""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from typing import TYPE_CHECKING

from tradepit_server.config import Limits
from tradepit_server.gateway.limits import NOBODY
from tradepit_server.sequencer import Sequencer

if TYPE_CHECKING:
    from tradepit_server.net.connection import Connection


class Connections:
    def __init__(self, sequencer: Sequencer, limits: Limits) -> None:
        self.sequencer = sequencer
        self.limits = limits
        self.open: set[Connection] = set()
        self.dropped = 0  # for being slow
        self.stopping = False
        self._backlogs: dict[Connection, int] = {}
        self._newcomers: OrderedDict[Connection, None] = OrderedDict()  # oldest first
        self._total = 0
        self._none_open = asyncio.Event()

    def admit(self, connection: Connection) -> bool:
        full = len(self.open) >= self.limits.max_connections
        if self.stopping or (full and not self._make_room()):
            return False
        self.open.add(connection)
        if connection.session.permit.role == NOBODY:
            self._newcomers[connection] = None
        return True

    def forget(self, connection: Connection) -> None:
        self.open.discard(connection)
        self._newcomers.pop(connection, None)
        self.note_backlog(connection, 0)
        if self.stopping and not self.open:
            self._none_open.set()

    def note_backlog(self, connection: Connection, size: int) -> None:
        self._total += size - self._backlogs.pop(connection, 0)
        if size > 0:
            self._backlogs[connection] = size
        while self._total > self.limits.max_total_output_bytes:
            largest = max(self._backlogs, key=self._backlogs.__getitem__)
            self._total -= self._backlogs.pop(largest)
            largest.drop(
                "it had the largest backlog when all together passed max_total_output_bytes"
            )

    async def close(self, patience_s: float) -> None:
        """Wait for clients to take what they are owed."""
        self.stopping = True
        try:
            if self.open:
                await asyncio.wait_for(self._none_open.wait(), patience_s)
        except TimeoutError:
            self.abort()

    def abort(self) -> None:
        for connection in list(self.open):
            connection.abort()

    def _make_room(self) -> bool:
        """Strangers who never log in must not keep accounts out."""
        while self._newcomers:
            oldest, _ = self._newcomers.popitem(last=False)
            if oldest.session.permit.role == NOBODY:
                self.open.discard(oldest)
                oldest.abort()
                return True
        return False
