"""`serve --data` and `tradepit journal`, as processes on a real folder."""

import csv
import io
import os
import resource

import pytest

from tests.processes import PATIENCE_S, ServerProcess, tradepit
from tests.server.helpers import DEEP_BOOK, eventually
from tradepit_protocol.times import read_time
from tradepit_server.secret import hash_secret


@pytest.fixture
def data(tmp_path):
    return tmp_path / "new" / "data"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def complaint(*words, status=1):
    done = tradepit(*words, text=True)
    assert done.returncode == status
    assert "Traceback" not in done.stderr
    return done.stderr.splitlines()[-1]


def test_a_folder_serves_one_server_and_can_be_read_meanwhile(serve, data):
    serve("--data", data).connect().ask("buy 5 10", "sell 2 9.5")
    in_use = f"tradepit: {data} is in use by another tradepit; stop that first"
    assert complaint("serve", "--data", data, "--port", 0, "--no-http") == in_use
    assert complaint("journal", "repair", data) == in_use
    (trade,) = csv.DictReader(io.StringIO(tradepit("journal", "trades", data, text=True).stdout))
    assert read_time(trade.pop("time")) > 0
    assert list(trade.values()) == ["1", "APPLES", "B", "1", "2", "2", "10.0"]


def test_limits_of_today_change_no_replay_and_no_secret_is_stored(serve, data):
    hashed = hash_secret("open-sesame")
    config = f'[[account]]\nname = "ann"\nsecret_hash = "{hashed}"\n'
    server = serve("--data", data, config=config + "max_order_quantity = 100")
    answer = server.connect().ask("LOGIN,ann,open-sesame", "buy 100 9", "buy 101 9", "open-sesame")
    assert answer[2].startswith("R,3,risk-limit,")
    server.kill()
    server = serve("--data", data, config=config + "max_order_quantity = 1")
    answer = server.connect().ask("LOGIN,ann,open-sesame,from=1", "BOOK")
    assert answer[1:] == ["A,,1", "B,APPLES,1,100@9.0,"]
    assert server.stop() == 0
    stored = b"".join(contents(data).values())
    assert b"sesame" not in stored
    assert hashed[-20:].encode() not in stored


def test_a_full_disk_stops_the_server_before_it_answers(serve, data):
    server = serve(
        "--data", data, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    )
    guest, accepted = server.connect(), 0
    guest.send("buy 1 9")
    while guest.read() == f"A,,{accepted + 1}":
        accepted += 1
        guest.send("buy 1 9")
    assert server.process.wait(PATIENCE_S) == 1
    server.wait_for_log(f"tradepit: cannot write to {data}: File too large")
    assert accepted > 10
    book = serve("--data", data).connect().ask("BOOK")
    assert book == [f"B,APPLES,{accepted},{accepted}@9.0,"]


def test_damage_stops_the_start_until_it_is_repaired(serve, data):
    server = serve("--data", data)
    guest, journal = server.connect(), data / "000000000001.journal"
    guest.ask("buy 1 9")
    start = journal.stat().st_size
    guest.ask("buy 2 9")
    guest.ask("buy 4 9")
    server.kill()
    with journal.open("r+b") as file:
        file.seek(start + 25)
        file.write(b"rot!")
    before = contents(data)
    finding = f"{journal} at byte {start}: batch 3: its checksum is wrong"
    assert finding in complaint("serve", "--data", data, "--port", 0, "--no-http")
    assert finding in complaint("journal", "verify", data)
    assert "guest:1 O,,B,APPLES,1,9.0" in tradepit("journal", "dump", data, text=True).stdout
    assert contents(data) == before
    said = tradepit("journal", "repair", data, text=True, check=True).stdout.splitlines()
    assert said[0] == f"found: {finding}"
    assert said[-1] == "orders: 1, trades: 0, open orders: 1"
    assert serve("--data", data).connect().ask("BOOK") == ["B,APPLES,1,1@9.0,"]


def test_mistakes_get_one_line(tmp_path):
    assert "--sync goes with --data" in complaint("serve", "--sync", "never", "--port", 0, status=2)
    assert "holds no exchange" in complaint("journal", "repair", tmp_path)
    assert "No such file or directory" in complaint("journal", "verify", tmp_path / "none")
    assert contents(tmp_path) == {}
    (tmp_path / "file").touch()
    assert "is not a folder" in complaint("serve", "--data", tmp_path / "file", "--port", 0)


def test_a_signal_during_a_recovery_does_not_wait_for_it(serve, data, tmp_path):
    first = serve("--data", data)
    first.connect().ask("buy 1 9")
    first.kill()
    (data / "lock").unlink()
    manifest = (data / "manifest").rename(tmp_path / "manifest")
    os.mkfifo(data / "manifest")  # the recovery stands still when it opens this
    server = ServerProcess(tmp_path, "--data", data)
    try:
        eventually((data / "lock").exists)
        assert server.stop() == 0
    finally:
        server.kill()
    assert "stopped without waiting" in server.log()
    manifest.replace(data / "manifest")
    assert serve("--data", data).connect().ask("BOOK") == ["B,APPLES,1,1@9.0,"]


def test_a_second_signal_does_not_wait_for_a_client_that_does_not_read(serve, data):
    server = serve("--data", data)
    stuck, other = server.connect(), server.connect()
    stuck.send(*DEEP_BOOK, *["BOOK,1000"] * 800)
    eventually(lambda: "orders=1000," in other.ask("STATS")[0])
    server.process.terminate()
    assert other.read_to_end() == []
    assert server.stop() == 0
    assert "stopped without waiting" in server.log()
    assert "orders=1000," in serve("--data", data).connect().ask("STATS")[0]
