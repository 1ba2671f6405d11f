"""/ws: a WebSocket dressed as a transport, for the very protocol that a TCP client gets."""

import asyncio
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from tradepit_server.server import Server

MAX_FRAME_BYTES = 2**18  # from a client


class WebSockets:
    def __init__(self, server: Server) -> None:
        self.count = 0
        self._server = server

    async def serve(self, request: web.Request) -> web.StreamResponse:
        frames = web.WebSocketResponse(
            timeout=self._server.config.limits.max_stall_seconds,
            autoclose=False,
            compress=False,
            max_msg_size=MAX_FRAME_BYTES + 1,  # the first size that it refuses
        )
        await frames.prepare(request)
        if request.transport is not None:
            self.count += 1
            try:
                await FrameTransport(frames, request.transport, self._server.connection()).run()
            finally:
                self.count -= 1
        return frames


class FrameTransport(asyncio.Transport):
    def __init__(
        self, frames: web.WebSocketResponse, socket: asyncio.Transport, protocol: asyncio.Protocol
    ) -> None:
        super().__init__()
        self._frames = frames
        self._socket = socket
        self._protocol = protocol
        self._unsent = bytearray()
        self._high_water = 0
        self._blocked = False
        self._closing = False
        self._peer_left = False
        self._close_code = WSCloseCode.OK
        self._stirred = asyncio.Event()
        self._may_read = asyncio.Event()
        self._may_read.set()

    async def run(self) -> None:
        self._protocol.connection_made(self)
        receiving = asyncio.create_task(self._receive())
        try:
            await self._send()
            receiving.cancel()
            await asyncio.wait([receiving])
            await self._frames.close(code=self._close_code)
        finally:
            receiving.cancel()
            self._closing = True
            if self._socket.get_write_buffer_size():  # a close would wait for a reader for ever
                self._socket.abort()
            self._protocol.connection_lost(None)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._unsent += data
        self._stirred.set()
        if len(self._unsent) > self._high_water and not self._blocked:
            self._blocked = True
            self._protocol.pause_writing()

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._high_water = high or 0

    def get_write_buffer_size(self) -> int:
        return len(self._unsent) + self._socket.get_write_buffer_size()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._frames.get_extra_info(name, default)

    def pause_reading(self) -> None:
        self._may_read.clear()

    def resume_reading(self) -> None:
        self._may_read.set()

    def can_write_eof(self) -> bool:
        return False

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        self._closing = True
        self._stirred.set()

    def abort(self) -> None:
        self._peer_left = True
        self._socket.abort()
        self.close()

    async def _receive(self) -> None:
        with suppress(ConnectionError):  # from the answer to a ping
            while (frame := await self._frames.receive()).type is WSMsgType.TEXT:
                lines = frame.data.encode()
                self._protocol.data_received(lines if lines.endswith(b"\n") else lines + b"\n")
                await self._may_read.wait()
            if frame.type is WSMsgType.BINARY:
                self._close_code = WSCloseCode.UNSUPPORTED_DATA
            else:
                self._peer_left = True
        self._protocol.data_received(b"QUIT\n")  # so the lines before it still count, as over TCP

    async def _send(self) -> None:
        """Until the protocol has closed and all is sent."""
        while True:
            self._stirred.clear()
            if whole := self._unsent.rfind(b"\n") + 1:
                lines = bytes(self._unsent[:whole])
                del self._unsent[:whole]
                await self._send_frame(lines)
            elif self._closing:
                return
            elif self._blocked:
                self._blocked = False
                self._protocol.resume_writing()
            else:
                await self._stirred.wait()

    async def _send_frame(self, lines: bytes) -> None:
        try:
            if not self._peer_left:
                await self._frames.send_frame(lines, WSMsgType.TEXT)
        except (ConnectionError, RuntimeError):  # the second is uvloop's word for the first
            self.abort()
