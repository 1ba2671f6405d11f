import asyncio
import random
from datetime import timedelta

import pytest

from tradepit_client import (
    Accepted,
    ConnectionLost,
    HistoryChanged,
    OutcomeUnknown,
    Rejected,
    connect,
    dialer,
)


def outcomes(*calls):
    return asyncio.gather(*calls, return_exceptions=True)


def accounts_reports(server):
    return server.connect().ask("LOGIN,desk,from=1")[1:]


@pytest.mark.parametrize(("fault", "tries"), [("lose_command", 2), ("lose_answers", 1)])
async def test_an_order_and_a_cancel_happen_once_wherever_the_cut_falls(proxy, fault, tries):
    async with connect(proxy.address, account="desk") as client:
        reports = client.reports()
        getattr(proxy, fault)("O")
        assert await client.buy(1, 1) == Accepted(1, 1)
        getattr(proxy, fault)("C")
        assert await outcomes(client.cancel(1), client.cancel(1)) == [True, False]
        assert await client.buy(1, 1) == Accepted(2, 2)
    assert len(proxy.sent("O,1,")) == tries
    assert [(r.number, r.line) async for r in reports] == [(1, "A,1,1"), (2, "X,1"), (3, "A,2,2")]


async def test_other_unanswered_calls_have_an_unknown_outcome_and_are_not_repeated(proxy):
    async with connect(proxy.address, account="desk") as client:
        order = await client.buy(5, 1)
        proxy.lose_answers("M,", until="C,ALL")
        results = await outcomes(client.amend(order, 4, 1), client.cancel_all(), client.buy(1, 1))
        assert [type(result) for result in results] == [OutcomeUnknown, OutcomeUnknown, Accepted]
        assert [order.id for order in await client.open_orders()] == [2]
    assert len(proxy.sent("M,")) == len(proxy.sent("C,ALL")) == 1


async def test_a_lost_reject_is_still_a_reject(proxy):
    async with connect(proxy.address, account="desk") as client:
        await client.sell(1, 5)
        proxy.lose_answers("O,2,", until="O,4,")
        crossing = [client.buy(1, 5, post=True) for _ in range(2)]
        first, middle, last = await outcomes(crossing[0], client.buy(1, 4), crossing[1])
    assert (first.code, middle, last.code) == ("reason-lost", Accepted(3, 2), "would-trade")


async def test_a_first_try_that_arrives_after_the_resume_is_the_result(server, proxy):
    straggler = server.connect()
    straggler.ask("LOGIN,desk")

    def overtake(line):
        if line.startswith("OK,next-report"):
            straggler.ask("O,1,B,1,1")
        return line

    async with connect(proxy.address, account="desk") as client:
        proxy.lose_command("O")
        proxy.rewrite = overtake
        assert await client.buy(1, 1) == Accepted(1, 1)
        assert len(await client.open_orders()) == 1


@pytest.mark.parametrize("seed", range(3))
async def test_cuts_at_any_byte_lose_and_repeat_nothing(server, proxy, seed):
    dice = random.Random(seed)
    proxy.budgets = (dice.randint(250, 4000) for _ in range(10**6))
    async with connect(proxy.address, account="desk") as client:
        reports, accepted, cancelled = client.reports(), [], []
        for _ in range(15):
            sides = dice.choices([client.buy, client.sell], k=20)
            orders = await asyncio.gather(*(send(3, dice.randint(8, 12)) for send in sides))
            done = await asyncio.gather(*(client.cancel(order) for order in orders[::2]))
            accepted += orders
            cancelled += [order.id for order, yes in zip(orders[::2], done, strict=True) if yes]
    truth = accounts_reports(server)
    assert len(proxy.sent("LOGIN")) > 10
    assert accepted == [Accepted(n, n) for n in range(1, 301)]
    assert [f"X,{order_id}" for order_id in cancelled] == [x for x in truth if x.startswith("X")]
    assert [(r.number, r.line) async for r in reports] == list(enumerate(truth, 1))


async def test_fills_made_while_away_arrive(server, proxy):
    async with connect(proxy.address, account="desk") as client, client.fills() as fills:
        await client.buy(2, 1)
        proxy.cut()
        server.connect().ask("sell 1 1", "sell 1 1")
        assert [(await anext(fills)).trade_id for _ in range(2)] == [1, 2]


@pytest.mark.parametrize("addresses", [1, 2])
async def test_an_exchange_that_has_started_afresh_is_not_resumed(
    serve, proxy, dead_port, addresses, monkeypatch
):
    monkeypatch.setattr(dialer, "STANDBY_LAG_S", 0.05)
    where = [proxy.address, f"127.0.0.1:{dead_port}"][:addresses]
    fresh = serve()
    async with connect(where, account="desk") as client:
        await client.buy(1, 1)
        proxy.port = fresh.port
        proxy.lose_command("O")
        with pytest.raises(OutcomeUnknown, match="cannot resume"):
            await client.buy(1, 1)
        for later in (client.ping(), anext(client.reports())):
            with pytest.raises(HistoryChanged):
                await later
    assert accounts_reports(fresh) == []


async def test_patience_runs_out(proxy, dead_port):
    async with connect(proxy.address, account="desk", reconnect_s=0.1) as client:
        proxy.port = dead_port
        proxy.lose_command("O")
        sent, waiting = await outcomes(client.buy(1, 1), client.buy(1, 1))
    assert (type(sent), type(waiting)) == (OutcomeUnknown, ConnectionLost)


@pytest.mark.parametrize("how", [True, timedelta(minutes=1)])
async def test_cancel_on_disconnect(server, address, how):
    watcher = server.connect()
    watcher.ask("LOGIN,desk")
    async with connect(address, account="desk", cancel_on_disconnect=how) as client:
        await client.buy(1, 1)
    assert [watcher.read(), watcher.read()] == ["A,1,1", "D,1,1,disconnect"]


@pytest.mark.parametrize("account", ["desk", None])
@pytest.mark.parametrize("named", [True, False])
async def test_not_leader_is_followed_and_order_is_kept(
    server, proxy_to, dead_port, account, named
):
    standby, leader = await proxy_to(server), await proxy_to(server)
    standby.leader = leader.address if named else ""
    addresses = [f"127.0.0.1:{dead_port}", standby.address] + ([] if named else [leader.address])
    async with connect(addresses, account=account) as client:
        results = await asyncio.gather(client.cancel_all(), *(client.buy(1, 1) for _ in range(9)))
    assert results == [[], *(Accepted(n, n) for n in range(1, 10))]
    assert standby.sent("C,ALL") and not standby.sent("O,")


async def test_a_deposed_leader_and_a_gap_without_one(server, proxy_to):
    old, new = await proxy_to(server), await proxy_to(server)
    async with connect([old.address, new.address], account="desk") as client:
        await client.buy(1, 1)
        old.leader = new.leader = ""
        orders = asyncio.gather(*(client.buy(1, 1) for _ in range(20)))
        await new.wait_for("O,2,", count=2)
        new.leader = None
        assert await orders == [Accepted(n, n) for n in range(2, 22)]


async def test_a_guest_with_orders_does_not_move(server, proxy):
    async with connect(proxy.address) as client:
        await client.buy(1, 1)
        proxy.leader = f"127.0.0.1:{server.port}"
        with pytest.raises(ConnectionLost, match="not the leader"):
            await client.buy(1, 1)


async def test_a_frozen_server_is_left_even_by_an_idle_client(server, proxy_to):
    frozen, well = await proxy_to(server), await proxy_to(server)
    async with connect([frozen.address, well.address], account="desk", timeout_s=1) as client:
        fills = client.fills()
        await client.buy(1, 1)
        frozen.frozen = True
        server.connect().ask("sell 1 1")
        assert (await anext(fills)).order_id == 1
    assert well.sent("LOGIN,desk,from=2,history=")


async def test_a_reject_after_a_resume_is_raised_as_ever(proxy):
    async with connect(proxy.address, account="desk") as client:
        proxy.lose_answers("O")
        with pytest.raises(Rejected, match="bad-price"):
            await client.buy(1, "0.001")
