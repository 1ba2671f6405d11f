"""One strategy, which runs unchanged in a backtest and against a server.

python examples/strategy.py              plays day.csv, a made-up day of orders, in a backtest
python examples/strategy.py HOST:PORT    trades there once a second, until Ctrl-C
"""

import sys
import time
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from tradepit_client import Fill
from tradepit_client.blocking import Client, connect
from tradepit_server.embed import Backtest

TICK = Decimal("0.01")
SIZE = 10
MAX_POSITION = 30


class Quoter:
    """Quotes one tick inside the spread of the others, up to a limit on its position."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.fills: list[Fill] = []
        self.position = Decimal(0)

    def step(self) -> None:
        self.withdraw()
        book = self.client.book(depth=1)
        if not (book.bids and book.asks):
            return
        bid, ask = book.bids[0].price + TICK, book.asks[0].price - TICK
        if bid < ask and self.position + SIZE <= MAX_POSITION:
            self.client.buy(SIZE, bid)
        if bid < ask and self.position - SIZE >= -MAX_POSITION:
            self.client.sell(SIZE, ask)

    def withdraw(self) -> None:
        self.client.cancel_all()
        for fill in self.client.new_fills():
            self.fills.append(fill)
            self.position += fill.quantity if fill.side == "buy" else -fill.quantity


def in_a_backtest(path: Path) -> Quoter:
    with Backtest() as market:
        quoter = Quoter(market.trader())
        for _ in market.play(path):
            quoter.step()
        quoter.withdraw()
        return quoter


def on_a_server(address: str) -> Quoter:
    with connect(address) as client:
        quoter = Quoter(client)
        with suppress(KeyboardInterrupt):
            while True:
                quoter.step()
                time.sleep(1)
        quoter.withdraw()
        return quoter


if __name__ == "__main__":
    day = Path(__file__).with_name("day.csv")
    result = on_a_server(sys.argv[1]) if len(sys.argv) > 1 else in_a_backtest(day)
    print(f"{len(result.fills)} fills, holding {result.position}")
