"""No file is cut, replaced or removed before what must outlive it has been read."""

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import DAWN_US
from tests.journal.test_damage import FIRST, flipped, named, refusal, repaired, traded, without
from tradepit_protocol.errors import Failure
from tradepit_server.storage.files.repair import repair
from tradepit_server.storage.files.start import open_folder


class ForgetfulDisk(FaultyDisk):
    """Drops the last byte of each write to some files, and reports no fault."""

    def __init__(self, files, ending):
        super().__init__(contents=files)
        self._ending = ending

    def write(self, name, offset, data):
        super().write(name, offset, data[:-1] if name.endswith(self._ending) else data)


async def test_a_torn_tail_is_not_cut_until_its_copy_reads_back():
    files, _ = await traded(0)
    files[FIRST] += b"torn"
    disk = ForgetfulDisk(files, ".torn-1")
    with pytest.raises(OSError, match="does not read back"):
        open_folder(disk, DAWN_US)
    assert disk.contents()[FIRST] == files[FIRST]


async def test_the_manifest_is_not_replaced_until_the_new_one_reads_back():
    files, _ = await traded(0)
    disk = ForgetfulDisk(files, "manifest.tmp")
    with pytest.raises(OSError, match="does not read back"):
        open_folder(disk, DAWN_US)
    assert disk.contents()["manifest"] == files["manifest"]


async def test_a_repair_whose_copy_fails_has_cut_and_renamed_nothing():
    files, (start, *_) = await traded(1)
    files = flipped(without(files, *named(files, "snapshot")), FIRST, start)
    disk = ForgetfulDisk(files, ".damaged-1")
    with pytest.raises(OSError, match="does not read back"):
        list(repair(disk, DAWN_US))
    assert without(disk.contents(), f"{FIRST}.damaged-1") == files


async def test_a_repair_takes_no_snapshot_out_unless_another_is_sound():
    files, _ = await traded(2)
    files = repaired(without(files, FIRST))[1].contents()
    for name in named(files, "snapshot"):
        files = flipped(files, name, 80)
    disk = FaultyDisk(contents=files)
    with pytest.raises(Failure, match="no sound snapshot"):
        list(repair(disk, DAWN_US))
    assert disk.contents() == files


async def test_a_draft_outlives_a_refused_start_but_not_a_good_one():
    files, (start, *_) = await traded(0)
    files["000000000009.snapshot.tmp"] = b"perhaps the only copy"
    refusal(flipped(files, FIRST, start))
    disk = FaultyDisk(contents=files)
    open_folder(disk, DAWN_US)
    assert named(disk.contents(), ".tmp") == []
