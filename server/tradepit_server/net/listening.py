"""Binds the server's ports, and says in one line why it cannot."""

import errno
import ipaddress
import socket
import ssl

from tradepit_protocol.errors import Failure

BACKLOG = 4096
_NO_SUCH_FAMILY = (errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL)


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
