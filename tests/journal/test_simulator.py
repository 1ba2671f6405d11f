import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.simulator import play
from tradepit_server.engine.house import UNNUMBERED, check_transfer

CAUGHT = "a batch is lost that clients were told of|a report is lost|journal repair"


async def test_all_that_was_told_survives_crashes_anywhere():
    seen = await play(range(200))
    for fault in ("crash", "error"):
        for stage in ("recovery", "trading", "a snapshot", "stopping"):
            assert seen[f"{fault} in {stage}"] > 0
    assert seen["torn tails"] > 0
    assert seen["batches lost, none promised"] > 0
    for event in (
        "leaps back",
        "leaps forward",
        "starts under a wrong clock",
        "commits on a thread",
        "deposits paid",
        "deposits refused as paid",
    ):
        assert seen[event] > 0


async def test_it_fails_once_the_exchange_follows_the_wall_clock(monkeypatch):
    monkeypatch.setattr("tradepit_server.clock.LARGEST_STEP_US", 2**62)
    with pytest.raises(AssertionError, match="followed a leap"):
        await play(range(20))


async def test_it_fails_once_a_deposit_that_is_sent_again_is_paid(monkeypatch):
    def check_all_but_the_number(engine, owner, asset, amount, number):
        check_transfer(engine, owner, asset, amount, UNNUMBERED)

    monkeypatch.setattr("tradepit_server.engine.house.check_transfer", check_all_but_the_number)
    with pytest.raises(AssertionError, match="a deposit is paid twice"):
        await play(range(20))


async def test_it_fails_once_the_journal_skips_its_sync(monkeypatch):
    monkeypatch.setattr("tradepit_server.storage.files.segment.Segment.sync", lambda segment: None)
    with pytest.raises(Exception, match=CAUGHT):
        await play(range(20), sync="always")


async def test_it_fails_once_the_folder_is_not_synced():
    class Forgetful(FaultyDisk):
        def sync_folder(self):
            pass

    with pytest.raises(Exception, match=CAUGHT):
        await play(range(20), sync="always", disk=Forgetful)
