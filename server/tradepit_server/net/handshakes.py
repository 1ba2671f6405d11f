"""Accepts connections, and counts those that are still in their TLS handshake.

The event loop's own listener tells a protocol nothing until the handshake is over. Clients that
never finish one could then use up the server's files, and a journal that cannot open a file must
stop. So handshakes take the places that are free under the limit on connections, and when there is
none, the oldest gives way. An honest one takes a moment, and so is hardly ever the oldest.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

from tradepit_server.net.listening import BACKLOG

SPARE_HANDSHAKES = 8  # a full server still has these, so that it can say that it is full
_RETRY_S = 0.1
_GOODBYE_S = 1


class PortListener:
    """`free_places` says how many more connections the server would take now."""

    def __init__(
        self, protocol: Callable[[], asyncio.Protocol], free_places: Callable[[], int]
    ) -> None:
        self._protocol = protocol
        self._free_places = free_places
        self._closers: list[Callable[[], object]] = []
        self._handshakes: dict[asyncio.Task[None], None] = {}  # oldest first

    async def listen(self, sockets: list[socket.socket], tls: ssl.SSLContext | None) -> None:
        loop = asyncio.get_running_loop()
        for bound in sockets:
            if tls is None:
                server = await loop.create_server(self._protocol, sock=bound, backlog=BACKLOG)
                self._closers.append(server.close)
            else:
                self._closers.append(asyncio.create_task(self._accept(bound, tls)).cancel)

    def close(self) -> None:
        while self._closers:
            self._closers.pop()()

    async def _accept(self, bound: socket.socket, tls: ssl.SSLContext) -> None:
        bound.setblocking(False)
        try:
            while True:
                try:
                    peer, _ = await asyncio.get_running_loop().sock_accept(bound)
                except OSError:  # the peer has gone already, or the system is short of files
                    await asyncio.sleep(_RETRY_S)
                    continue
                self._make_room()
                handshake = asyncio.create_task(self._shake_hands(peer, tls))
                self._handshakes[handshake] = None
                handshake.add_done_callback(lambda done: self._handshakes.pop(done, None))
                await asyncio.sleep(0)  # a flood must leave the loop time for everything else
        finally:
            for handshake in self._handshakes:
                handshake.cancel()
            bound.close()

    def _make_room(self) -> None:
        while len(self._handshakes) >= max(self._free_places(), SPARE_HANDSHAKES):
            oldest = next(iter(self._handshakes))
            del self._handshakes[oldest]
            oldest.cancel()

    async def _shake_hands(self, peer: socket.socket, tls: ssl.SSLContext) -> None:
        with suppress(OSError):  # a failed handshake is the client's to report
            with suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connect = asyncio.get_running_loop().connect_accepted_socket
            transport, _ = await connect(self._protocol, peer, ssl=tls)
            if transport.is_closing():  # it was turned away, and keeps its place until it is gone
                try:
                    await asyncio.sleep(_GOODBYE_S)
                finally:
                    transport.abort()
