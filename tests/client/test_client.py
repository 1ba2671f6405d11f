import asyncio
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest

import tradepit_client
from tests.processes import tradepit
from tradepit_client import (
    Accepted,
    Amended,
    Book,
    Cancelled,
    ConnectionLost,
    Dropped,
    FellBehind,
    Fill,
    Level,
    OpenOrder,
    OutcomeUnknown,
    Position,
    Rejected,
    Report,
    Symbol,
    Trade,
    Triggered,
    connect,
    session,
)


async def take(stream, count):
    return [await anext(stream) for _ in range(count)]


async def code_of(call):
    with pytest.raises(Rejected) as caught:
        await call
    assert caught.value.text
    return caught.value.code


async def test_a_trade_as_each_side_and_the_public_see_it(server, address):
    server.connect().ask("LIST,ETH/BTC,price_decimals=8,quantity_decimals=3")
    async with connect(address) as maker, connect(address) as taker, maker.trades() as trades:
        made, taken = maker.fills(), taker.fills()
        assert await maker.buy("1.5", D("1E-7"), "eth/btc") == Accepted(1, 1)
        assert await taker.sell("0.25", "MKT", "ETH/BTC") == Accepted(1, 2)
        amounts = D("0.25"), D("0.0000001")
        assert await anext(made) == Fill(1, 1, "buy", "ETH/BTC", *amounts, maker=True)
        assert await anext(taken) == Fill(1, 2, "sell", "ETH/BTC", *amounts, maker=False)
        assert await anext(trades) == Trade(1, "buy", 1, 2, *amounts, "ETH/BTC")
        assert await taker.positions() == {"ETH/BTC": Position(D("-0.25"), D("0.000000025"))}
        assert await taker.book("ETH/BTC") == Book("ETH/BTC", 2, (Level(D("1.25"), D("1E-7")),), ())
        assert (await maker.symbols())["ETH/BTC"] == Symbol("ETH/BTC", 8, 3, "continuous", "open")


async def test_every_option_and_every_kind_of_report(address):
    async with connect(address) as client:
        reports, fills = client.reports(), client.fills()
        late = datetime(2100, 1, 1, tzinfo=UTC)
        iceberg = await client.buy(10, 99, post=True, show=2, expire=late, ioc=False, stop=None)
        stop = await client.sell(1, "MKT", stop=99, stp="incoming")
        assert await client.amend(iceberg, 8, 99, if_open=10) == Amended(1, D(8), D(99))
        assert await code_of(client.amend(iceberg, 8, 99, if_open=10)) == "changed"
        assert (await client.open_orders())[1] == OpenOrder(
            stop.ref, 2, "sell", "APPLES", D(1), "MKT", ("stop=99.0", "stp=incoming")
        )
        await client.sell(1, 99, fok=True)
        trail = await client.sell(1, "BEST", trail="0.5", expire=timedelta(hours=1))
        await client.sell(1, 105, oco=trail)
        assert await client.cancel(trail) is True
        assert await client.cancel(trail.id) is False
        await client.sell(1, 200, ioc=True)
        assert await client.cancel_all("APPLES") == [1]
        assert await client.cancel_all() == []
    heard = [report async for report in reports]
    assert [report.number for report in heard] == list(range(1, 15))
    assert heard[4].line == "T,1,B,1,3,1,99.0"
    assert [report.event for report in heard if not isinstance(report.event, Accepted)] == [
        Amended(1, D(8), D(99)),
        Trade(1, "buy", 1, 3, D(1), D(99), "APPLES"),
        Triggered(2),
        Dropped(2, D(1), "self-trade"),
        Cancelled(4),
        Dropped(5, D(1), "oco"),
        Dropped(6, D(1), "unfilled"),
        Cancelled(1),
    ]
    assert [(fill.order_id, fill.side) async for fill in fills] == [(1, "buy"), (3, "sell")]


async def test_pipelined_calls_get_their_own_answers_in_order(address, monkeypatch):
    monkeypatch.setattr(session, "MAX_UNANSWERED", 64)
    async with connect(address) as client:
        calls = [client.buy(1, "1.001" if n % 3 == 0 else 1) for n in range(900)]
        results = await asyncio.gather(*calls, return_exceptions=True)
    assert {result.code for result in results[::3]} == {"bad-price"}
    del results[::3]
    assert [order.id for order in results] == list(range(1, 601))


async def test_a_pushed_report_is_not_taken_for_an_answer(server, proxy):
    other = server.connect()
    async with connect(proxy.address, account="desk") as client:
        order = await client.buy(1, 1)
        other.ask(
            "LOGIN,desk", "buy 5 2", "C,id=1"
        )  # blocks the loop, so these come after the call
        cancelled, second = await asyncio.gather(client.cancel(order), client.buy(1, 1))
    assert (cancelled, second) == (False, Accepted(2, 3))


async def test_no_text_can_add_a_field_or_a_line(proxy):
    async with connect(proxy.address) as client:
        before = len(proxy.lines)
        for text in ["1\nC,ALL", "1,IOC", "1\n", " 1", "", "1e3", "-1", "１", "A,B"]:  # noqa: RUF001
            assert await code_of(client.buy(text, 1)) == "bad-quantity"
            assert await code_of(client.buy(1, text)) == "bad-price"
            assert await code_of(client.amend(1, 1, 1, if_open=text)) == "bad-option"
            for option in tradepit_client.arguments.Options.__annotations__:
                assert await code_of(client.buy(1, 1, **{option: text})) == "bad-option"
            for call in (client.buy(1, 1, text), client.cancel_all(text), client.book(text)):
                assert await code_of(call) == "unknown-symbol"
        for number in (D("NaN"), D("Infinity"), D("1E+999999999"), D(-1)):
            assert await code_of(client.buy(1, number)) == "bad-price"
        assert await code_of(client.buy(1, 1, expire=datetime(2100, 1, 1))) == "bad-option"
        wrong = [client.buy(1, 0.1), client.cancel("ALL"), client.book(depth="1,X")]
        for call in [*wrong, client.buy(1, 1, postt=True)]:
            with pytest.raises(TypeError):
                await call
        assert await code_of(anext(client.trades("time"))) == "unknown-symbol"
    assert set(proxy.lines[before:]) <= {"SYMBOLS", "PING"}
    for login in ({"account": "a\nb"}, {"account": "a", "secret": "hush,from=1"}):
        with pytest.raises(ValueError, match=r"name is|secret cannot"):
            async with connect(proxy.address, **login):
                pass


async def test_what_a_later_server_may_add_is_skipped(proxy):
    proxy.rewrite = lambda line: f"NEWS,1,2\n{line},venue=7"
    async with connect(proxy.address, account="desk") as client, client.local_book() as local:
        fills = client.fills()
        order = await client.buy(3, 5)
        await client.sell(1, 5)
        assert await anext(fills) == Fill(1, 1, "buy", "APPLES", D(1), D(5), maker=True)
        while local.seq < 2:
            await local.changed()
        assert local.top() == await client.book() == Book("APPLES", 2, (Level(D(2), D(5)),), ())
        assert await client.positions() == {"APPLES": Position(D(0), D(0))}
        assert await client.cancel(order)


async def test_a_line_that_makes_no_sense_ends_the_connection(proxy):
    async with connect(proxy.address) as client:
        proxy.rewrite = lambda line: "A,1,\x1b[2J" if line.startswith("A") else line
        with pytest.raises(OutcomeUnknown, match=r"makes no sense: A,1,\?\[2J"):
            await client.buy(1, 1)


async def test_a_lost_connection_fails_every_pending_call_and_stream(proxy):
    async with connect(proxy.address) as client, client.books() as books:
        await client.buy(1, 1)
        fills = client.fills()
        proxy.lose_command("O")
        calls = [client.buy(1, 1), client.cancel(1), client.positions()]
        results = await asyncio.gather(*calls, return_exceptions=True)
        assert [type(result) for result in results] == [OutcomeUnknown] * 3
        for later in (client.ping(), anext(fills), anext(client.reports()), take(books, 3)):
            with pytest.raises(ConnectionLost, match="the connection"):
                await later


async def test_a_call_that_is_given_up_does_not_shift_the_answers(address):
    async with connect(address) as client:
        await client.buy(1, 1)
        abandoned = asyncio.create_task(client.buy(1, 1))
        await asyncio.sleep(0)
        await asyncio.sleep(0)  # by now it has been written
        abandoned.cancel()
        assert await client.buy(1, 1) == Accepted(3, 3)


async def test_a_slow_consumer_gets_all_up_to_the_limit_and_then_an_error(address):
    async with connect(address, backlog=5) as client:
        reports = client.reports()
        await asyncio.gather(*(client.buy(1, 1) for _ in range(8)))
        assert [report.number for report in await take(reports, 5)] == [1, 2, 3, 4, 5]
        with pytest.raises(FellBehind, match="5 items"):
            await anext(reports)
        assert await client.cancel(1)


@pytest.mark.parametrize("first_release", [False, True])
async def test_fills_of_orders_that_are_older_than_the_connection(serve, first_release):
    server = serve(first_release=first_release)
    server.connect().ask("LOGIN,desk", "buy 1 50", "sell 1 MKT stop=10")
    async with connect(f"localhost:{server.port}", account="desk") as client:
        fills = client.fills()
        server.connect().ask("buy 2 5", "sell 2 5")
        assert [(fill.order_id, fill.maker) for fill in await take(fills, 2)] == [
            (1, True),
            (2, False),
        ]


async def test_reports_and_fills_have_details_that_a_comparison_leaves_out(address):
    async with connect(address, account="desk") as client:
        reports, fills = client.reports(), client.fills()
        await client.buy(2, 5, post=True)
        await client.sell(1, 5)
        accepted, _, traded = await take(reports, 3)
        fill = await anext(fills)
    time = datetime.fromisoformat(accepted.details.pop("time"))
    order = {"side": "B", "symbol": "APPLES", "qty": "2", "price": "5.0", "style": "POST"}
    assert accepted.details == {"n": "1", **order}
    assert time <= fill.time == traded.event.time < time + timedelta(minutes=1)
    bare = Fill(1, 1, "buy", "APPLES", D(1), D(5), True)
    assert (fill == bare, fill != bare, fill in {bare}) == (True, False, True)
    assert fill != Fill(1, 1, "buy", "APPLES", D(1), D(5), False)
    assert {accepted} == {Report(1, Accepted(1, 1), "A,1,1")}


async def test_a_resume_across_an_upgrade_gets_the_fills_that_the_first_release_stored(
    serve, proxy_to, tmp_path
):
    old = serve("--data", tmp_path / "data", first_release=True)
    proxy = await proxy_to(old)
    async with connect(proxy.address, account="desk") as client, client.fills() as fills:
        await client.buy(3, 5)
        proxy.cut()
        old.connect().ask("sell 1 5", "sell 1 6", "LOGIN,desk", "buy 1 6")
        old.stop()
        proxy.port = serve("--data", tmp_path / "data").port
        await client.sell(1, 5)
        seen = [(f.order_id, f.side, f.maker, f.time is None) for f in await take(fills, 4)]
    assert seen[:2] == [(1, "buy", True, True), (4, "buy", False, True)]
    assert seen[2:] == [(1, "buy", True, False), (5, "sell", False, False)]


async def test_a_rate_limit_delays_the_set_up_and_rejects_only_the_callers_own(proxy):
    refusals = iter([True, False, True])

    def limit(line):
        nonlocal number
        if line.startswith("="):
            number = line[2:]
        elif number and line == "OK" and next(refusals):
            return f"R,{number},rate-limit,wait"
        return line

    number, proxy.rewrite = None, limit
    async with connect(proxy.address, account="desk") as client:
        assert await code_of(client.positions()) == "rate-limit"
    assert len(proxy.sent("SYMBOLS")) == 2


async def test_no_server_is_one_clear_error(dead_port):
    with pytest.raises(ConnectionLost, match=f"no server at 127.0.0.1:{dead_port}"):
        async with connect(f"127.0.0.1:{dead_port}"):
            pass


async def test_secret_and_tls(serve, certificate, monkeypatch):
    cert, key = certificate
    hashed = tradepit("hash-secret", input=b"Open Sesame\n").stdout.decode().strip()
    config = f'[[account]]\nname = "eyes"\nsecret_hash = "{hashed}"\nrole = "viewer"\n'
    server = serve("--tls-cert", cert, "--tls-key", key, config=config)

    async def look(**options):
        async with connect(f"localhost:{server.port}", tls=True, timeout_s=30, **options) as client:
            assert await code_of(client.buy(1, 1)) == "not-allowed"
            return await anext(client.books())

    with pytest.raises(ConnectionLost, match="SSL_CERT_FILE"):
        await look()
    monkeypatch.setenv("SSL_CERT_FILE", str(cert))
    assert await look(account="eyes", secret="Open Sesame") == Book("APPLES", 0, (), ())
    assert await code_of(look(account="eyes", secret="wrong")) == "bad-login"
    assert await code_of(look()) == "not-allowed"


def test_the_client_is_light_to_import():
    check = "import sys, tradepit_client.dialer; assert 'rich' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


async def test_connect_may_be_awaited_and_a_pipeline_that_is_given_up_is_not_sent(proxy):
    client = await connect(proxy.address)
    pipeline = client.pipeline()
    pipeline.buy(1, 1), pipeline.buy(1, 2)
    proxy.hold("A")  # The first order goes alone, to show that the server leads.
    sending = asyncio.create_task(pipeline.send())
    await proxy.wait_for("O,1,")
    sending.cancel()
    await asyncio.wait([sending])
    proxy.release()
    assert [order.price for order in await client.open_orders()] == [1]
    await client.close()
    with pytest.raises(ConnectionLost, match="closed"):
        await client.ping()
