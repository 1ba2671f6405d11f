import asyncio

import aiohttp
import pytest
from aiohttp import WSCloseCode, WSMsgType

from tests.web.sites import SECRET, accounts, get
from tradepit_server.web.websocket import MAX_FRAME_BYTES


@pytest.fixture
async def dial():
    async with aiohttp.ClientSession() as session:
        yield lambda site, **options: session.ws_connect(
            f"http://127.0.0.1:{site.http_port}/ws", **options
        )


async def ask(socket, *frames):
    for frame in [*frames, "PING,asked"]:
        await socket.send_str(frame)
    lines = []
    while lines[-1:] != ["PONG,asked"]:
        frame = await socket.receive_str()
        assert frame.endswith("\n")
        assert len(frame) <= 2**19
        lines += frame.splitlines()
    return lines[:-1]


async def read_to_end(socket):
    return "".join([frame.data async for frame in socket]).splitlines()


async def test_it_answers_as_the_tcp_port_does(start_site, dial):
    lines = ["O,50,B,10,256.12", "sell 4 255.5", "", "BOOK", "bad é", "x" * 2000, "C,50", "HELP"]
    expected = start_site().connect().ask(*lines)
    assert await ask(await dial(start_site()), *lines) == expected
    socket = await dial(start_site(), compress=15)
    assert await ask(socket, "\r\n".join(lines) + "\r\n") == expected
    assert not socket.compress


async def test_it_trades_with_a_tcp_client(site, dial):
    socket = await dial(site)
    assert await ask(socket, "buy 5 10") == ["A,,1"]
    site.connect().ask("sell 2 10")
    assert await socket.receive_str() == "T,1,B,1,2,2,10.0\n"


async def test_roles_and_limits_are_the_gateways(start_site, dial):
    site = start_site(accounts() + "[limits]\nmax_connections = 1\n")
    socket = await dial(site)
    answers = await ask(socket, "BOOK", "SUB", f"LOGIN,vic,{SECRET}", "BOOK", "buy 1 1")
    assert [line.split(",")[0] for line in answers] == ["R", "R", "OK", "B", "R"]
    assert (await read_to_end(await dial(site)))[0].startswith("R,0,too-large")


async def test_a_foreign_page_cannot_connect(site, dial):
    with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
        await dial(site, origin="http://other.example")
    assert refusal.value.status == 403
    assert get(site, "/ws").status == 400


async def test_a_flood_and_a_long_answer_come_in_whole_lines(site, dial):
    socket, count = await dial(site), 14_000
    answers = await ask(socket, *["buy 1 1\n" * (count // 4)] * 4, "ORDERS")
    assert answers[:count] == [f"A,,{n}" for n in range(1, count + 1)]
    assert answers[count:-1] == [f"L,,{n},B,APPLES,1,1.0" for n in range(1, count + 1)]


async def test_quit_sends_what_is_owed_and_closes(site, dial):
    socket = await dial(site)
    await socket.send_str("buy 1 1\nQUIT\nbuy 1 1\n")
    assert await read_to_end(socket) == ["A,,1", "OK"]
    assert socket.close_code == WSCloseCode.OK


async def test_lines_sent_just_before_a_close_still_count(site, dial):
    socket = await dial(site)
    await socket.send_str("SUB\n" + "buy 1 1\n" * 10_000)
    await socket.close()
    assert get(site, "/api/book").json["bids"] == [{"price": "1.0", "quantity": "10000"}]


async def test_cancel_on_disconnect_follows_a_broken_socket(site, dial):
    socket = await dial(site)
    await ask(socket, "LOGIN,ann,cancel-on-disconnect", "buy 1 1")
    watcher = await dial(site)
    await ask(watcher, "SUB,book")
    socket.get_extra_info("socket").shutdown(2)
    assert await watcher.receive_str() == "B,APPLES,2,,\n"


async def test_frames_are_text_and_of_a_limited_size(site, dial):
    socket = await dial(site)
    assert await ask(socket, "\n" * MAX_FRAME_BYTES) == []
    await socket.send_str("\n" * (MAX_FRAME_BYTES + 1))
    assert (await socket.receive()).type in (WSMsgType.CLOSE, WSMsgType.CLOSED, WSMsgType.ERROR)
    socket = await dial(site)
    await socket.send_bytes(b"buy 1 1\n")
    await read_to_end(socket)
    assert socket.close_code == WSCloseCode.UNSUPPORTED_DATA
    assert get(site, "/api/book").json["seq"] == 0


async def test_a_client_that_does_not_read_is_dropped(serve, dial):
    limits = "[limits]\nmax_output_bytes = 100000\nmax_stall_seconds = 0.2\n"
    server = serve("--http-port", 0, config=limits)
    socket = await dial(server)
    await socket.send_str("HELP\n" * 50_000)
    await asyncio.to_thread(server.wait_for_log, "disconnected 127.0.0.1")
    assert "tradepit_dropped_clients_total 1.0" in get(server, "/metrics").text


async def test_a_stopping_server_closes_in_good_order(serve, dial):
    server = serve("--http-port", 0)
    socket = await dial(server)
    await ask(socket, "SUB")
    status, rest = await asyncio.gather(asyncio.to_thread(server.stop), read_to_end(socket))
    assert (status, rest, socket.close_code) == (0, [], WSCloseCode.OK)
