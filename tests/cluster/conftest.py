import pytest

from tests.cluster.nodes import NEWEST, OLDEST, Nats
from tests.cluster.servers import Servers
from tests.cluster.trader import CONFIG


@pytest.fixture(scope="module", params=[OLDEST, NEWEST], ids=["oldest", "newest"])
def program(request):
    """Each nats-server that the manual names."""
    if request.param == OLDEST and not OLDEST.exists():
        pytest.skip("the oldest NATS is not installed; `make test` installs it")
    return request.param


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
