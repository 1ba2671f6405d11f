"""The exchange outlives every trim, on the oldest NATS that the manual allows and on the newest."""

import pytest

from tests.cluster.nodes import Nats, until
from tests.cluster.servers import Servers
from tradepit_server.storage.packer import MOST_ITEMS_IN_PROCESS

CONFIG = "[journal]\nsnapshot_every_bytes = 65536\n"


@pytest.fixture
def servers(program, tmp_path):
    with Nats(tmp_path, program=program) as nats, Servers(tmp_path, nats, CONFIG) as servers:
        yield servers


def test_three_snapshots_with_restarts_and_an_outage_lose_nothing(servers):
    nats, stream = servers.nats, servers.stream
    told = []

    def start():
        server = servers.start()
        peer = server.connect()
        assert peer.ask("LOGIN,desk,from=1")[1:] == told
        assert len(peer.ask("ORDERS")) == len(told) + 1
        return server, peer

    for snapshot in (1, 2, 3, 4):
        server, peer = start()
        first = nats.state(stream)["first_seq"]
        stored = nats.state(f"OBJ_{stream}")["last_seq"]
        while nats.state(f"OBJ_{stream}")["last_seq"] == stored:
            for _ in range(20):
                told += peer.ask("buy 1 1")
        if snapshot == 1:
            told += [line for _ in range(20) for line in peer.ask("buy 1 1")]  # the log names it
        else:
            until(lambda first=first: nats.state(stream)["first_seq"] > first, "a trim")
        assert server.stop() == 0
        if snapshot == 2:
            nats.stop()
            nats.start()
    start()


def test_a_new_server_starts_from_a_snapshot_that_a_child_packed(tmp_path):
    with Nats(tmp_path, size=1) as nats, Servers(tmp_path, nats, CONFIG) as servers:
        leader = servers.start()
        peer = leader.connect()
        told = peer.ask("LOGIN,desk", *["buy 1 1"] * MOST_ITEMS_IN_PROCESS)[1:]
        large_from = nats.state(servers.stream)["last_seq"]
        while nats.state(servers.stream)["first_seq"] <= large_from:
            for _ in range(10):  # each batch counts towards the next snapshot
                told += peer.ask("buy 2 2")
        book = peer.ask("BOOK")
        assert leader.stop() == 0
        assert "not trimmed" not in leader.log()
        assert servers.start().connect().ask("LOGIN,desk,from=1", "BOOK")[1:] == told + book
