"""`journal backup`, `journal trades --accounts` and the ids in `journal dump`."""

import argparse
import asyncio
import io
import os
import resource
import shutil
import threading
from contextlib import closing, redirect_stdout

import pytest

from tests.processes import ROOT, tradepit
from tests.server.helpers import log_in
from tradepit_protocol.errors import Failure
from tradepit_server.cli import journal
from tradepit_server.clock import Clock
from tradepit_server.config import Config
from tradepit_server.server import running
from tradepit_server.storage.files import backup
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.folder import Folder, write_manifest
from tradepit_server.storage.files.journal import FileJournal
from tradepit_server.storage.files.recovery import verify

BACKUPS = int(os.environ.get("TRADEPIT_BACKUPS", "8"))
FIRST_RELEASE = ROOT / "tests" / "journal" / "kept" / "format-1" / "data"


def printed(*words):
    """In this process, which starts sooner."""
    parser = argparse.ArgumentParser()
    journal.add_arguments(parser)
    with redirect_stdout(io.StringIO()) as out:
        assert journal.run(parser.parse_intermixed_args([*map(str, words)])) == 0
    return out.getvalue().splitlines()


def back_up(data, copy):
    with closing(LocalDisk(data)) as disk:
        backup.back_up(disk, str(copy))
    with closing(LocalDisk(copy)) as disk:
        folder = Folder(disk)
        exchange, last = verify(folder)
    assert last.torn_bytes == 0
    return folder, exchange.engine.last_order_id


async def orders_after_a_start(data):
    config = Config()
    async with running(
        FileJournal(LocalDisk(data), "never", config.journal, Clock()), config
    ) as it:
        return it.sequencer.gateway.exchange.engine.last_order_id


@pytest.fixture
def segments(serve, tmp_path):
    """Four runs of a server, each with three trades. The last ends in a crash."""
    data = tmp_path / "data"
    for run in range(4):
        server = serve("--data", data)
        log_in(server, "José").ask("sell 2 10")
        log_in(server, f"2023{run}").ask("buy 1 10", "buy 1 9", "sell 1 9")
        server.connect().ask("buy 1 10")
        server.stop() if run < 3 else server.kill()
    return data


def forget_first_segment(data):
    """As retention does."""
    with closing(LocalDisk(data)) as disk:
        write_manifest(disk, Folder(disk).segments[1:], 0)
    for path in data.glob("000000000001.*"):
        path.unlink()


def test_names_and_ids_are_known_even_where_nothing_can_be_replayed(segments, monkeypatch):
    header, *rows = printed("trades", segments, "--accounts")
    assert header.endswith(",price,maker_account,taker_account,maker_fee,taker_fee")
    assert [row.split(",", 8)[8] for row in rows] == [
        cells
        for run in range(4)
        for cells in (f"josé,2023{run},,", f"2023{run},2023{run},,", "josé,,,")
    ]
    dump = printed("dump", segments)
    orders = [line for line in dump if " O," in line]
    assert orders[5:7] == ["josé O,,S,APPLES,2,10.0,id=6", "20231 O,,B,APPLES,1,10.0,id=7"]

    # Retention removes the oldest segment in the middle of a backup, which goes on without it.
    copy_old = backup._copy_old_segment

    def copy_late(source, target, first):
        if first == 1:
            forget_first_segment(segments)
        return copy_old(source, target, first)

    monkeypatch.setattr(backup, "_copy_old_segment", copy_late)
    folder, _ = back_up(segments, copy := segments.with_name("copy"))
    assert 1 < folder.segments[0] < folder.snapshots[0]
    assert printed("trades", "--accounts", copy)[1:] == rows[3:]
    assert [line for line in printed("dump", copy) if " O," in line] == orders[5:]

    next(segments.glob(f"*0{folder.segments[0]}.archive")).unlink()  # but a loss is no retention
    with pytest.raises(Failure, match="archive: No such file"):
        back_up(segments, segments.with_name("holed"))


def test_fees_are_those_of_the_trades_day_and_a_guests_too(serve, tmp_path):
    config = (
        '[funds]\nstart = {USD = 100, GOLD = 9}\n[[instrument]]\nsymbol = "GOLD"\nquote = "USD"'
    )
    for fees in ("maker_fee=-0.001,taker_fee=0.002", "maker_fee=none,taker_fee=0.1"):
        server = serve("--data", tmp_path / "data", config=config)
        log_in(server, "ann").ask(f"SET,GOLD,{fees}", "sell 3 10.01")
        server.connect().ask("buy 3 11")
        server.stop() if "-" in fees else server.kill()
    rows = printed("trades", tmp_path / "data", "--accounts")[1:]
    assert [row.split(",", 8)[8] for row in rows] == ["ann,,-0.03003,0.06006", "ann,,0,3.003"]


def test_the_first_releases_folder_has_names_and_its_backup_is_the_same_bytes(tmp_path):
    data = shutil.copytree(FIRST_RELEASE, tmp_path / "data")
    senders = {
        line.rpartition("=")[2]: line.partition(" ")[0]
        for line in printed("dump", data)
        if " O," in line
    }
    rows = [row.split(",") for row in printed("trades", data, "--accounts")[1:]]
    names = [name or "guest" for row in rows for name in row[8:10]]
    assert names == [senders[order].partition(":")[0] for row in rows for order in row[4:6]]
    assert len(set(names)) > 1
    assert printed("backup", data, tmp_path / "copy")[:2] == printed("verify", data)[:2]
    for path in (tmp_path / "copy").glob("[0m]*"):
        assert (data / path.name).read_bytes().startswith(path.read_bytes())


def test_backups_under_load_across_snapshots_and_retention_verify_and_start(serve, tmp_path):
    data, stop, accepted = tmp_path / "data", threading.Event(), [0]
    config = "[journal]\nsnapshot_every_bytes = 4000\nretention_days = 0.000002"
    server = serve("--data", data, config=config)
    ann = log_in(server, "ann")

    def trade():
        while not stop.is_set():
            accepted[0] = int(ann.ask(*["buy 1 9", "sell 1 9"] * 20)[-2].split(",")[2])

    (trader := threading.Thread(target=trade)).start()
    oldest, newest = set(), set()
    try:
        server.wait_for_log("retention_days has removed")
        while len(newest) < BACKUPS:
            promised, copy = accepted[0], tmp_path / "copy"
            folder, orders = back_up(data, copy)
            assert asyncio.run(orders_after_a_start(copy)) == orders >= promised
            oldest.add(folder.segments[0])
            newest.add(folder.segments[-1])
            shutil.rmtree(copy)
        assert trader.is_alive()
    finally:
        stop.set()
        trader.join()
    assert len(oldest) > 1


def test_a_backup_that_cannot_be_made_leaves_nothing(tmp_path):
    data = shutil.copytree(FIRST_RELEASE, tmp_path / "data")
    before = sorted(tmp_path.rglob("*"))

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    for target, options, message in [
        (tmp_path, {}, "is there already"),
        (data / "inside", {}, "is inside"),
        (tmp_path / "copy", {"preexec_fn": fill_disk}, "File too large"),
    ]:
        done = tradepit("journal", "backup", data, target, text=True, **options)
        assert done.returncode == 1 and message in done.stderr
    assert sorted(tmp_path.rglob("*")) == before
