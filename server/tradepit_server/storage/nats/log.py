"""The stream as a log: append behind a known entry, and read from any entry on.

This is where the fence is. Every entry is offered with the number of the entry that it must follow,
and JetStream stores it only if that is still the stream's last. So of two servers that both believe
they lead, one stores its entry and the other is refused, and learns that it has been replaced. A
standby becomes the leader in the same way, by storing a claim. No client hears of a batch before it
is stored, so a leader that was replaced has promised nothing that the log lacks. Timeouts decide
only when a standby tries, never who may write.

The log is read without a consumer, which would die with its node and take an election to replace.
"""

import asyncio
import json
from contextlib import suppress
from typing import NamedTuple

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError

from tradepit_protocol.errors import Failure
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.storage.frame import ORIGIN, Link
from tradepit_server.storage.nats.connection import (
    MESSAGE_BYTES,
    POLL_S,
    REQUEST_S,
    SLOWEST_BYTES_PER_S,
    NatsConnection,
    Unavailable,
)
from tradepit_server.storage.nats.entry import Entry, read_entry
from tradepit_server.storage.nats.streams import Lost, Names

FETCH_ENTRIES = 1000
FETCH_BYTES = 2**20

_ASKS = 6
_CHECKED_ENTRIES = 100  # are read at a time, so that the leader's next batch hardly waits
_HEADER_BYTES = 1024  # NATS counts them, and closes a connection that passes its limit
_WRONG_LAST_SEQUENCE = (10071, 10164)


class Stored(NamedTuple):
    number: int
    data: bytes

    def entry(self) -> Entry:
        try:
            return read_entry(self.number, self.data)
        except BadRecord as bad:
            raise Lost(f"batch {self.number} cannot be used: {bad}") from None


class Log:
    def __init__(self, connection: NatsConnection, names: Names) -> None:
        self.connection = connection
        self.names = names
        self.newest = 0  # the highest number that is known to be stored

    async def offer(self, entry: Entry) -> bool:
        """Returns False if another entry is in its place, or on its way there."""
        if len(entry.data) > MESSAGE_BYTES - _HEADER_BYTES:
            raise Failure(f"a batch of {len(entry.data)} bytes is more than NATS takes")
        async with self.connection.use() as client:
            try:
                await client.jetstream().publish(
                    self.names.log,
                    entry.data,
                    timeout=REQUEST_S + len(entry.data) / SLOWEST_BYTES_PER_S,
                    headers={"Nats-Expected-Last-Sequence": str(entry.after.number)},
                )
            except APIError as error:
                if error.err_code not in _WRONG_LAST_SEQUENCE:
                    raise
                self.connection.move_on()  # it may be a node that does not know it was replaced
                return False
        return True

    async def fetch(self, first: int, most: int = FETCH_ENTRIES) -> list[Stored]:
        """From `first` on, or from the oldest that is kept. The replica that answers may lag."""
        asked = {"seq": first, "next_by_subj": self.names.log}
        request = json.dumps({**asked, "batch": most, "max_bytes": FETCH_BYTES}).encode()
        async with self.connection.use() as client:
            *replies, end = await _ask(client, f"$JS.API.DIRECT.GET.{self.names.stream}", request)
            if _header(end, "Status") not in ("204", "404"):  # "no more" and "none at all"
                raise Unavailable("the stream does not answer")
        found = [Stored(int(_header(reply, "Nats-Sequence")), reply.data) for reply in replies]
        if found:
            pending = int(_header(end, "Nats-Num-Pending") or 0)
            self.newest = max(self.newest, found[-1].number + pending)
        return found

    async def entry(self, number: int) -> Entry:
        """Reads an entry that is known to have been stored."""
        found = await self.fetch(number, 1)
        if not found:
            self.connection.move_on()
            raise Unavailable(f"batch {number} is not on the node that answers")
        if found[0].number != number:
            raise Lost(f"batch {number} is missing")
        return found[0].entry()

    async def successor(self, tip: Link) -> Entry | None:
        """Raises Lost unless `tip` is still in the log.

        The fence compares only numbers, which another log, restored or new, has too.
        """
        if tip != ORIGIN and (await self.entry(tip.number)).link != tip:
            raise Lost(f"batch {tip.number} is not the one that this server has")
        found = await self.fetch(tip.number + 1, 1)
        return found[0].entry() if found else None

    async def check(self, first: Link, last: Link) -> None:
        """Reads both entries and all between them. Raises Lost unless they form one chain."""
        reached: Link | None = None
        while reached is None or reached.number < last.number:
            number = first.number if reached is None else reached.number + 1
            for stored in await self._fetch_stored(number, last.number - number + 1):
                entry = stored.entry()
                if reached is not None:
                    check_follows(entry, reached)
                elif entry.link != first:
                    raise Lost(f"batch {number} is missing, or is not the one in its snapshot")
                reached = entry.link
        if reached != last:
            raise Lost(f"batch {last.number} is not the one that this server has")

    async def _fetch_stored(self, first: int, most: int) -> list[Stored]:
        """Returns at least one entry. A replica that lags is given time to catch up."""
        for _ in range(_ASKS):
            if found := await self.fetch(first, min(most, _CHECKED_ENTRIES)):
                return found
            await asyncio.sleep(POLL_S)
        raise Unavailable(f"batch {first} is not on the node that answers")

    async def pulse(self, writer: str) -> None:
        """Tells the standbys, without a quorum, that the leader is alive and waits for NATS."""
        async with self.connection.use() as client:
            await client.publish(self.names.live, writer.encode())


def check_follows(entry: Entry, tip: Link) -> None:
    """Raises Lost."""
    number = tip.number + 1
    if entry.link.number != number:
        raise Lost(f"batch {number} is missing")
    if entry.after != tip:
        raise Lost(f"batch {number} does not follow the batch before it")


async def _ask(client: Client, subject: str, request: bytes) -> list[Msg]:
    """One replica's messages, and the status that ends them.

    NATS picks the replica by chance, and may pick a frozen one, so ask until one begins to answer.
    """
    inbox = client.new_inbox()
    arrived: asyncio.Queue[Msg] = asyncio.Queue()  # `next_msg` may lose one as it times out
    subscription = await client.subscribe(f"{inbox}.*", cb=arrived.put)
    replies: list[Msg] = []
    try:
        for attempt in range(_ASKS):
            await client.publish(subject, request, f"{inbox}.{attempt}")
            with suppress(TimeoutError):
                async with asyncio.timeout(REQUEST_S / _ASKS):
                    replies.append(await arrived.get())
                break
        else:
            raise TimeoutError
        while _header(replies[-1], "Nats-Sequence"):
            async with asyncio.timeout(REQUEST_S):
                reply = await arrived.get()
            if reply.subject == replies[0].subject:
                replies.append(reply)
        return replies
    finally:
        if client.is_connected:
            await subscription.unsubscribe()


def _header(message: Msg, name: str) -> str:
    return (message.headers or {}).get(name, "")
