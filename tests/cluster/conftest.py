import pytest

from tests.cluster.nodes import Nats
from tests.cluster.servers import Servers
from tests.cluster.trader import CONFIG


@pytest.fixture(scope="module")
def nats(tmp_path_factory):
    with Nats(tmp_path_factory.mktemp("nats")) as nats:
        yield nats


@pytest.fixture
def servers(nats, tmp_path):
    """A new exchange, with no server yet, on the three nodes that the module's tests share."""
    nats.start()
    with Servers(tmp_path, nats, CONFIG) as servers:
        yield servers
        for server in servers.started:
            print(server.log())
