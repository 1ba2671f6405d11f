"""A server that is slow or full is not a lost one, and a client that is busy has not gone."""

import asyncio
import time
from datetime import timedelta

from tradepit_client import Accepted, connect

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
    burst = "".join(f"T,{n},B,1,2,1,1.0\n" for n in range(100_000))
    options = {"cancel_on_disconnect": SECOND, "backlog": 5000}
    async with connect(proxy.address, account="desk", **options) as client:
        fills = client.fills()
        proxy.rewrite = lambda line: burst + line if line == "A,1,1" else line
        order = asyncio.create_task(client.buy(1, 1))
        for n in range(100_000):
            assert (await anext(fills)).trade_id == n
            if n % 1000 == 0:
                time.sleep(0.012)  # This stands for the work that a program does with its fills.
        await order
        assert len(await client.open_orders()) == 1
    assert len(proxy.sent("LOGIN")) == 1
