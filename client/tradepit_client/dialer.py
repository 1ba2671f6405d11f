"""Opens a connection and logs in: once, or at one address after another until a server agrees.

A connection begins with MARK, which a server answers at once, and only then sends LOGIN. The
answer to that can take long, because checks of secrets are slow on purpose and wait in a queue.
Leaving and coming back would put the same check at the end of that queue, so a server that has
answered MARK is given time for the login, and one that has not is lost after the usual timeout.
"""

import asyncio
import math
import os
import ssl
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tradepit_client.calls import Call
from tradepit_client.connection import ClientConnection
from tradepit_client.errors import ConnectionLost, HistoryChanged, Refused, Unreachable
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_protocol.values import read_reject, settings

FIRST_PAUSE_S = 0.01
LONGEST_PAUSE_S = 0.25
LOGIN_PATIENCE = 10  # A server that shows signs of life gets so many times `reconnect_s`.
STANDBY_LAG_S = 3.0  # A standby that is behind says history-changed too, but not for this long.


@dataclass(frozen=True)
class Address:
    host: str = "localhost"
    port: int = 9000

    @staticmethod
    def read(text: str) -> "Address":
        """Read `host:port`, `[::1]:port`, or a host alone, which means port 9000."""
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
    """Where to connect, and as whom. Without an account the client is a guest."""

    address: Address = Address()
    tls: bool | ssl.SSLContext = False
    account: str | None = None
    secret: str | None = field(default=None, repr=False)


class Dialer:
    """Finds a server. It stops trying `reconnect_s` after the first try that has led nowhere."""

    def __init__(
        self, target: Target, addresses: Iterable[Address], timeout_s: float, reconnect_s: float
    ) -> None:
        self.target = target  # Its address is the one that was tried last.
        self.timeout_s = timeout_s
        self._reconnect_s = reconnect_s
        self._addresses = deque(addresses)
        self._preferred: Address | None = None  # This is tried once, ahead of the list.
        self._trying_since: float | None = None
        self._history_refused_since: float | None = None
        self._pause_s = 0.0
        self._persist = False

    def for_same_server(self) -> "Dialer":
        """A dialer for a further connection, which begins with the server that this one found."""
        dialer = Dialer(self.target, self._addresses, self.timeout_s, self._reconnect_s)
        dialer._preferred = self.target.address
        return dialer

    def follow(self, not_leader: Rejected) -> None:
        """Try the server that the reject names next, if it names one."""
        self._preferred = leader_in(not_leader) or self._preferred

    def succeeded(self) -> None:
        """A connection has been of use, so its loss will get the whole of `reconnect_s`."""
        self._trying_since = None
        self._pause_s = 0.0

    def out_of_time(self, patience: float = 1) -> bool:
        self._trying_since = self._trying_since or time.monotonic()
        return time.monotonic() - self._trying_since >= patience * self._reconnect_s

    async def dial(
        self, login_options: list[str], heartbeat_s: float, persist: bool, detail: bool = False
    ) -> ClientConnection:
        """Try each address once. With `persist`, go on for as long as `reconnect_s` allows.

        A server that takes up a login, or that points to a leader, is reason to persist too.
        """
        self._trying_since = self._trying_since or time.monotonic()
        self._history_refused_since = None
        self._persist = persist
        untried = set(self._addresses)
        while True:
            await self._move_on()
            untried.discard(self.target.address)
            error: Exception
            try:
                connection = await open_connection(self.target, self.timeout_s, heartbeat_s)
                await mark(connection, detail)
                self._persist |= self.target.account is not None
                await log_in(connection, self.target, login_options, self._keep_waiting)
                return connection
            except Unreachable as failure:
                error = ConnectionLost(str(failure))
            except Refused as refusal:
                error = self._judge(refusal)
            except Failure as failure:
                raise ConnectionLost(str(failure)) from None
            if not untried and (not self._persist or self.out_of_time()):
                raise error

    async def _move_on(self) -> None:
        await asyncio.sleep(self._pause_s)
        self._pause_s = min(max(2 * self._pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S)
        address, self._preferred = self._preferred or self._addresses[0], None
        if address in self._addresses:
            self._addresses.remove(address)
            self._addresses.append(address)
        self.target = replace(self.target, address=address)

    def _has_other_servers(self) -> bool:
        return set(self._addresses) != {self.target.address}

    async def _keep_waiting(self) -> bool:
        """Whether a login that is still unanswered deserves another `timeout_s`."""
        if self.out_of_time(LOGIN_PATIENCE):
            return False
        if self._has_other_servers() or self.out_of_time():
            # The server may have frozen since MARK. Lines behind a login wait for it, so only a
            # second connection can tell. A refusal is a sign of life too.
            try:
                probe = await open_connection(self.target, self.timeout_s)
                with suppress(Refused):
                    await mark(probe)
                probe.end()
            except Unreachable:
                return False
        return True

    def _judge(self, refusal: Refused) -> Exception:
        """Raise if no later try can succeed. Otherwise return the error for when none has."""
        reason = refusal.reason
        if reason.code == "history-changed":
            error = HistoryChanged(f"{self.target.address} cannot resume: {reason.text}")
            self._history_refused_since = self._history_refused_since or time.monotonic()
            refused_s = time.monotonic() - self._history_refused_since
            if not self._has_other_servers() or refused_s > STANDBY_LAG_S:
                raise error from None
            return error
        if reason.code == "not-leader":
            self.follow(reason)
            self._persist = True
        elif refusal.of_login and reason.code != "rate-limit":
            raise reason from None
        elif self.target.account is not None and not self._persist:
            return reason  # To an account, a full server at its first connect is a refused login.
        return ConnectionLost(str(refusal))


def leader_in(reject: Rejected) -> Address | None:
    """The server that a standby points to."""
    if reject.code == "not-leader":
        with suppress(ValueError):
            return Address.read(reject.text.partition(" ")[0].removeprefix("leader="))
    return None


async def open_connection(
    target: Target, timeout_s: float, heartbeat_s: float | None = None
) -> ClientConnection:
    """Connect, and send nothing. Raises Unreachable, or Failure for an untrusted certificate."""
    address = target.address
    hosts = ["127.0.0.1", "::1"] if address.host == "localhost" else [address.host]
    errors: list[OSError | UnicodeError] = []
    for host in hosts:
        try:
            async with asyncio.timeout(timeout_s):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: ClientConnection(str(address), timeout_s, heartbeat_s),
                    host,
                    address.port,
                    ssl=target.tls or None,
                    server_hostname=address.host if target.tls else None,
                )
        except ssl.SSLCertVerificationError as error:
            raise Failure(
                f"the certificate of {address} is not trusted ({error.verify_message}); "
                "SSL_CERT_FILE can name a private CA"
            ) from None
        except (OSError, UnicodeError) as error:  # The second is for an impossible host name.
            errors.append(error)
        else:
            return connection
    raise Unreachable(_explain(errors[0], target))


async def mark(connection: ClientConnection, detail: bool = False) -> None:
    """Have the answers marked. If this raises, as for a full server, the connection has ended."""
    try:
        for line in ["DETAIL", "MARK"] if detail else ["MARK"]:
            [fields] = await connection.ask(Call(line))
            if fields[0] != "R":
                connection.detailed |= line == "DETAIL"
            elif line == "MARK" or fields[1] == "0":
                reason = read_reject(fields)
                text = f"{connection.address} refused the connection ({reason})"
                raise Refused(text, reason, False)
    except BaseException:
        connection.end()
        raise
    connection.marked = True


async def log_in(
    connection: ClientConnection,
    target: Target,
    options: Sequence[str] = (),
    keep_waiting: Callable[[], Awaitable[bool]] | None = None,
) -> None:
    """Log in, unless the target is a guest. If this raises, the connection has ended.

    After each timeout that passes without an answer, `keep_waiting` says whether to wait another.
    """
    if target.account is None:
        return
    timeout_s, connection.timeout_s = connection.timeout_s, math.inf
    try:
        answer = connection.ask(Call(login_line(target, options)))
        try:
            while not (await asyncio.wait([answer], timeout=timeout_s))[0]:
                if not ((keep_waiting and await keep_waiting()) or answer.done()):
                    raise Unreachable(
                        f"{target.address} has not finished checking the login; "
                        "it may be busy with other logins, so try again later"
                    )
        finally:
            answer.cancel()
        _read_login(connection, target.account, answer.result()[0])
    except BaseException:
        connection.reset()
        raise
    connection.timeout_s = timeout_s


def login_line(target: Target, options: Sequence[str] = ()) -> str:
    """Raises Failure for a name or a secret that a line cannot carry."""
    if target.account is None or not account_key(target.account):
        raise Failure(f"an account's name is {ACCOUNT_NAME_RULE}")
    secret = [target.secret] if target.secret else []
    if any("," in text or not text.isprintable() for text in secret):
        raise Failure("a secret cannot hold a comma, a line break or another control character")
    return ",".join(["LOGIN", target.account, *secret, *options])


def _read_login(connection: ClientConnection, account: str, fields: list[str]) -> None:
    if fields[0] == "R":
        reason = read_reject(fields)
        raise Refused(f"cannot log in as {account}: {reason}", reason, True)
    given = settings(fields)
    try:
        connection.next_report = int(given["next-report"])
        connection.next_ref = int(given["next-ref"])
        connection.history = given["history"]
    except (KeyError, ValueError):
        raise Failure(f"{connection.address} does not answer as a tradepit server does") from None


def _explain(error: OSError | UnicodeError, target: Target) -> str:
    if isinstance(error, ConnectionRefusedError):
        return f"no server at {target.address}; `tradepit serve` starts one"
    if target.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"no TLS handshake with {target.address}; is it served with --tls-cert?"
    if isinstance(error, TimeoutError):
        return f"no server at {target.address}: the connection timed out"
    if isinstance(error, UnicodeError):
        return f"no server at {target.address}: that is not a host name"
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return f"no server at {target.address}: {reason or error}"
