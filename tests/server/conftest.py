import pytest

from tests.server.helpers import NO_HASH, SECRET


@pytest.fixture
def rig():
    """`rig("toml text")` is a gateway with no sockets, whose batches and clock the test runs."""
    from tests.server.rig import Rig  # after --pure has taken effect

    made = []

    def make(config=""):
        made.append(Rig(config))
        return made[-1]

    yield make
    for one in made:
        one.gateway.exchange.engine.close()


@pytest.fixture
def quick_secrets(monkeypatch):
    """In this process, SECRET opens every account without an scrypt, and a failure waits less."""
    authenticator = "tradepit_server.net.authenticator"
    monkeypatch.setattr(f"{authenticator}.matches", lambda *pair: pair == (SECRET, NO_HASH))
    monkeypatch.setattr(f"{authenticator}.FAILURE_DELAY_S", 0.01)
