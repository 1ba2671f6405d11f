import argparse
import asyncio
import os
import signal
import socket
import ssl

import aiohttp
import pytest

from tests.processes import tradepit
from tests.web.sites import get
from tradepit_server.cli import serve_http


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def test_a_taken_port_that_was_asked_for_is_a_failure(taken_port):
    result = tradepit("serve", "--port", 0, "--http-port", taken_port)
    assert result.returncode == 1
    assert result.stderr.decode().endswith("is taken; choose another with --http-port\n")


async def test_a_taken_default_port_is_a_warning(taken_port, monkeypatch, caplog):
    monkeypatch.setattr(serve_http, "DEFAULT_PORT", taken_port)
    args = argparse.Namespace(no_http=False, http_port=None, host="localhost")
    async with serve_http.serving(args, None, None):
        assert f"going on without the page: port {taken_port} is taken" in caplog.text


def test_wrong_usage():
    assert tradepit("serve", "--http-port", 0, "--no-http").returncode == 2
    assert tradepit("serve", "--http-port", 65_536).returncode == 2


def test_without_http_aiohttp_is_not_imported(serve):
    server = serve(env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert "uvloop" in server.log()
    assert "aiohttp" not in server.log()
    assert server.http_port is None


async def test_tls_covers_the_page_and_the_websocket(serve, certificate):
    cert, key = certificate
    server = serve("--http-port", 0, "--tls-cert", cert, "--tls-key", key)
    page = server.wait_for_log(r"https://localhost:\d+/")[0]
    trust = aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=cert))
    async with aiohttp.ClientSession(connector=trust) as session:
        assert (await session.get(page)).status == 200
        frames = await session.ws_connect(page + "ws")
        await frames.send_str("buy 1 1\nQUIT")
        assert "".join([frame.data async for frame in frames]) == "A,,1\nOK\n"
    assert await asyncio.to_thread(server.stop) == 0


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_trades_and_candles_survive_a_restart(serve, tmp_path, how):
    flags, routes = ["--http-port", 0, "--data", tmp_path / "data"], ["trades", "candles"]
    server = serve(*flags)
    server.connect().ask("buy 5 9", "buy 5 8", "sell 7 8")
    before = [get(server, f"/api/{route}").json[route] for route in routes]
    assert [len(rows) for rows in before] == [2, 1]
    server.stop(how)
    server = serve(*flags)
    assert [get(server, f"/api/{route}").json[route] for route in routes] == before
