"""What clients find after a restart."""

import re
from types import SimpleNamespace

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import ACCOUNTS, DAWN_US, OWNERS, exchange_on, script
from tests.reference import config_text
from tradepit_protocol.errors import Failure
from tradepit_server.exchange import snapshot
from tradepit_server.storage.files import archive_file
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.start import open_folder
from tradepit_server.storage.files.trade_log import trade_rows

DAY_US = 86_400 * 10**6
either_end = pytest.mark.parametrize("crash", [False, True], ids=["stop", "crash"])


async def ask(disk, *lines, config="", **options):
    """In a life of its own."""
    async with exchange_on(disk, config, **options) as server:
        return await server.connect().ask(*lines)


def history(answer):
    return re.search("history=(.*)", answer[0])[1]


@pytest.mark.parametrize("seed", range(3))
async def test_a_snapshot_and_the_journal_alone_reach_the_same_state(seed):
    disk, clock = FaultyDisk(), SimpleNamespace(now_us=DAWN_US)
    config = config_text() + "[journal]\nsnapshot_every_bytes = 3000"
    async with exchange_on(disk, config, crash=True, clock=clock) as server:
        callers = {owner: server.connect() for owner in OWNERS}
        for account in ACCOUNTS:
            await callers[account].ask(f"LOGIN,{account}")
        for clock.now_us, owner, line in script(seed, 300):
            await callers[owner].ask(line)
    files = disk.contents()
    alone = FaultyDisk(contents={n: d for n, d in files.items() if n.endswith(("nal", "fest"))})
    first, second = open_folder(disk, 0), open_folder(alone, 0)
    assert first.base > second.base == 1
    assert snapshot.take(first.exchange) == snapshot.take(server.exchange)
    assert snapshot.take(second.exchange) == snapshot.take(server.exchange)
    assert all(alone.contents()[name] == files[name] for name in sorted(files)[:2])


@either_end
async def test_ids_refs_positions_phases_and_queues_go_on(crash):
    disk = FaultyDisk()
    before = ["LOGIN,ann", "O,5,B,4,10", "O,6,B,3,10", "M,5,6,10", "O,7,S,1,10", "AUCTION,APPLES"]
    await ask(disk, *before, crash=crash)
    answer = await ask(disk, "LOGIN,ann", "O,7,S,1,10", "POSITIONS", "O,8,S,3,10", "OPEN,APPLES")
    assert answer[0].startswith("OK,next-report=6,next-ref=8,")
    assert answer[1].startswith("R,2,duplicate-ref,")
    assert answer[2:5] == ["POSITION,APPLES,0,0", "OK", "A,8,4"]
    assert answer[5:] == ["OK", "T,2,B,2,4,2,10.0", "T,3,B,1,4,1,10.0"]


@either_end
async def test_a_guest_counts_as_having_left(crash):
    disk = FaultyDisk()
    await ask(disk, "buy 1 9", crash=crash)
    assert await ask(disk, "ORDERS", "cancel 1") == ["OK", "X,1"]


@either_end
async def test_an_order_expires_while_the_server_is_down(crash):
    disk, later = FaultyDisk(), SimpleNamespace(now_us=DAWN_US + 31 * 10**6)
    await ask(disk, "LOGIN,ann", "buy 1 9 expire=30s", "buy 2 8 expire=1m", crash=crash)
    answer = await ask(disk, "LOGIN,ann,from=3", "BOOK", clock=later)
    assert answer[1:] == ["D,1,1,expired", "B,APPLES,3,2@8.0,"]


async def test_cancel_on_disconnect_holds_through_a_crash_and_only_once():
    disk = FaultyDisk()
    await ask(disk, "LOGIN,ann,cancel-on-disconnect", "buy 1 9", crash=True)
    answer = await ask(disk, "LOGIN,ann,from=2", "buy 2 8", crash=True)
    assert answer[1:] == ["D,1,1,disconnect", "A,,2"]
    assert await ask(disk, "BOOK") == ["B,APPLES,3,2@8.0,"]


async def test_reports_are_sent_again_from_any_number(monkeypatch):
    monkeypatch.setattr(archive_file, "PAGE_BYTES", 30)
    monkeypatch.setattr(archive_file, "_MAX_UNWRITTEN_BYTES", 40)
    monkeypatch.setattr("tradepit_server.gateway.logins._RESEND_BYTES", 70)
    disk, heard = FaultyDisk(), {"ann": [], "bob": []}
    for life in range(6):
        async with exchange_on(disk, crash=life in (1, 4)) as server:
            for account in ["ann"] if life in (0, 3) else heard:
                caller = server.connect()
                await caller.ask(f"LOGIN,{account}")
                for _ in range(5):
                    heard[account] += await caller.ask("buy 1 9", "sell 1 9")
            for account, reports in heard.items():
                for first in range(1, len(reports) + 2):
                    answer = await server.connect().ask(f"LOGIN,{account},from={first}")
                    assert answer[1:] == reports[first - 1 :]


async def test_a_restored_backup_tells_a_client_who_is_ahead_of_it():
    disk = FaultyDisk()
    old = history(await ask(disk, "LOGIN,ann", "buy 1 9"))
    backup = FaultyDisk(contents=disk.contents())
    new = history(await ask(disk, f"LOGIN,ann,from=2,history={old}", "buy 1 9"))
    await ask(backup, "LOGIN,ann", "buy 7 7", "buy 7 7")
    for resume in (f"from=3,history={new}", f"from=3,history={old}", "from=5"):
        assert (await ask(backup, f"LOGIN,ann,{resume}"))[0].startswith("R,1,history-changed,")
    assert (await ask(backup, f"LOGIN,ann,from=2,history={old}"))[1:] == ["A,,2", "A,,3"]


async def test_a_config_that_contradicts_the_stored_instruments_is_refused():
    disk, pears = FaultyDisk(), '[[instrument]]\nsymbol = "PEARS"\n'
    await ask(disk, "buy 1 9.25", config=pears)
    with pytest.raises(Failure, match="contradicts the stored PEARS, which has price_decimals=2"):
        await ask(disk, config=pears + "price_decimals = 3")
    with pytest.raises(Failure, match="must begin with PEARS"):
        await ask(disk, config=config_text())
    assert await ask(disk, "BOOK", config=pears + config_text()) == ["B,PEARS,1,1@9.25,"]


async def test_only_retention_removes_history():
    disk, clock = FaultyDisk(), SimpleNamespace(now_us=DAWN_US)
    for _ in range(4):
        clock.now_us += 10 * DAY_US
        await ask(disk, "LOGIN,ann", "buy 2 9", "sell 1 9", clock=clock)
    assert len(list(trade_rows(Folder(disk)))) == 1 + 4
    async with exchange_on(disk, "[journal]\nretention_days = 15", clock=clock) as server:
        clock.now_us += DAY_US  # until then, the last ten days might be a wrong clock's
        server.journal.tick()
        while "000000000001.journal" in disk.names():
            await server.connect().ask()
        assert "before 7 are no longer kept" in (await server.connect().ask("LOGIN,ann,from=6"))[0]
        assert (await server.connect().ask("LOGIN,ann,from=7"))[1] == "A,,5"
    assert [row[:2] for row in trade_rows(Folder(disk))][1:] == ["3,", "4,"]
    assert await ask(disk, "BOOK") == ["B,APPLES,8,4@9.0,"]


async def test_nothing_is_removed_on_the_strength_of_a_snapshot_that_cannot_be_read(caplog):
    disk, clock = FaultyDisk(), SimpleNamespace(now_us=DAWN_US)
    await ask(disk, "buy 2 9", "sell 1 9", clock=clock)
    write = disk.write
    disk.write = lambda name, at, data: write(name, at, data[:-1] if "snapshot" in name else data)
    async with exchange_on(disk, "[journal]\nretention_days = 1", clock=clock) as server:
        before, ann = set(disk.names()), server.connect()
        for _ in range(4):
            await ann.ask("buy 1 1")
            clock.now_us += DAY_US
            server.journal.tick()
            for _ in range(20):
                await ann.ask()
        assert before <= set(disk.names())
    assert "nothing is removed until the next snapshot" in caplog.text


async def test_retention_reaches_a_quiet_market_too():
    disk, clock = FaultyDisk(), SimpleNamespace(now_us=DAWN_US)
    async with exchange_on(disk, "[journal]\nretention_days = 2", clock=clock) as server:
        ann = server.connect()
        await ann.ask("LOGIN,ann", "buy 2 9", "sell 1 9")
        for _ in range(3):
            assert "000000000001.journal" in disk.names()
            clock.now_us += DAY_US
            server.journal.tick()
            for _ in range(20):
                await ann.ask()
        assert "000000000001.journal" not in disk.names()
    assert await ask(disk, "BOOK") == ["B,APPLES,2,1@9.0,"]


async def test_an_archive_that_rots_under_a_running_server_does_not_stop_it(caplog):
    disk = FaultyDisk()
    await ask(disk, "LOGIN,ann", "buy 1 9")
    async with exchange_on(disk) as server:
        disk.write("000000000001.archive", disk.size("000000000001.archive") - 1, b"?")
        assert "before 2 are no longer kept" in (await server.connect().ask("LOGIN,ann,from=1"))[0]
        assert (await server.connect().ask("LOGIN,ann,from=2", "buy 1 9"))[1:] == ["A,,2"]
    assert "000000000001.archive at byte" in caplog.text


async def test_a_batch_is_one_write_and_one_sync_and_a_query_none():
    disk = FaultyDisk()
    async with exchange_on(disk) as server:
        ann = server.connect()
        await ann.ask("LOGIN,ann")
        disk.calls.clear()
        await ann.ask("buy 2 9", "sell 1 9", "C,ALL")
        await ann.ask("BOOK", "ORDERS")
        assert disk.calls == [("write", "000000000001.journal"), ("sync", "000000000001.journal")]
