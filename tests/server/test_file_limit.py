"""Clients must not take the files that the journal needs."""

import socket
from contextlib import ExitStack
from functools import partial

import pytest

from tests.processes import PATIENCE_S
from tests.server.helpers import eventually

resource = pytest.importorskip("resource")

FILES = 300


@pytest.mark.parametrize("door", ["port", "http_port"])
def test_a_crowd_past_ulimit_leaves_room_for_a_snapshot(serve, tmp_path, door):
    data = tmp_path / "data"
    server = serve(
        *("--data", data, "--http-port", 0),
        config="[journal]\nsnapshot_every_bytes = 1000",
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_NOFILE, (FILES, FILES)),
    )
    trader = server.connect()
    with ExitStack() as crowd:
        for _ in range(FILES):
            address = ("127.0.0.1", getattr(server, door))
            crowd.enter_context(socket.create_connection(address, PATIENCE_S))
            trader.ask()
        assert len(trader.ask(*["buy 1 9"] * 500)) == 500
        eventually(lambda: trader.ask() or list(data.glob("*.snapshot")))
    assert "`ulimit -n` allows 300 files" in server.log()
    assert server.stop() == 0
