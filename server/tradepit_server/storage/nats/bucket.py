"""Snapshots in JetStream's object store, each named for the last entry that it holds.

Only a trim removes orders from NATS. A snapshot is read back before the log may name it, and a
trim first reads what a new server may need afterwards: the spare snapshot and the log behind it.
"""

import asyncio
import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from nats.js import JetStreamContext
from nats.js.errors import BadObjectMetaError, DigestMismatchError, NotFoundError

from tradepit_server.storage.frame import Link
from tradepit_server.storage.nats.access import Access
from tradepit_server.storage.nats.connection import SLOWEST_BYTES_PER_S, STALLED_S, NatsConnection
from tradepit_server.storage.nats.log import Log
from tradepit_server.storage.nats.replica import tip_of
from tradepit_server.storage.nats.streams import Lost, Names


class Bucket:
    def __init__(self, access: Access, names: Names) -> None:
        self._access = access
        self._names = names

    async def put(self, tip: Link, data: bytes) -> None:
        """Raises Lost unless the snapshot can be read back."""
        async with self._jetstream() as js:
            store = await js.object_store(self._names.stream)
            await store.put(str(tip.number), data)
        if await self._stored_tip(tip.number) != tip:
            raise unusable(tip.number, "it is not the one that was stored")

    async def get(self, number: int) -> bytes:
        """Raises Lost."""
        data = io.BytesIO()
        async with self._jetstream() as js:
            try:
                await self._first_chunk(js, number)  # with no chunk, `get` would wait for ever
                store = await js.object_store(self._names.stream)
                size = (await store.get_info(str(number))).size or 0
                async with asyncio.timeout(STALLED_S + size / SLOWEST_BYTES_PER_S):
                    await store.get(str(number), writeinto=data)
            except NotFoundError:
                raise Lost("it is missing") from None
            except (BadObjectMetaError, DigestMismatchError):
                raise Lost("its checksum is wrong") from None
        return data.getvalue()

    async def trim(self, spare: int, newest: int, tip: Link) -> None:
        """Removes the entries before the spare snapshot, older snapshots and unfinished ones.

        Raises Lost, and removes nothing, unless the log leads from the spare to `tip`.
        """
        start = await self._stored_tip(spare)
        async with self._connection() as connection:
            await Log(connection, self._names).check(start, tip)
        async with self._jetstream() as js:
            try:
                cut = min([await self._first_chunk(js, number) for number in (spare, newest)])
            except (NotFoundError, BadObjectMetaError):
                raise Lost("a snapshot has just gone missing") from None
            await _purge_before(js, self._names.stream, spare)
            await _purge_before(js, self._names.bucket_stream, cut)

    async def _stored_tip(self, number: int) -> Link:
        """Reads the whole snapshot. Its checksum is worked out on a thread, so trading goes on."""
        try:
            tip = await asyncio.to_thread(tip_of, await self.get(number))
        except Lost as lost:
            raise unusable(number, str(lost)) from None
        if tip.number != number:
            raise unusable(number, f"it ends with batch {tip.number}")
        return tip

    async def _first_chunk(self, js: JetStreamContext, number: int) -> int:
        """The sequence at which the snapshot begins in the bucket's stream."""
        bucket = self._names.stream
        info = await (await js.object_store(bucket)).get_info(str(number))
        chunks = f"$O.{bucket}.C.{info.nuid}"
        return (await js.get_msg(self._names.bucket_stream, 1, chunks, next=True)).seq or 0

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[NatsConnection]:
        """A connection of its own, so that no batch waits behind a snapshot."""
        connection = NatsConnection(self._access)
        try:
            yield connection
        finally:
            await connection.close()

    @asynccontextmanager
    async def _jetstream(self) -> AsyncIterator[JetStreamContext]:
        async with self._connection() as connection, connection.use() as client:
            yield client.jetstream()


def unusable(number: int, reason: str) -> Lost:
    return Lost(f"the snapshot at batch {number} cannot be used: {reason}")


async def _purge_before(js: JetStreamContext, stream: str, sequence: int) -> None:
    """NATS takes a sequence of 0, and in many versions one of 1, to mean the whole stream."""
    if sequence > 1:
        await js.purge_stream(stream, seq=sequence)
