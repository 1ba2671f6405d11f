"""Puts a server together: journal, sequencer and sockets."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, cast

from tradepit_protocol.errors import Failure
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.net.authenticator import Authenticator
from tradepit_server.net.connection import Connection
from tradepit_server.net.handshakes import PortListener
from tradepit_server.net.pool import ConnectionPool
from tradepit_server.sequencer import Overrides, Sequencer
from tradepit_server.storage.journal import Deposed, Journal

GOODBYE_S = 5  # how long a stopping server waits for clients to read what they are owed
_RELOAD_AGAIN_S = 0.5


class Server:
    """Made by `running`."""

    def __init__(
        self, sequencer: Sequencer, journal: Journal, config: Config, authenticator: Authenticator
    ):
        self.config = config
        self.journal = journal
        self.authenticator = authenticator
        self.sequencer = sequencer
        self.connections = ConnectionPool(config.limits)
        sequencer.drop_connections = self.connections.abort
        self._listener = PortListener(self.connection, self._free_places)
        self._failed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._sequencing = self._watched(sequencer.run())
        self._tasks = [self._watched(journal.run(sequencer)), self._sequencing]

    def connection(self) -> asyncio.Protocol:
        """A protocol for a new client's transport."""
        return cast(asyncio.Protocol, Connection(self.sequencer.gateway, self.connections))

    async def listen(self, sockets: list[socket.socket], tls: ssl.SSLContext | None = None) -> None:
        await self._listener.listen(sockets, tls)

    def beside(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """The work goes on until the server ends, and ends the server if it raises."""
        self._tasks.append(self._watched(work))
        return self._tasks[-1]

    async def reload(self, config: Config) -> None:
        """Go over to another config. Raises Failure, with nothing changed, if it does not fit."""
        if self.config.account and not config.account:
            raise Failure(
                "it has no accounts, which would open the exchange to all; "
                "that takes a restart with --no-accounts"
            )
        while not self.sequencer.stopping:
            try:
                return await self.sequencer.call(lambda _: self._take(config), changes=True)
            except Deposed:  # its records may be lost, so it is done again after the recovery
                await asyncio.sleep(_RELOAD_AGAIN_S)
        raise Failure("the server is stopping")

    def _take(self, config: Config) -> None:
        self.config = self.sequencer.reconfigure(config)
        self.authenticator.use(config.account)
        if isinstance(archive := self.journal.archive, MemoryArchive):
            archive.max_bytes = config.limits.max_resend_bytes

    async def until(self, event: Awaitable[Any]) -> None:
        """Wait for `event`, unless the exchange fails first."""
        waiting = asyncio.ensure_future(event)
        try:
            await asyncio.wait([waiting, self._failed], return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        (self._failed if self._failed.done() else waiting).result()

    async def stop(self) -> None:
        """Send what is owed, and end."""
        if self.sequencer.stopping:
            return
        self._stop_listening()
        self.sequencer.stop()
        await self.until(asyncio.shield(self._sequencing))
        await self.journal.resign()
        try:
            if self.connections.open:
                await asyncio.wait_for(self.connections.none_open.wait(), GOODBYE_S)
        except TimeoutError:
            self.connections.abort()

    async def abort(self) -> None:
        self._stop_listening()
        self.connections.abort()
        self.authenticator.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _stop_listening(self) -> None:
        self.connections.stopping = True
        self._listener.close()

    def _free_places(self) -> int:
        return self.config.limits.max_connections - len(self.connections.open)

    def _watched(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) and not self._failed.done():
                self._failed.set_exception(error)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task


@asynccontextmanager
async def running(
    journal: Journal, config: Config, clock: Clock | None = None, overrides: Overrides | None = None
) -> AsyncIterator[Server]:
    """A recovered exchange that is ready for `listen`. Leaving the block stops it cleanly."""
    clean = False
    try:
        authenticator = Authenticator(config.account)
        sequencer = Sequencer(
            await journal.open(),
            journal,
            config,
            authenticator.check_then,
            clock or Clock(),
            overrides,
        )
        server = Server(sequencer, journal, config, authenticator)
        try:
            await server.until(journal.start(sequencer))
            sequencer.check_config()  # raises for a standby too
            yield server
            await server.stop()
            clean = True
        finally:
            await server.abort()
    finally:
        await journal.close(clean)
