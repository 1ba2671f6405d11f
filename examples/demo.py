"""A server with a few instruments and simulated traders. Any flags go to `tradepit serve`."""

import asyncio
import random
import re
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from tradepit_client import Client, Rejected, connect

LEVELS = 45
REQUOTE_S = 0.15


@dataclass
class Market:
    symbol: str
    tick: Decimal
    lot: Decimal
    value: float  # what the traders think it is worth, in ticks
    orders_per_second: float
    mood: float = 0  # above zero, buyers are the keener

    def move(self) -> None:
        """A random walk, with trends that come and go."""
        self.mood = 0.97 * self.mood + random.gauss(0, 0.2)
        self.value = max(self.value + 0.15 * self.mood + random.gauss(0, 1.3), 200)

    def size(self, typical_lots: float) -> Decimal:
        return self.lot * max(1, round(typical_lots * random.lognormvariate(0, 0.8)))


MARKETS = [
    Market("APPLES", Decimal("0.01"), Decimal(1), 25_612, 9),
    Market("COFFEE", Decimal("0.1"), Decimal(1), 3_184, 3),
    Market("GOLD", Decimal("0.1"), Decimal("0.01"), 26_485, 5),
    Market("ETH/BTC", Decimal("0.00001"), Decimal("0.013"), 3_642, 5),
    Market("EUR/USD", Decimal("0.0001"), Decimal(1000), 10_847, 4),
]


async def make_market(client: Client, market: Market) -> None:
    """Quotes the levels around the value, and pulls the quotes that it has left behind."""
    while True:
        market.move()
        middle = round(market.value)
        quoted = set()
        for order in await client.open_orders():
            ticks = int(Decimal(order.price) / market.tick)
            away = middle - ticks if order.side == "buy" else ticks - middle
            if 0 < away <= LEVELS + 10 and random.random() > 0.01:
                quoted.add(ticks)
            else:
                await client.cancel(order)
        for away in range(1, LEVELS + 1):
            for send, ticks in ((client.buy, middle - away), (client.sell, middle + away)):
                if ticks not in quoted and random.random() < 0.7:
                    size = market.size(20 + 14 * away**0.6)
                    with suppress(Rejected):  # someone may have halted the market
                        await send(size, market.tick * ticks, market.symbol)
        await asyncio.sleep(REQUOTE_S)


async def take(client: Client, market: Market) -> None:
    """Trades at random moments, more often with the mood than against it."""
    while True:
        await asyncio.sleep(random.expovariate(market.orders_per_second))
        send, sign = (client.buy, 1) if random.gauss(market.mood, 1.5) > 0 else (client.sell, -1)
        limit = market.tick * round(market.value + sign * 8)
        with suppress(Rejected):
            await send(market.size(8 + 25 * market.mood**2), limit, market.symbol, ioc=True)


async def simulate(address: str, market: Market) -> None:
    async with connect(address) as maker, connect(address) as taker:
        await asyncio.gather(make_market(maker, market), take(taker, market))


async def run_traders(log: asyncio.StreamReader) -> None:
    """Passes on the server's log until it ends, and trades from when the server listens."""
    page = ""
    async with asyncio.TaskGroup() as traders:
        async for raw in log:
            line = raw.decode(errors="replace")
            print(line, end="", file=sys.stderr)
            if found := re.search(r"https?://\S+", line):
                page = found[0]
            if found := re.search(r"listening on .* `nc (\S+) (\d+)`", line):
                host = f"[{found[1]}]" if ":" in found[1] else found[1]
                for market in MARKETS:
                    traders.create_task(simulate(f"{host}:{found[2]}", market))
                print(f"\nThe market is open. {page}\nCtrl-C stops it.\n", flush=True)


async def main(flags: list[str]) -> int:
    config = str(Path(__file__).with_suffix(".toml"))
    server = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "tradepit_server", "serve", "--config", config, *flags),
        stdin=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
        start_new_session=True,  # so that Ctrl-C stops the traders first
    )
    assert server.stderr is not None
    trading = asyncio.create_task(run_traders(server.stderr))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, trading.cancel)
    try:
        with suppress(asyncio.CancelledError):
            await trading
            await server.wait()
    except* ConnectionError:
        print("The traders have lost the server.", file=sys.stderr)
    finally:
        if server.returncode is None:
            server.terminate()
        sys.stderr.write((await server.stderr.read()).decode(errors="replace"))
    return 1 if await server.wait() else 0


if __name__ == "__main__":
    sys.exit(asyncio.run(main(sys.argv[1:])))
