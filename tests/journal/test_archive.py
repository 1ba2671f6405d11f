"""The size of the archive's pages, and reads that fail for a while."""

import asyncio
import errno

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import exchange_on, lines_in
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.storage.files.archive_file import TRADES, ArchiveFile

LARGEST_PAGE_BYTES = 2**17 + 2**10
FILLS = 25_000


async def test_one_huge_batch_is_cut_into_pages_and_a_resume_reads_only_the_last():
    disk, memory = FaultyDisk(), MemoryArchive(2**30)
    async with exchange_on(disk) as server:
        commit = server.journal.commit
        server.journal.commit = lambda batch: memory.add(batch.reports) or commit(batch)
        ann = server.connect()
        await ann.ask("LOGIN,ann", *["sell 1000 9 show=1"] * (FILLS // 1000))
        await server.connect().ask(f"buy {FILLS} 9")
        last, last_line = server.exchange.accounts["ann"].reports, (await ann.ask())[-1]
        found = [archive.read("ann", last, 1) for archive in (server.journal.archive, memory)]
    finished = ArchiveFile(disk, 1)
    for first, page in (*found, finished.read("ann", last, 1)):
        assert len(page) <= LARGEST_PAGE_BYTES
        assert lines_in(server.exchange, page, first)[last - first :] == [last_line]
    assert len(finished.read("ann", 1, 2**30)[1]) > 2 * LARGEST_PAGE_BYTES
    assert len(finished.read(TRADES, 1, 1)[1]) <= LARGEST_PAGE_BYTES
    assert [trade.id for trade in finished.trades()] == [*range(1, FILLS + 1)]


class UnreadableDisk(FaultyDisk):
    unreadable = ""

    def read(self, name, offset, size):
        if name == self.unreadable:
            raise OSError(errno.EIO, "Input/output error", name)
        return super().read(name, offset, size)


async def resume(server, first):
    """The reports that a login hears, or None if it is disconnected."""
    peer = server.connect()
    peer.say(f"LOGIN,ann,from={first}", "PING")
    while "PONG" not in peer.ear.lines():
        if peer.session.hung_up():
            return None
        await server.connect().ask()
    return peer.ear.lines()[1:-1]


@pytest.mark.parametrize("place", range(3))
async def test_a_read_error_costs_one_resume_and_hides_nothing(place, caplog):
    disk, reports = UnreadableDisk(), []
    for _ in range(3):
        async with exchange_on(disk) as server:
            reports += (await server.connect().ask("LOGIN,ann", "buy 1 9"))[1:]
    names = [name for name in disk.names() if name.endswith("archive")]
    async with exchange_on(disk) as server:
        disk.unreadable = names[place]
        assert await resume(server, place + 1) is None
        assert await resume(server, place + 1) is None
        assert caplog.text.count(f"cannot read {names[place]}") == 1
        assert await resume(server, place + 2) == reports[place + 1 :]
        disk.unreadable = ""
        assert await resume(server, 1) == reports


async def test_a_read_error_in_the_open_archive_does_not_stop_the_exchange():
    disk = UnreadableDisk()
    async with exchange_on(disk) as server:
        reports = (await server.connect().ask("LOGIN,ann", *["buy 1000000 1000000"] * 7000))[1:]
        disk.unreadable = "000000000001.archive"
        assert await resume(server, 1) is None
        disk.unreadable = ""
        assert await resume(server, 1) == reports


async def test_reports_can_be_read_while_their_archive_file_is_being_finished():
    disk = FaultyDisk()
    async with exchange_on(disk, "[journal]\nsnapshot_every_bytes = 500") as server:
        disk.slow = True
        reports = (await server.connect().ask("LOGIN,ann", *["buy 1 9"] * 100))[1:]
        while not disk.chores:
            await asyncio.sleep(0)
        disk.do_chore()  # the next segment begins, and the chore that stores the snapshot waits
        reports += (await server.connect().ask("LOGIN,ann", "buy 1 9"))[1:]
        assert disk.chores
        assert await resume(server, 1) == reports
        disk.slow = False
        disk.do_chore()
        assert await resume(server, 1) == reports
