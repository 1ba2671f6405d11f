"""Snapshots in JetStream's object store, each named for the last entry that it holds."""

import asyncio
import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from nats.js import JetStreamContext
from nats.js.errors import BadObjectMetaError, DigestMismatchError, NotFoundError

from tradepit_server.cluster.access import Access
from tradepit_server.cluster.connection import Connection
from tradepit_server.cluster.streams import Lost, Names
from tradepit_server.cluster.timing import SLOWEST_BYTES_PER_S, STALLED_S


class Bucket:
    def __init__(self, access: Access, names: Names) -> None:
        self._access = access
        self._names = names

    async def put(self, number: int, data: bytes) -> None:
        async with self._jetstream() as js:
            store = await js.object_store(self._names.stream)
            await store.put(str(number), data)

    async def get(self, number: int) -> bytes:
        data = io.BytesIO()
        async with self._jetstream() as js:
            try:
                store = await js.object_store(self._names.stream)
                size = (await store.get_info(str(number))).size or 0
                async with asyncio.timeout(STALLED_S + size / SLOWEST_BYTES_PER_S):
                    await store.get(str(number), writeinto=data)
            except NotFoundError:
                raise Lost("it is missing") from None
            except (BadObjectMetaError, DigestMismatchError):
                raise Lost("its checksum is wrong") from None
        return data.getvalue()

    async def trim(self, number: int) -> None:
        """Removes the entries before this snapshot, older snapshots and unfinished ones."""
        bucket, stream = self._names.stream, self._names.bucket_stream
        async with self._jetstream() as js:
            try:
                info = await (await js.object_store(bucket)).get_info(str(number))
                chunk = await js.get_msg(stream, 1, f"$O.{bucket}.C.{info.nuid}", next=True)
            except NotFoundError:
                return  # the next trim covers it
            await _purge_before(js, self._names.stream, number)
            await _purge_before(js, stream, chunk.seq or 0)

    @asynccontextmanager
    async def _jetstream(self) -> AsyncIterator[JetStreamContext]:
        """On a connection of its own, so that no batch waits behind a snapshot."""
        connection = Connection(self._access)
        try:
            async with connection.use() as client:
                yield client.jetstream()
        finally:
            await connection.close()


async def _purge_before(js: JetStreamContext, stream: str, sequence: int) -> None:
    """NATS takes a sequence of 0, and in many versions one of 1,, to mean the whole stream."""
    if sequence > 1:
        await js.purge_stream(stream, seq=sequence)
