"""The image's health check: the exchange in this container answers PING, with or without TLS."""

import os
import socket
import ssl
import sys

PORT = int(os.environ.get("TRADEPIT_HEALTH_PORT", "9000"))


def answers(tls: ssl.SSLContext | None) -> bool:
    try:
        with socket.create_connection(("localhost", PORT), timeout=4) as plain:
            peer = tls.wrap_socket(plain) if tls else plain
            peer.sendall(b"PING\n")
            return peer.recv(4) == b"PONG"
    except OSError:
        return False


def unverified() -> ssl.SSLContext:
    """The certificate need not name localhost, and nothing secret is sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context


if not (answers(None) or answers(unverified())):
    sys.exit(f"no PONG on port {PORT}")
