"""Notices a vanished peer in about a minute."""

import socket
from contextlib import suppress

# macOS calls the idle time TCP_KEEPALIVE.
_SETTINGS = {"TCP_KEEPIDLE": 30, "TCP_KEEPALIVE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


def keep_alive(peer: socket.socket | None) -> None:
    if peer is None:
        return
    with suppress(OSError):  # it is gone already, as the transport will say
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _SETTINGS.items():
            if hasattr(socket, name):
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def has_failed(peer: socket.socket | None) -> bool:
    """Nobody reads a half-closed socket, so nobody else would hear that keepalive gave up."""
    try:
        return peer is not None and peer.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
    except OSError:
        return True
