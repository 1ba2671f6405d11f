"""A NATS stream that a release has written opens in every later one."""

from pathlib import Path

import pytest

from tests.cluster.keep import STREAM, answers, load
from tests.cluster.nodes import Nats, until
from tests.cluster.servers import Servers
from tests.reference import config_text

KEPT = sorted((Path(__file__).parent / "kept").glob("format-*"))


@pytest.mark.parametrize("home", KEPT, ids=lambda home: home.name)
def test_it_gives_the_same_answers_and_trading_goes_on_past_a_trim(home, tmp_path):
    config = config_text() + "[journal]\nsnapshot_every_bytes = 1000\n"
    with Nats(tmp_path, size=1) as nats, Servers(tmp_path, nats, config) as servers:
        servers.stream = STREAM
        load(nats, home)
        server = servers.start()
        assert answers(server) == (home / "answers.txt").read_text().splitlines()

        questions = ("LOGIN,ann,from=1", "ORDERS", "POSITIONS")
        told = server.connect().ask(*questions)
        traded = nats.state(STREAM)["last_seq"]
        until(lambda: nats.state(STREAM)["first_seq"] > traded, "a trim")
        assert server.stop() == 0
        assert servers.start().connect().ask(*questions)[1:] == told[1:]
