"""A user's program, which prints the CPU time of its work.

The first release has no `pipeline`, no `play` and no typed calls in a backtest, so there it does
the same work in the quickest way that it can.
"""

import asyncio
import sys
import time
from decimal import Decimal

from tradepit_client import Rejected, connect
from tradepit_server.embed import Backtest

TOGETHER = 1000
AWAY = Decimal(1)  # The quote rests this far below the best bid, and so changes no trade.


async def send_orders(address, count, pipelined):
    async with connect(address) as client:
        began = time.process_time()
        for _ in range(int(count) // TOGETHER):
            if pipelined and hasattr(client, "pipeline"):
                pipeline = client.pipeline()
                for _ in range(TOGETHER):
                    pipeline.buy(10, "99.5")
                orders = await pipeline.send()
            else:
                orders = await asyncio.gather(*[client.buy(10, "99.5") for _ in range(TOGETHER)])
        assert orders[-1].id == int(count)
        return time.process_time() - began


def backtest(path, quoting):
    with Backtest() as market:
        trader, quote, typed = market.trader(), None, hasattr(market, "play")
        began = time.process_time()
        for _ in market.play(path, 1 if quoting else 1000) if typed else sent(market, path):
            if quoting and (bids := market.book(depth=1).bids):
                price = bids[0].price - AWAY
                if typed:
                    if quote:
                        trader.cancel(quote)
                    quote = trader.buy(1, price)
                else:
                    if quote:
                        trader.send(f"C,id={quote.id}")
                    quote = trader.send(f"O,,B,1,{price}")[0]
        assert market.book().seq > 1000
        return time.process_time() - began


def sent(market, path):
    crowd = market.trader()
    with open(path) as lines:
        for line in lines:
            try:  # noqa: SIM105 (`suppress` would add its own cost to every line)
                crowd.send(line)
            except Rejected:  # It amends an order that has gone.
                pass
            yield


task, *words = sys.argv[1:]
if task in ("pipeline", "gather"):
    print(asyncio.run(send_orders(*words, task == "pipeline")))
else:
    print(backtest(*words, task == "quote"))
