"""Every data folder that a release has written opens in every later one."""

import shutil
import time
from pathlib import Path

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.keep import answers, files_in
from tests.processes import tradepit
from tradepit_protocol.times import read_time
from tradepit_server.exchange.envelope import FORMAT
from tradepit_server.storage.files.dump import command_lines
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.recovery import verify

KEPT = Path(__file__).parent / "kept"


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("removed", [(), (".snapshot", ".archive")], ids=["whole", "journal alone"])
async def test_it_opens_and_gives_the_same_answers(version, removed):
    home = KEPT / f"format-{version}"
    files = {n: data for n, data in files_in(home / "data").items() if not n.endswith(removed)}
    verify(Folder(FaultyDisk(contents=files)))
    assert await answers(files) == (home / "answers.txt").read_text().splitlines()


def test_a_killed_folder_of_the_first_release_replays_by_its_rules_and_trades_on(serve, tmp_path):
    """Its journal has an auction that printed at 100, and an oco with an order that had traded."""
    home, data = KEPT / "format-1-killed", tmp_path / "data"
    shutil.copytree(home / "data", data)
    assert tradepit("journal", "verify", data).returncode == 0
    server = serve("--data", data)
    ann, bob = server.connect(), server.connect()
    queries = ("ORDERS", "POSITIONS", "BOOK")
    told = ann.ask("LOGIN,ann,from=1", *queries) + bob.ask("LOGIN,bob,from=1", *queries)
    told = [line.partition(",history=")[0] for line in told]
    assert told == (home / "answers.txt").read_text().splitlines()

    assert server.connect().ask("DETAIL", "LOGIN,bob,from=5")[2:] == ["A,3,5,n=5"]
    assert ann.ask("O,3,B,1,90,oco=1") == ["A,3,6"]  # it traded before the new rules began
    assert bob.ask("O,4,S,1,105") == ["A,4,7", "T,3,B,1,7,1,105.0"]
    assert ",changed," in ann.ask("O,4,B,1,90,oco=1")[-1]
    server.kill()
    assert tradepit("journal", "verify", data).returncode == 0


def test_what_the_first_start_after_an_upgrade_drops_has_its_details(serve, tmp_path):
    old = serve("--data", tmp_path / "data", first_release=True)
    old.connect().ask("LOGIN,ann,cancel-on-disconnect", "buy 1 6", "buy 1 5 expire=2s")
    old.kill()
    time.sleep(2)  # the order must expire while no server runs
    resent = []
    for _ in range(2):  # the second start replays the first one's batch
        server = serve("--data", tmp_path / "data")
        resent.append(server.connect().ask("DETAIL", "LOGIN,ann,from=2")[2:])
        server.kill()
    now = resent[0][-1].partition(",time=")[2]
    assert abs(read_time(now) / 1e6 - time.time()) < 600
    assert resent == 2 * [
        ["A,,2,n=2", f"D,2,1,expired,n=3,time={now}", f"D,1,1,disconnect,n=4,time={now}"]
    ]


def test_a_dump_shows_every_kind_of_record_and_every_option():
    lines = list(command_lines(Folder(FaultyDisk(contents=files_in(KEPT / "format-1" / "data")))))
    assert lines[:2] == ["# batch 1", "- @,2027-01-15T08:00:00.000000Z"]
    assert lines[2].startswith("- START,rules=1,history=")
    ids = [int(line.rpartition(",id=")[2]) for line in lines if " O," in line]
    assert ids == list(range(1, len(ids) + 1))
    assert {line.rpartition(",id=")[0] if " O," in line else line for line in lines} >= {
        "- LIST,PLUMS2,price_decimals=3,quantity_decimals=1,matching=continuous",
        "- PHASE,ETH/BTC,halted",
        "- MATCH,WHEAT",
        "bob O,201,B,APPLES,7,99.5,POST",
        "ann O,202,S,APPLES,20,101.0,show=6",
        "ann O,203,S,APPLES,3,MKT,trail=2.5",
        "bob O,204,B,APPLES,3,BEST,stop=103.0",
        "bob O,205,S,APPLES,4,104.0,oco=204",
        "ann O,204,B,APPLES,1,90.0,expire=2000ms",
        "bob O,208,B,ETH/BTC,0.5,0.0615,stp=both",
        "guest:4 O,7,S,APPLES,5,102.0,expire=2030-01-01T00:00:00.000000Z",
        "ann M,id=1,quantity_units=12,price_units=9950",
        "ann C,id=17",
        "ann C,ALL,WHEAT",
        "guest:6 C,ALL",
        "guest:6 LEAVE",
        "cy GUARD",
        "cy DISCONNECT",
    }
