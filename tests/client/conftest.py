import socket

import pytest

from tests.client.proxy import Proxy


@pytest.fixture
def address(server):
    return f"localhost:{server.port}"


@pytest.fixture
async def proxy_to():
    started = []

    async def start(server):
        started.append(await Proxy(server.port).start())
        return started[-1]

    yield start
    for proxy in started:
        await proxy.stop()


@pytest.fixture
async def proxy(server, proxy_to):
    return await proxy_to(server)


@pytest.fixture
def dead_port():
    """Ours, and nothing listens on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
