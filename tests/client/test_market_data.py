import asyncio
import random
from decimal import Decimal as D

import pytest

from tradepit_client import ConnectionLost, Level, connect


def random_lines(dice, count):
    for _ in range(count):
        ref, quantity, price = dice.randrange(60), dice.randint(1, 30), dice.randint(95, 105)
        option = dice.choice(["", "", "", ",show=3", ",IOC", ",stp=resting", f",stop={price}"])
        order = f"O,{ref},{dice.choice('BS')},{quantity},{price}{option}"
        yield dice.choice([order, order, order, f"C,{ref}", f"M,{ref},{quantity},{price}"])


async def test_a_local_book_that_joins_in_mid_flow_equals_book(server, address):
    dice, trader = random.Random(4), server.connect()
    trader.ask(*random_lines(dice, 500))
    async with connect(address) as client:
        trader.send(*random_lines(dice, 1000))
        async with client.local_book() as local:
            for event in ["PING", "AUCTION,APPLES", "OPEN,APPLES", "C,ALL"] * 20:
                trader.ask(*random_lines(dice, 20), event, *random_lines(dice, 20))
                book = await client.book(depth=1000)
                while local.seq < book.seq:
                    await local.changed()
                copy = local.top(1000)
                assert (copy.seq, copy.bids, copy.asks) == (book.seq, book.bids, book.asks)


async def test_books_with_every_skip_nothing(server, address):
    async with connect(address) as client, client.books(every=True) as books:
        server.connect().ask(*["buy 1 1"] * 500)
        assert [(await anext(books)).seq for _ in range(501)] == list(range(501))


async def test_a_local_book_knows_the_queue(address):
    async with connect(address) as client, client.local_book("apples") as local:
        await asyncio.gather(client.buy(9, 5, show=2), client.buy(3, 5), client.sell(2, 5))
        while local.seq < 3:
            await local.changed()
        assert list(local.queue("buy", 5).items()) == [(2, D(3)), (1, D(2))]
        assert local.queue("sell", 5) == {}


async def test_a_local_book_with_a_line_missing_is_not_readable(proxy):
    async with connect(proxy.address) as client, client.local_book() as local:
        proxy.rewrite = lambda line: "" if ",add," in line else line
        await client.buy(1, 1)
        with pytest.raises(ConnectionLost):
            await local.changed()
        with pytest.raises(ConnectionLost):
            local.top()


async def test_books_give_the_newest_and_the_phase(server, address):
    async with connect(address) as client, client.books(depth=1) as books:
        server.connect().ask("AUCTION,APPLES", "buy 1 3", "buy 2 4", "sell 2 4")
        while (book := await anext(books)).seq < 4:
            pass
        assert (book.bids, book.phase, book.indicative) == ((Level(D(2), D(4)),), "auction", D(4))
    assert [book async for book in books] == []


async def test_trades_of_one_symbol_leave_out_the_accounts_others(server, address):
    server.connect().ask("LIST,PEARS")
    async with connect(address, account="desk") as client, client.trades("pears") as trades:
        for symbol in ("APPLES", "PEARS"):
            await asyncio.gather(client.buy(1, 1, symbol), client.sell(1, 1, symbol))
        assert (await anext(trades)).id == 2


async def test_market_data_ends_at_a_gap_though_the_account_resumes(server, proxy):
    async with connect(proxy.address, account="desk") as client:
        async with client.trades() as trades:
            proxy.cut()
            server.connect().ask("buy 1 1", "sell 1 1")
            with pytest.raises(ConnectionLost):
                await anext(trades)
        async with client.trades() as trades:
            await asyncio.gather(client.buy(1, 1), client.sell(1, 1))
            assert (await anext(trades)).id == 2
