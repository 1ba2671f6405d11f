"""What the log keeps through restarts and trims, and what is noticed when it does not."""

import base64
import shutil
import signal

import pytest

from tests.cluster.nodes import Nats, until
from tests.cluster.servers import Servers, refusal
from tests.reference import config_text
from tests.server.test_details import trade_a_while

OFTEN = "[journal]\nsnapshot_every_bytes = 1000\n"
DOCUMENTED_PERMISSIONS = """
    subjects = ["tradepit.*.>", "$O.*.>", "$JS.>", "_INBOX.>"]
    authorization { users = [{ user: a, password: a
                               permissions: { publish: $subjects, subscribe: $subjects } }] }
    no_auth_user: a
"""


@pytest.fixture
def servers(tmp_path):
    """On one node of their own, which is ready at once."""
    with Nats(tmp_path, 1, DOCUMENTED_PERMISSIONS) as nats, Servers(tmp_path, nats) as servers:
        yield servers


def history_of(answer):
    return answer.rpartition("history=")[2]


def test_guards_and_expiries_fire_through_a_failover(servers):
    leader, standby = servers.start("--advertise", "[::1]:7"), servers.start()
    guarded, patient, viewer, watcher = (s.connect() for s in (leader, leader, standby, standby))
    assert watcher.ask("SUB,book") == ["OK", "B,APPLES,0,,"]
    [welcome] = viewer.ask("LOGIN,guarded,from=1")
    assert guarded.ask("LOGIN,guarded,cancel-on-disconnect", "O,1,B,1,10")[1:] == ["A,1,1"]
    assert viewer.read() == "A,1,1"
    assert viewer.ask("O,2,B,1,10")[0].startswith("R,3,not-leader,leader=[::1]:7 ")
    assert patient.ask("LOGIN,patient", "O,1,B,2,9", "O,2,B,3,8,expire=2s")[2] == "A,2,3"
    leader.kill()
    assert viewer.read_to_end() == []  # it is told nothing of a history that it does not know
    assert "B,APPLES,5,2@9.0," in iter(watcher.read, None)
    resumed = standby.connect().ask(f"LOGIN,guarded,from=2,history={history_of(welcome)}")
    assert resumed[1:] == ["D,1,1,disconnect"]
    assert standby.connect().ask("LOGIN,patient,from=3")[1:] == ["D,3,3,expired"]


def test_a_resend_after_a_takeover_is_the_same_byte_for_byte(servers):
    servers.config = config_text() + OFTEN
    leader, standby = servers.start(), servers.start()
    told = trade_a_while(leader)
    assert leader.stop() == 0
    assert servers.leader() is standby
    for server in (standby, servers.start()):
        assert server.connect().ask("DETAIL", "LOGIN,desk,from=1")[2:] == told


def test_the_fullest_batches_fit_in_a_message(servers):
    count, price = 16_000, 10**15
    options = f"IOC,expire=2100-01-01T00:00:00Z,stp=both,stop={price}"
    orders = [f"O,{10**18 + n},B,{10**14},{price},{options}" for n in range(count)]
    leader = servers.start()
    peers = [leader.connect() for _ in range(32)]
    leader.process.send_signal(signal.SIGSTOP)  # so that it finds them all waiting
    for n, peer in enumerate(peers):
        peer.send(*orders[n::32])
    leader.process.send_signal(signal.SIGCONT)
    assert sum(line.startswith("A,") for peer in peers for line in peer.ask()) == count
    assert f"open_orders={count}," in servers.start().connect().ask("STATS")[0]


def test_the_newest_reports_outlive_the_log_up_to_their_limit(servers):
    servers.config = "[limits]\nmax_resend_bytes = 35000\n" + OFTEN
    peer = servers.start().connect()
    peer.ask("LOGIN,desk")
    told = [line for _ in range(20) for line in peer.ask(*["buy 1 1 IOC"] * 200)]
    last = servers.nats.state(servers.stream)["last_seq"]
    until(lambda: servers.nats.state(servers.stream)["first_seq"] > last, "a trim")
    joined = servers.start().connect()
    assert "no longer kept" in joined.ask("LOGIN,desk,from=1")[0]
    assert joined.ask("LOGIN,desk,from=6001")[1:] == told[6000:]


def test_heartbeats_alone_are_trimmed_and_a_lost_snapshot_has_a_spare(servers):
    nats, stream = servers.nats, servers.stream
    servers.config = OFTEN
    first = servers.start()
    assert first.connect().ask("buy 1 1") == ["A,,1"]
    until(lambda: nats.state(stream)["first_seq"] > 5, "two trims")
    assert first.stop() == 0
    objects = nats.api(f"STREAM.INFO.OBJ_{stream}", subjects_filter=f"$O.{stream}.M.>")
    kept = {
        int(base64.urlsafe_b64decode(s.split(".")[-1])): s for s in objects["state"]["subjects"]
    }
    spare = nats.state(stream)["first_seq"]
    assert spare in kept
    assert len(kept) <= 4  # two, and those of a trim that the stop cut short

    for number in kept.keys() - {spare}:
        nats.api(f"STREAM.PURGE.OBJ_{stream}", filter=kept[number])
    second = servers.start(config="")
    assert f"starting from batch {spare + 1} instead" in second.log()
    assert second.connect().ask("BOOK") == ["B,APPLES,1,1@1.0,"]
    assert second.stop() == 0

    nats.api(f"STREAM.PURGE.OBJ_{stream}", filter=kept[spare])
    assert f"the snapshot at batch {spare} cannot be used: it is missing" in refusal(
        servers.launch()
    )


def test_a_foreign_message_stops_every_server_and_is_named(servers):
    leader, standby = servers.start(), servers.start()
    number = servers.nats.request(f"tradepit.{servers.stream}.log", b"x" * 99)["seq"]
    for server in (leader, standby):
        assert f"batch {number} cannot be used: its checksum is wrong" in refusal(server)


def test_a_restored_backup_is_noticed_by_servers_and_by_clients(servers, tmp_path):
    [node] = servers.nats.nodes
    server = servers.start()
    peer = server.connect()
    welcome, _ = peer.ask("LOGIN,desk", "O,1,B,1,1")
    node.process.send_signal(signal.SIGSTOP)
    shutil.copytree(node.store, tmp_path / "backup")
    node.process.send_signal(signal.SIGCONT)
    assert [peer.ask(f"O,{n},B,1,1") for n in (2, 3)] == [["A,2,2"], ["A,3,3"]]
    node.stop()
    server.wait_for_log("waiting for NATS")
    shutil.rmtree(node.store)
    shutil.copytree(tmp_path / "backup", node.store)
    node.start()
    said = refusal(server)
    assert "restored from a backup" in said
    batch = int(said.rpartition("--accept-loss ")[2])
    restarted, mistaken = servers.launch(), servers.launch("--accept-loss", batch + 1)
    assert refusal(restarted) == refusal(mistaken) == said
    server = servers.start("--accept-loss", batch)
    assert "error" in servers.nats.api(f"STREAM.INFO.LOST_{servers.stream}")
    [answer] = server.connect().ask(f"LOGIN,desk,from=4,history={history_of(welcome)}")
    assert answer.startswith("R,1,history-changed,")


def test_an_emptied_nats_is_noticed_and_sigterm_needs_no_nats(servers):
    [node] = servers.nats.nodes
    leader, standby, staying = servers.start(), servers.start(), servers.start()
    assert leader.connect().ask("buy 1 1") == ["A,,1"]
    node.stop()
    assert leader.stop() == 0
    for server in (standby, staying):
        server.wait_for_log("waiting for NATS")
    assert standby.stop() == 0
    away = node.store.rename(node.store.with_name("away"))
    node.start()
    assert "NATS was emptied" in refusal(staying)
    assert "--accept-loss" in refusal(servers.launch())

    node.stop()  # once the streams are back, there is nothing to accept
    shutil.copytree(away, node.store, dirs_exist_ok=True)
    node.start()
    assert servers.start().connect().ask("BOOK") == ["B,APPLES,1,1@1.0,"]


def test_a_standby_refuses_a_config_that_contradicts_the_exchange(servers):
    servers.start()
    pears = servers.launch(config='[[instrument]]\nsymbol = "PEARS"\n')
    assert "the config must begin with APPLES" in refusal(pears)
