"""A connection to NATS that moves to another node as soon as its own fails.

nats-py would reconnect by itself, but one node at a time, to addresses that it was not given,
and only after minutes where a node is frozen or has lost its peers.
"""

import asyncio
import logging
import os
import random
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any

from nats import errors
from nats.aio.client import Client
from nats.js.errors import APIError

from tradepit_server.storage.nats.access import Access, NodeAddress

MESSAGE_BYTES = 2**20  # the largest message, with its headers

# These are all the waits of the cluster. None of them keeps an order safe: the log's fence does.
HEARTBEAT_S = 0.5  # the longest that a leader goes without writing
LEASE_S = 2.0  # a leader sends nothing to clients on the strength of an older write
SILENCE_S = 3.0  # a standby claims the log when its leader has been silent for so long
POLL_S = 0.25  # a standby that has been sent nothing for so long asks for the next entry
REQUEST_S = 1.0
CONNECT_S = 2.0
RETRY_S = 0.1
SLOWEST_BYTES_PER_S = 2**20  # a large message is given the time that this speed would take

# After each of these a server stops answering, so that its clients go to another.
CUT_OFF_S = 2.0  # while no NATS node takes a connection
STALLED_S = 15.0  # while the log does not grow; NATS takes up to 9 s to elect a stream's leader
STOPPING_S = 2.0  # while the log does not grow after SIGTERM

_OLDEST_VERSION = (2, 11)  # the first NATS that reads a stream in batches without a consumer
_FAULTS = (errors.Error, OSError, RuntimeError)  # uvloop raises the last on a closed socket
_HEAD_START_S = 0.05  # each node is tried so long before the next
_GREETING_S = 0.25  # a node that is silent for so long may be waiting for a TLS handshake

logging.getLogger("nats").setLevel(logging.CRITICAL)  # it logs tracebacks of what we retry


class Unavailable(Exception):
    """NATS did not do it, or did not say so. Trying again may help."""


class Unfit(Unavailable):
    """NATS is there, but waiting will not help until somebody changes a setting."""


class NatsConnection:
    def __init__(self, access: Access) -> None:
        self.access = access
        self._nodes = random.sample(access.nodes, len(access.nodes))  # the next to try is first
        self._client: Client | None = None
        self._connected_s = 0.0
        self._lost_s: float | None = None
        self._closing: set[asyncio.Task[None]] = set()

    def cut_off(self) -> bool:
        return self._lost_s is not None and monotonic() - self._lost_s > CUT_OFF_S

    @asynccontextmanager
    async def use(self) -> AsyncIterator[Client]:
        """Whatever NATS fails to do inside the block is raised as Unavailable."""
        if self._client is None or not self._client.is_connected:
            self._drop()
            self._client = await self._connect()
        try:
            yield self._client
        except (*_FAULTS, Unavailable) as error:
            self.move_on()
            raise error if isinstance(error, Unavailable) else _explained(error) from None
        finally:
            _obey_cancel()

    def move_on(self) -> None:
        """The node may be the trouble, so try another, unless this one has hardly had a chance."""
        if monotonic() - self._connected_s >= REQUEST_S:
            self._drop()

    async def close(self) -> None:
        self._drop()
        if self._closing:
            await asyncio.wait(self._closing)

    def _drop(self) -> None:
        if self._client is not None:
            self._discard(self._client)
        self._client = None

    def _discard(self, client: Client, attempt: asyncio.Task[Any] | None = None) -> None:
        async def close() -> None:
            if attempt is not None:
                attempt.cancel()
                await asyncio.wait([attempt])  # it may lose the cancel, and connect after all
            with suppress(*_FAULTS):
                await asyncio.wait_for(client.close(), REQUEST_S)

        task = asyncio.create_task(close())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    async def _connect(self) -> Client:
        """Tries every node at almost the same time, so that a silent one delays nothing."""
        began_s = monotonic()
        attempts: dict[Client, asyncio.Task[tuple[NodeAddress, Client] | Unavailable]] = {}
        for place, node in enumerate(self._nodes):
            for handshake_first in (False, True) if node.tls else (False,):
                client, delay_s = Client(), place * _HEAD_START_S + handshake_first * _GREETING_S
                attempts[client] = asyncio.create_task(
                    self._attempt(node, client, delay_s, handshake_first)
                )
        faults: list[Unavailable] = []
        try:
            for attempt in asyncio.as_completed(attempts.values()):
                outcome = await attempt
                if isinstance(outcome, tuple):
                    node, client = outcome
                    self._nodes.remove(node)
                    self._nodes.append(node)
                    self._connected_s, self._lost_s = monotonic(), None
                    del attempts[client]
                    return client
                faults.append(outcome)
        finally:
            for client, task in attempts.items():
                self._discard(client, task)
        self._lost_s = self._lost_s or began_s
        raise max(faults, key=lambda fault: isinstance(fault, Unfit))

    async def _attempt(
        self, node: NodeAddress, client: Client, delay_s: float, handshake_first: bool
    ) -> tuple[NodeAddress, Client] | Unavailable:
        faults: list[Exception] = []

        async def note(error: Exception) -> None:
            if not client.is_connected:
                faults.append(error)
            elif "permissions violation" in str(error):
                logging.getLogger("tradepit").warning("%s", error)

        await asyncio.sleep(delay_s)
        try:
            async with asyncio.timeout(CONNECT_S):
                await client.connect(
                    f"{'tls' if node.tls else 'nats'}://{node.address}",
                    name="tradepit",
                    error_cb=note,
                    allow_reconnect=False,
                    max_reconnect_attempts=1,
                    reconnect_time_wait=0,
                    pending_size=0,  # a publish never waits for the socket
                    tls=self.access.tls,
                    tls_handshake_first=handshake_first,
                    **self.access.credentials(node),  # type: ignore[arg-type]
                )
        except (*_FAULTS, ValueError) as error:
            return _refusal(node, faults[-1] if faults else error)
        return _unfit(node, client) or (node, client)


def _obey_cancel() -> None:
    """Before Python 3.12, `wait_for` loses a cancel that comes together with the reply."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError


def _unfit(node: NodeAddress, client: Client) -> Unfit | None:
    version = client.connected_server_version
    if (version.major, version.minor) < _OLDEST_VERSION:
        return Unfit(
            f"NATS at {node.address} is {version.major}.{version.minor}; use 2.11 or later"
        )
    if client.max_payload < MESSAGE_BYTES:
        return Unfit(f"NATS at {node.address} must have a max_payload of 1MB or more")
    return None


def _refusal(node: NodeAddress, error: Exception) -> Unavailable:
    if "authorization violation" in str(error).lower():
        return Unfit(
            f"NATS at {node.address} refuses the login; "
            "check TRADEPIT_NATS_USER and TRADEPIT_NATS_PASSWORD"
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return Unfit(
            f"the certificate of NATS at {node.address} is not trusted "
            f"({error.verify_message}); SSL_CERT_FILE can name a private CA"
        )
    if isinstance(error, errors.SecureConnWantedError):
        return Unfit(f"NATS at {node.address} does not speak TLS")
    if not node.tls and (isinstance(error, TimeoutError) or "expecting INFO" in str(error)):
        return Unavailable("no greeting; if NATS has handshake_first, write tls:// in --nats")
    return _explained(error)


def _explained(error: Exception) -> Unavailable:
    if isinstance(error, APIError) and error.description:
        return Unavailable(error.description)
    if isinstance(error, APIError | errors.NoRespondersError):
        return Unavailable("JetStream does not answer")
    if isinstance(error, TimeoutError):
        return Unavailable("no answer in time")
    if isinstance(error, ConnectionError) and error.errno:
        return Unavailable(os.strerror(error.errno).lower())
    said = "" if isinstance(error, RuntimeError) else str(error).removeprefix("nats: ")
    return Unavailable(said or "the connection broke")
