"""A torn tail is set aside. Any other damage stops the start, and a repair says what it costs."""

import random

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import DAWN_US, exchange_on
from tradepit_protocol.errors import Failure
from tradepit_server.exchange import encoding, envelope
from tradepit_server.storage import frame
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.names import Damage
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.files.repair import repair
from tradepit_server.storage.files.start import open_folder

FIRST = "000000000001.journal"

START = 1  # the kind of record


async def traded(stops, sync="always", disk=None):
    """So many clean stops, then a kill. Returns the files, and where the last batches end."""
    disk = disk or FaultyDisk()
    for life in range(stops + 1):
        async with exchange_on(disk, crash=life == stops, sync=sync) as server:
            ann, ends = server.connect(), []
            await ann.ask("LOGIN,ann")
            for line in ("buy 5 10", "sell 2 10", "buy 1 9 stop=12"):
                await ann.ask(line)
                ends.append(disk.size(named(disk.files, "journal")[-1]))
    return disk.contents(), ends


def named(files, kind):
    return sorted(name for name in files if name.endswith(kind))


def flipped(files, name, place):
    data = bytearray(files[name])
    data[place] ^= 1 << place % 8
    return {**files, name: bytes(data)}


def without(files, *names):
    return {name: data for name, data in files.items() if name not in names}


def orders_after_start(disk):
    return open_folder(disk, DAWN_US).exchange.engine.last_order_id


def refusal(files):
    disk = FaultyDisk(contents=files)
    with pytest.raises(Failure) as started:
        open_folder(disk, DAWN_US)
    with pytest.raises(Failure):
        verify(Folder(disk))
    assert disk.contents() == files
    return started.value


def repaired(files):
    """What the repair said, and the disk. Each file that it changed has been kept."""
    disk = FaultyDisk(contents=files)
    said = "\n".join(repair(disk, DAWN_US))
    assert set(without(files, "manifest").values()) <= set(disk.contents().values())
    assert list(repair(disk, DAWN_US)) == []
    return said, disk


@pytest.mark.parametrize("stops", [0, 1])
async def test_a_cut_at_every_byte_of_the_last_batch_recovers(stops, caplog):
    files, (*_, start, end) = await traded(stops)
    name = named(files, "journal")[-1]
    for size in range(start, end):
        caplog.clear()
        disk = FaultyDisk(contents={**files, name: files[name][:size]})
        assert orders_after_start(disk) == 3 * stops + 2
        assert disk.contents()[name] == files[name][:start]
        assert disk.contents().get(f"{name}.torn-1", b"") == files[name][start:size]
        assert (f"moved to {name}.torn-1" in caplog.text) == (size > start)


async def test_a_second_torn_tail_does_not_replace_the_first():
    files, _ = await traded(0)
    disk = FaultyDisk(contents=files)
    for tail in (b"one", bytes(5000)):
        disk.write(FIRST, disk.size(FIRST), tail)
        assert orders_after_start(disk) == 3
    assert [disk.size(f"{FIRST}.torn-{n}") for n in (1, 2)] == [3, 5000]


@pytest.mark.parametrize("stops", [0, 2])
async def test_a_flipped_bit_before_the_last_batch_is_refused(stops):
    files, (*_, last_batch, _) = await traded(stops)
    for name in without(files, named(files, "archive")[-1]):  # that one is never read
        last = name == named(files, "journal")[-1]
        for place in range(last_batch if last else len(files[name])):
            damage = refusal(flipped(files, name, place))
            assert isinstance(damage, Damage)
            assert damage.name == name
            assert damage.offset <= place


async def test_the_refusal_names_the_file_the_byte_and_the_batch():
    files, (start, *_) = await traded(0)
    assert str(refusal(flipped(files, FIRST, start + 30))) == (
        f"data/{FIRST} at byte {start}: batch 3: its checksum is wrong; "
        "restore a backup, or run `tradepit journal repair data`"
    )


async def test_without_a_sync_for_each_batch_the_torn_tail_may_be_longer():
    files, (start, *_) = await traded(0, "never")
    assert orders_after_start(FaultyDisk(contents=flipped(files, FIRST, start + 30))) == 1


async def test_what_a_start_has_synced_is_never_a_torn_tail():
    files, (*_, start, end) = await traded(0, "never")
    disk = FaultyDisk(contents=files)
    open_folder(disk, DAWN_US)
    for size in (start, end - 1):
        assert "cut short" in str(refusal({**disk.contents(), FIRST: files[FIRST][:size]}))


async def test_an_interval_sync_is_recorded_by_the_next_batch():
    disk = FaultyDisk()
    async with exchange_on(disk, crash=True, sync="interval") as server:
        guest = server.connect()
        await guest.ask("buy 1 1")
        end = disk.size(FIRST)
        assert len(disk.files[FIRST].stored) < end
        server.journal.tick()
        while len(disk.files[FIRST].stored) < end:
            await guest.ask()
        await guest.ask("buy 1 1")
    assert refusal(flipped(disk.contents(), FIRST, end - 1)).name == FIRST


async def test_a_clean_stop_leaves_no_tail_that_could_be_torn():
    disk = FaultyDisk(random.Random(0))
    async with exchange_on(disk, sync="never") as server:
        await server.connect().ask("buy 1 1")
    disk.restart(power_lost=True)
    files = disk.contents()
    assert refusal({**files, FIRST: files[FIRST][:-1]}).name == FIRST
    assert orders_after_start(disk) == 1


async def test_a_missing_file_is_refused_unless_it_can_be_made_again():
    files, _ = await traded(2)
    for name in files:
        if name.endswith("snapshot") or name == named(files, "archive")[-1]:
            assert orders_after_start(FaultyDisk(contents=without(files, name))) == 9
        else:
            assert f"data/{name}: it is missing" in str(refusal(without(files, name)))
    assert "is missing" in str(refusal({"manifest": files["manifest"]}))


async def test_a_file_of_another_exchange_is_refused():
    (files, _), (others, _) = await traded(2), await traded(2)
    for name in named(files, "journal") + named(files, "snapshot")[-1:]:
        refusal({**files, name: others[name]})


async def test_a_newer_format_is_refused_and_never_repaired(monkeypatch):
    files, _ = await traded(1)
    with monkeypatch.context() as newer:
        newer.setattr(envelope, "FORMAT", 3)
        later, _ = await traded(1)
    for name in without(files, named(files, "archive")[-1]):
        mixed = {**files, name: later[name]}
        assert f"{name}: it has format 3 and this release reads 2; upgrade" in str(refusal(mixed))
        with pytest.raises(Failure, match="upgrade tradepit"):
            repaired(mixed)


@pytest.mark.parametrize(
    ("digest", "recorded", "version", "fault"),
    [
        (7, [encoding.TIME, 1], 1, "its replay gives other reports than the first time; restore"),
        (0, [encoding.SENDER, 1, encoding.CANCEL, 99], 1, "a command names an order that is not"),
        (0, [START, 99, 0], 1, "it was matched by newer rules; upgrade"),
        (0, [99], 1, "it has a record of the unknown kind 99; upgrade"),
        (0, [], 3, "it has format 3"),
    ],
)
async def test_a_whole_last_batch_that_does_not_replay_is_no_torn_tail(
    digest, recorded, version, fault, monkeypatch
):
    disk = FaultyDisk()
    await traded(0, disk=disk)
    _, segment = verify(Folder(disk))
    monkeypatch.setattr(frame, "FORMAT", version)
    segment.append(digest, bytes(recorded))
    assert f"batch 5: {fault}" in str(refusal(disk.contents()))


async def test_a_repair_cuts_at_the_damage():
    files, (start, *_) = await traded(1)
    name = named(files, "journal")[-1]
    said, disk = repaired(flipped(files, name, start + 30))
    assert f"kept: {name} as {name}.damaged-1\nlost: every command from there on" in said
    assert disk.contents()[name] == files[name][:start]
    assert orders_after_start(disk) == 4


@pytest.mark.parametrize("fault", ["head", "middle", "missing"])
async def test_a_repair_loses_orders_only_with_the_last_journal(fault):
    files, _ = await traded(3)
    for name in files:
        place = 9 if fault == "head" else len(files[name]) // 2
        said, disk = repaired(
            without(files, name) if fault == "missing" else flipped(files, name, place)
        )
        opened = open_folder(disk, DAWN_US)
        if name == named(files, "journal")[-1]:
            assert "lost: every command" in said
            assert 9 <= opened.exchange.engine.last_order_id < 12
        else:
            assert opened.exchange.engine.last_order_id == 12
            assert ("lost: no order or position" in said) == name.endswith("journal")
            assert (opened.archive.first("ann") == 1) != name.endswith("journal")


async def test_a_repair_of_the_journal_alone_sets_later_segments_aside():
    files, _ = await traded(2)
    files = without(files, *named(files, "snapshot"), named(files, "journal")[1])
    said, disk = repaired(files)
    assert "lost: every command" in said
    assert orders_after_start(disk) == 3


async def test_a_repair_leaves_a_hopeless_folder_alone():
    files, _ = await traded(1)
    files = repaired(without(files, FIRST))[1].contents()
    files = flipped(files, named(files, "snapshot")[0], 50)
    disk = FaultyDisk(contents=files)
    with pytest.raises(Failure, match="nothing can be recovered; restore a backup"):
        list(repair(disk, DAWN_US))
    assert disk.contents() == files


def test_a_digest_that_no_batch_can_have_is_refused():
    forged, _ = frame.encode(frame.ORIGIN, 2**63, b"")
    with pytest.raises(frame.BadRecord, match="digest"):
        frame.decode(frame.ORIGIN, forged)
