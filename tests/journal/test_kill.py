"""kill -9 under load. TRADEPIT_KILLS=100 runs the long form."""

import asyncio
import os
import random

import pytest

from tests.processes import PATIENCE_S, tradepit
from tests.reference import Reference
from tradepit_client import connect

KILLS = int(os.environ.get("TRADEPIT_KILLS", "3"))
CONFIG = "[journal]\nsnapshot_every_bytes = 3000"
IN_FLIGHT = 100


class Trader:
    """Keeps calls in flight, and gives each to the reference too."""

    def __init__(self, client):
        self.client = client
        self.chance = random.Random(9)
        self.reference = Reference(accounts=["ann"])
        self.expected = []
        self.ref = 0
        self.stopping = False

    async def run(self):
        calls = []
        while not self.stopping:
            calls.append(asyncio.create_task(self._call()))
            if len(calls) == IN_FLIGHT:
                await calls.pop(0)
        await asyncio.gather(*calls)

    async def _call(self):
        chance, orders = self.chance, self.reference.orders("ann")
        if chance.random() < len(orders) / 150:
            order_id = chance.choice(orders).id
            self._expect(f"C,id={order_id}")
            assert await self.client.cancel(order_id)
            return
        side, quantity, price = chance.choice("BS"), chance.randint(1, 9), chance.randint(95, 105)
        options = chance.choice([{}, {}, {"show": 2}, {"stop": chance.randint(95, 105)}])
        self.ref += 1
        given = [f"{key}={value}" for key, value in options.items()]
        answer = self._expect(",".join([f"O,{self.ref},{side},{quantity},{price}", *given]))
        send = self.client.buy if side == "B" else self.client.sell
        accepted = await send(quantity, price, **options)
        assert f"A,{accepted.ref},{accepted.id}" == answer

    def _expect(self, line):
        reports = [report.line for report in self.reference.send("ann", line)]
        self.expected += reports
        return reports[0]


@pytest.mark.timeout(PATIENCE_S * KILLS)
async def test_no_report_is_lost_or_repeated(serve, tmp_path):
    chance, heard = random.Random(1), []
    flags = ["--data", tmp_path / "data"]
    server = serve(*flags, config=CONFIG)
    flags += ["--port", server.port]
    patient = {"timeout_s": PATIENCE_S, "reconnect_s": PATIENCE_S}
    async with connect(f"127.0.0.1:{server.port}", account="ann", **patient) as client:
        reports, trader = client.reports(), Trader(client)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(trader.run())
            for _ in range(KILLS):
                until = len(trader.expected) + chance.randint(1, 1000)
                while len(heard) < until:
                    heard.append(await anext(reports))
                await asyncio.to_thread(server.kill)  # the trader goes on meanwhile
                sync = chance.choice(["always", "always", "interval", "never"])
                server = await asyncio.to_thread(serve, *flags, "--sync", sync, config=CONFIG)
            trader.stopping = True
        await client.ping()
    heard += [report async for report in reports]
    assert [report.line for report in heard] == trader.expected
    assert [report.number for report in heard] == list(range(1, len(heard) + 1))
    answer = server.connect().ask("BOOK,1000", "LOGIN,ann,from=1")
    assert answer[0] == trader.reference.book_line(depth=1000)
    assert answer[2:] == trader.expected
    assert tradepit("journal", "verify", tmp_path / "data").returncode == 0
    print(f"{KILLS} kills, {trader.ref} orders, {len(heard)} reports")
