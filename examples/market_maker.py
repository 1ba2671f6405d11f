"""Quotes both sides of the first instrument, and leans against its own position.

python examples/market_maker.py [HOST:PORT]
"""

import asyncio
import sys
from contextlib import suppress
from decimal import Decimal

from tradepit_client import Client, connect

SIZE = Decimal(10)
MAX_POSITION = Decimal(50)
HALF_SPREAD = Decimal("0.05")
LEAN = Decimal("0.01")  # for each unit held, so that the next trade tends to flatten it


async def quote(client: Client, fair: Decimal, position: Decimal) -> None:
    centre = fair - LEAN * position
    bid_size, ask_size = min(SIZE, MAX_POSITION - position), min(SIZE, MAX_POSITION + position)
    quotes = client.pipeline()
    quotes.cancel_all()
    if bid_size > 0:
        quotes.buy(bid_size, centre - HALF_SPREAD)
    if ask_size > 0:
        quotes.sell(ask_size, centre + HALF_SPREAD)
    await quotes.send()
    print(f"position {position}, quoting around {centre}", flush=True)


async def main(address: str) -> None:
    async with connect(address) as client, client.fills() as fills:
        book = await client.book()
        fair = (book.bids + book.asks)[0].price if book.bids or book.asks else Decimal(100)
        position = Decimal(0)
        try:
            await quote(client, fair, position)
            async for fill in fills:
                position += fill.quantity if fill.side == "buy" else -fill.quantity
                await quote(client, fill.price, position)
        finally:
            await client.cancel_all()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "localhost:9000"))
