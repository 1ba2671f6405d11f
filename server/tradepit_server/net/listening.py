"""Sets up the server's sockets: their addresses, ports, TLS and keepalive."""

import errno
import ipaddress
import socket
import ssl
from contextlib import suppress

from tradepit_protocol.errors import Failure

BACKLOG = 4096
EVERYWHERE = ("", "0.0.0.0", "::")

_NO_SUCH_FAMILY = (errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL)
# These notice a vanished peer in about a minute. macOS calls the idle time TCP_KEEPALIVE.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPALIVE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


def addresses_of(host: str) -> list[str]:
    if host.lower() == "localhost":
        return ["127.0.0.1", "::1"]
    try:
        found = socket.getaddrinfo(host or None, 0, 0, socket.SOCK_STREAM, 0, socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        raise Failure(f"--host {host} is not an address or a known name") from None
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def is_loopback(host: str) -> bool:
    return all(ipaddress.ip_address(address).is_loopback for address in addresses_of(host))


def host_to_try(host: str) -> str:
    """How a person at this machine reaches a server that listens on `host`."""
    return "localhost" if host in EVERYWHERE else host


def bind(host: str, port: int, flag: str) -> list[socket.socket]:
    """A listening socket for each of the host's addresses, all on one port."""
    sockets: list[socket.socket] = []
    for address in addresses_of(host):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        place = (address, sockets[0].getsockname()[1] if sockets else port)
        try:
            sockets.append(socket.create_server(place, family=family, backlog=BACKLOG))
        except OSError as error:
            if sockets and (port == 0 or error.errno in _NO_SUCH_FAMILY):
                continue
            for bound in sockets:
                bound.close()
            if error.errno == errno.EADDRINUSE:
                raise Failure(f"port {port} is taken; choose another with {flag}") from None
            reason = str(error.strerror).partition(" (")[0]
            raise Failure(f"cannot listen on {host}:{port}: {reason}") from None
    return sockets


class Certificate:
    """The server's side of TLS. A new certificate is for new connections, and ends none."""

    def __init__(self, certificate: str, key: str) -> None:
        self._files = certificate, key
        self.context = self.read()  # the listeners keep this one

    def read(self) -> ssl.SSLContext:
        return tls_context(*self._files)

    def use(self, renewed: ssl.SSLContext) -> None:
        # OpenSSL calls this in every handshake, whether or not the client names a host.
        self.context.sni_callback = lambda peer, *_: setattr(peer, "context", renewed)


def tls_context(certificate: str, key: str) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password=b"")
    except ssl.SSLError:
        raise Failure(
            f"{certificate} and {key} must be a PEM certificate and its key, with no passphrase"
        ) from None
    except OSError as error:
        raise Failure(f"cannot read {certificate} or {key}: {error.strerror}") from None
    return context


def keep_alive(peer: socket.socket | None) -> None:
    if peer is None:
        return
    with suppress(OSError):  # it is gone already, as the transport will say
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def has_failed(peer: socket.socket | None) -> bool:
    """Nobody reads a half-closed socket, so nobody else would hear that keepalive gave up."""
    try:
        return peer is not None and peer.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
    except OSError:
        return True
