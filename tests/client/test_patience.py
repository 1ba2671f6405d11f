"""A server that is slow or full is not a lost one, and a client that is busy has not gone."""

import asyncio
import time
from datetime import timedelta

import pytest

from tradepit_client import Accepted, ConnectionLost, Rejected, connect

SECOND = timedelta(seconds=1)


async def more_pings(proxy, count):
    async with asyncio.timeout(20):
        await proxy.wait_for("PING", len(proxy.sent("PING")) + count)


async def test_orders_outlive_an_answer_that_takes_longer_than_the_duration(proxy):
    async with connect(proxy.address, account="desk", cancel_on_disconnect=SECOND) as client:
        proxy.hold("A")
        order = asyncio.create_task(client.buy(1, 1))
        await more_pings(proxy, 6)  # They go a quarter of the duration apart.
        proxy.release()
        assert await order == Accepted(1, 1)
        assert len(await client.open_orders()) == 1


async def test_orders_outlive_a_burst_that_takes_longer_than_the_duration_to_read(proxy):
    burst = "".join(f"T,{n},B,1,2,1,1.0,side=B\n" for n in range(100_000))
    options = {"cancel_on_disconnect": SECOND, "backlog": 5000}
    async with connect(proxy.address, account="desk", **options) as client:
        fills = client.fills()
        proxy.rewrite = lambda line: burst + line if line.startswith("A,1,1,") else line
        order = asyncio.create_task(client.buy(1, 1))
        for n in range(100_000):
            assert (await anext(fills)).trade_id == n
            if n % 1000 == 0:
                time.sleep(0.012)  # This stands for the work that a program does with its fills.
        await order
        assert len(await client.open_orders()) == 1
    assert len(proxy.sent("LOGIN")) == 1


async def first_order(address, **options):
    async with connect(address, account="desk", timeout_s=0.5, **options) as client:
        return await client.buy(1, 1)


async def test_a_slow_login_is_awaited_and_sent_once(proxy):
    proxy.hold("=,")
    order = asyncio.create_task(first_order(proxy.address, cancel_on_disconnect=SECOND))
    await more_pings(proxy, 12)  # That is over two timeouts, and longer than the duration.
    proxy.release()
    assert await order == Accepted(1, 1)
    assert len(proxy.sent("LOGIN")) == 1


async def test_a_login_that_outlasts_reconnect_s_says_so(proxy):
    proxy.hold("=,")
    with pytest.raises(ConnectionLost, match="has not finished checking the login"):
        await first_order(proxy.address, reconnect_s=0.1)
    assert len(proxy.sent("LOGIN")) == 1


async def test_a_server_that_freezes_during_a_login_is_left_for_another(server, proxy_to):
    frozen, well = await proxy_to(server), await proxy_to(server)
    frozen.hold("=,")
    order = asyncio.create_task(first_order([frozen.address, well.address], reconnect_s=600))
    await frozen.wait_for("LOGIN")
    frozen.frozen = True
    assert await order == Accepted(1, 1)


async def test_a_full_server_is_tried_again_by_a_client_that_reconnects(host, proxy_to):
    full = host("[limits]\nmax_connections = 1")
    full.connect().ask()
    usual = host()
    proxy = await proxy_to(usual)
    async with connect(proxy.address, account="desk") as client:
        proxy.port = full.port
        proxy.lose_command("O")
        order = asyncio.create_task(client.buy(1, 1))
        refusals = []

        def make_room_after_three(line):
            if ",too-large," in line:
                refusals.append(line)
                proxy.port = usual.port if len(refusals) >= 3 else full.port
            return line

        proxy.rewrite = make_room_after_three
        assert await order == Accepted(1, 1)
    assert len(refusals) == 3
    for account, error in [("desk", Rejected), (None, ConnectionLost)]:
        with pytest.raises(error, match="too-large"):
            async with connect(f"127.0.0.1:{full.port}", account=account):
                pass
