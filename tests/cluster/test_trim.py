"""A trim removes nothing unless all that must outlive it can be read, and then only the rest."""

import secrets

import pytest
from nats.js.object_store import ObjectStore

from tests.cluster.nodes import Nats
from tradepit_server.storage.frame import Link
from tradepit_server.storage.nats.access import Access, read_nodes
from tradepit_server.storage.nats.bucket import Bucket
from tradepit_server.storage.nats.connection import NatsConnection
from tradepit_server.storage.nats.entry import Note, make_entry
from tradepit_server.storage.nats.log import Log
from tradepit_server.storage.nats.replica import Replica
from tradepit_server.storage.nats.streams import Lost, Names, prepare

REPORTS = b"A,1,1\n" * 50_000  # so that a snapshot has three chunks


@pytest.fixture(scope="module")
def nats(program, tmp_path_factory):
    with Nats(tmp_path_factory.mktemp("nats"), size=1, program=program) as nats:
        yield nats


class Streams:
    """An exchange's log and bucket, written as a leader would."""

    def __init__(self, nats):
        self.names = Names(f"x{secrets.token_hex(4)}")
        access = Access(read_nodes(nats.urls), {})
        self.log, self.bucket = Log(NatsConnection(access), self.names), Bucket(access, self.names)
        self.replica = Replica.empty(len(REPORTS))
        self.replica.archive.add_lines("desk", 1, REPORTS)

    async def snapshot(self):
        """After three more batches. Returns its number."""
        for _ in range(3):
            entry = make_entry(self.replica.tip, Note("writer", "", "", 0))
            assert await self.log.offer(entry)
            self.replica.advance(entry, None)
        await self.bucket.put(self.replica.tip, self.replica.pack())
        return self.replica.tip.number

    async def sizes(self):
        streams = (self.names.stream, self.names.bucket_stream)
        return [(await self.js.stream_info(stream)).state.messages for stream in streams]

    async def purge_chunks(self, number, keep=0):
        chunks = f"$O.{self.names.stream}.C.{(await self.store.get_info(str(number))).nuid}"
        await self.js.purge_stream(self.names.bucket_stream, subject=chunks, keep=keep)


@pytest.fixture
async def streams(nats):
    streams = Streams(nats)
    async with streams.log.connection.use() as client:
        streams.js = client.jetstream()
    await prepare(streams.js, streams.names, expected=False)
    streams.store = await streams.js.object_store(streams.names.stream)
    yield streams
    await streams.log.connection.close()


async def test_every_trim_leaves_two_snapshots_and_the_log_behind_them(streams):
    spare = await streams.snapshot()
    for _ in range(3):
        newest = await streams.snapshot()
        for _ in range(2):  # a leader that has been replaced may repeat one
            await streams.bucket.trim(spare, newest, streams.replica.tip)
        assert await streams.sizes() == [4, 8]
        assert [stored.number for stored in await streams.log.fetch(1)] == [
            *range(spare, newest + 1)
        ]
        for number in (spare, newest):
            assert Replica.unpack(await streams.bucket.get(number), 0).tip.number == number
        spare = newest


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (lambda s: s.store.delete("6"), "batch 6 cannot be used: it is missing"),
        (lambda s: s.purge_chunks(6), "batch 6 cannot be used: it is missing"),
        (lambda s: s.purge_chunks(6, keep=2), "batch 6 cannot be used: its checksum is wrong"),
        (lambda s: s.store.put("6", s.replica.pack()[:-1] + b"?"), "its checksum is wrong"),
        (lambda s: s.store.put("6", s.replica.pack()), "it ends with batch 9"),
        (lambda s: s.purge_chunks(9), "a snapshot has just gone missing"),
        (lambda s: s.js.purge_stream(s.names.stream, seq=8), "batch 6 is missing"),
    ],
    ids=["deleted", "no chunks", "a chunk short", "altered", "swapped", "newest", "log"],
)
async def test_damage_to_what_would_remain_stops_a_trim(streams, damage, finding):
    assert [await streams.snapshot() for _ in range(3)] == [3, 6, 9]
    await damage(streams)
    before = await streams.sizes()
    with pytest.raises(Lost, match=finding):
        await streams.bucket.trim(6, 9, streams.replica.tip)
    assert await streams.sizes() == before


async def test_a_log_that_does_not_lead_to_the_leaders_tip_stops_a_trim(streams):
    await streams.snapshot(), await streams.snapshot()
    with pytest.raises(Lost, match="batch 6 is not the one that this server has"):
        await streams.bucket.trim(3, 6, Link(6, streams.replica.tip.checksum ^ 1))
    streams.replica.tip = Link(6, 0)
    await streams.snapshot()
    with pytest.raises(Lost, match="batch 7 does not follow"):
        await streams.bucket.trim(3, 9, streams.replica.tip)
    assert await streams.sizes() == [9, 12]


async def test_a_snapshot_that_does_not_read_back_is_not_counted(streams, monkeypatch):
    put = ObjectStore.put
    monkeypatch.setattr(ObjectStore, "put", lambda store, name, data: put(store, name, data[:-1]))
    with pytest.raises(Lost, match="batch 3 cannot be used: it is cut short"):
        await streams.snapshot()


@pytest.mark.parametrize("stored_chunks", [0, 2])
async def test_the_purge_after_a_failed_put_spares_the_other_snapshots(streams, stored_chunks):
    """nats-py purges by subject then, and a subject may have no message."""
    await streams.snapshot()
    publish, sent = streams.js.publish, []

    async def failing(*message):
        if len(sent) == stored_chunks:
            raise TimeoutError
        sent.append(await publish(*message))

    streams.js.publish = failing
    with pytest.raises(TimeoutError):
        await streams.store.put("4", streams.replica.pack())
    assert await streams.sizes() == [3, 4]
    assert await streams.bucket.get(3) == streams.replica.pack()
