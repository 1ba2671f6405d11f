# Compiled by mypyc.
"""Output that a client has not taken yet."""

import asyncio
import time

_TRANSPORT_BYTES = 16_384  # uvloop keeps a request for each write, so a backlog is held here
_PIECE_BYTES = 2**18


class Backlog:
    """Stands before a transport, and hands it a piece whenever it has room."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self.held = bytearray()
        self.blocked = False  # the transport wants no more
        self.moved_s = 0.0  # when it last took a piece
        self._transport = transport
        transport.set_write_buffer_limits(_TRANSPORT_BYTES, _TRANSPORT_BYTES // 2)

    def write(self, data: bytes) -> None:
        if self._transport.is_closing():  # uvloop's write would raise
            return
        if self.blocked or self.held or len(data) > _PIECE_BYTES:
            self.held += data
            self.flush()
        else:
            self._transport.write(data)

    def flush(self) -> None:
        while self.held and not self.blocked and not self._transport.is_closing():
            piece = self.held[:_PIECE_BYTES]  # a copy, which uvloop needs
            del self.held[:_PIECE_BYTES]
            self.moved_s = time.monotonic()
            self._transport.write(piece)

    def delivered(self) -> bool:
        """Whether the operating system has it all."""
        return not self.held and not self._transport.get_write_buffer_size()
