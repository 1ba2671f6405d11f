"""Opens one connection to a server, and logs in."""

import asyncio
import os
import ssl
from dataclasses import dataclass, field

from tradepit_protocol.answers import read_reject, settings
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import NAME_RULE, is_name

OPEN_TIMEOUT_S = 20.0  # to connect, and as long again to log in
MAX_REPORT_BYTES = 1 << 20  # the longest is a B line of 1,000 levels a side, under 100 KiB


class Unreachable(Failure):
    """No server answered. Trying again may help."""


class LoginRefused(Failure):
    def __init__(self, account: str, reason: Rejected) -> None:
        super().__init__(f"cannot log in as {account}: {reason}")
        self.reason = reason


@dataclass(frozen=True)
class Address:
    host: str = "localhost"
    port: int = 9000

    @staticmethod
    def read(text: str) -> "Address":
        """`host:port`, `[::1]:port`, or a host alone for port 9000."""
        host, _, port = text.rpartition(":")
        if not host or text.endswith("]") or (":" in host and not host.endswith("]")):
            host, port = text, str(Address.port)
        if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise ValueError(f"{text!r} is not an address; write it as localhost:9000")
        return Address(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Target:
    """Where to connect, and as whom. Without an account, as a guest."""

    address: Address = Address()
    tls: bool | ssl.SSLContext = False
    account: str | None = None
    secret: str | None = field(default=None, repr=False)


@dataclass
class Link:
    """An open connection. The last three fields are the answer to its LOGIN."""

    address: Address
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    lines_sent: int = 0  # R and I lines count these too
    next_report: int = 1
    next_ref: int = 1
    history: str = ""


async def open_link(target: Target, *login_options: str, timeout_s: float = OPEN_TIMEOUT_S) -> Link:
    """Raises Failure: Unreachable where no server answers, LoginRefused where one says no."""
    login = login_line(target, login_options)
    link = await _open(target, timeout_s)
    if target.account is None:
        return link
    try:
        await _log_in(link, target.account, login, timeout_s)
    except BaseException:
        link.writer.transport.abort()
        raise
    return link


def login_line(target: Target, options: tuple[str, ...] = ()) -> bytes:
    """Raises Failure for a name or a secret that a line cannot carry."""
    if target.account is None:
        return b""
    if not is_name(target.account):
        raise Failure(f"an account's name is {NAME_RULE}")
    secret = [target.secret] if target.secret else []
    if any("," in text or not text.isprintable() for text in secret):
        raise Failure("a secret cannot hold a comma, a line break or another control character")
    return ",".join(["LOGIN", target.account, *secret, *options]).encode() + b"\n"


async def _open(target: Target, timeout_s: float) -> Link:
    address = target.address
    hosts = ["127.0.0.1", "::1"] if address.host == "localhost" else [address.host]
    errors: list[OSError | UnicodeError] = []
    for host in hosts:
        try:
            async with asyncio.timeout(timeout_s):
                reader, writer = await asyncio.open_connection(
                    host,
                    address.port,
                    ssl=target.tls or None,
                    server_hostname=address.host if target.tls else None,
                    limit=MAX_REPORT_BYTES,
                )
        except ssl.SSLCertVerificationError as error:
            raise Failure(
                f"the certificate of {address} is not trusted ({error.verify_message}); "
                "SSL_CERT_FILE can name a private CA"
            ) from None
        except (OSError, UnicodeError) as error:  # the second is a host name that cannot be one
            errors.append(error)
        else:
            return Link(address, reader, writer)
    raise Unreachable(_explain(errors[0], target))


def _explain(error: OSError | UnicodeError, target: Target) -> str:
    if isinstance(error, ConnectionRefusedError):
        return f"no server at {target.address}; `tradepit serve` starts one"
    if target.tls and isinstance(error, ssl.SSLError | ConnectionResetError | TimeoutError):
        return f"no TLS handshake with {target.address}; is it served with --tls-cert?"
    if isinstance(error, TimeoutError):
        return f"no server at {target.address}: the connection timed out"
    if isinstance(error, UnicodeError):
        return f"no server at {target.address}: that is not a host name"
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return f"no server at {target.address}: {reason or error}"


async def _log_in(link: Link, account: str, login: bytes, timeout_s: float) -> None:
    link.writer.write(login)
    link.lines_sent += 1
    try:
        async with asyncio.timeout(timeout_s):
            fields = [""]
            while fields[0] not in ("OK", "R"):
                line = await link.reader.readuntil()
                fields = line.decode(errors="replace").strip().split(",")
        if fields[0] == "R":
            raise LoginRefused(account, read_reject(fields))
        answer = settings(fields)
        link.next_report = int(answer["next-report"])
        link.next_ref = int(answer["next-ref"])
        link.history = answer["history"]
    except (OSError, EOFError):
        raise Unreachable(f"{link.address} did not answer the login; does it need TLS?") from None
    except (LookupError, ValueError, asyncio.LimitOverrunError):
        raise Failure(f"{link.address} does not answer as a tradepit server does") from None
