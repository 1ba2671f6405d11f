"""A whole run against a tradepit server: learn its instruments, trade, and clear up."""

import asyncio
from decimal import Decimal

from tradepit_client import calls
from tradepit_client.calls import Call
from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Target
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import Book, settings
from tradepit_tools.load.driver import Driver, Plan, Timing
from tradepit_tools.load.flow import Flow, Market
from tradepit_tools.load.timing import GUEST_ANSWERS, MARKED_ANSWERS
from tradepit_tools.queries import ask, ask_listings, connect_once, first_ref

MAX_MARKETS = 100
MOVES_PER_SECOND = 20
FLAT_OUT_LINES_PER_MOVE = 4096  # with fewer, the clients' backlogs would disagree on the price


async def run_load(
    target: Target, clients: int, plan: Plan, seed: int, stop: asyncio.Event
) -> Timing:
    """`stop` ends the run early. An account's refs must rise, so it can have just one client."""
    connections: list[ClientConnection] = []
    try:
        for _ in range(clients):
            # A guest hears only what it causes, so it can count answers without their markers.
            connections.append(await connect_once(target, marked=target.account is not None))
        pace = max(plan.rate // MOVES_PER_SECOND, 4) if plan.rate else FLAT_OUT_LINES_PER_MOVE
        flow = Flow(
            await _markets(connections[0]), seed, clients, first_ref(connections[0]), int(pace)
        )
        driver = Driver(
            connections, flow, plan, MARKED_ANSWERS if target.account else GUEST_ANSWERS
        )
        stopper = asyncio.create_task(_stop_when(stop, driver))
        try:
            timing = await driver.run()
        finally:
            stopper.cancel()
        if timing.rejected < timing.commands:
            await (_cancel_mine(connections[0]) if target.account else _cancel_all(connections))
        return timing
    finally:
        for connection in connections:
            connection.end()


async def _stop_when(stop: asyncio.Event, driver: Driver) -> None:
    await stop.wait()
    driver.stop()


async def _markets(connection: ClientConnection) -> list[Market]:
    listings = await ask_listings(connection)
    trading = [listing for listing in listings.values() if listing.phase != "halted"]
    if not trading:
        raise Failure("every instrument is halted; OPEN,symbol opens one")
    markets = []
    for listing in trading[:MAX_MARKETS]:
        instrument = listing.instrument
        numerator, denominator = (
            await _going_price(connection, instrument.symbol)
        ).as_integer_ratio()
        price = numerator * 10 ** int(instrument.price_decimals) // denominator
        markets.append(Market(instrument, price, listing.phase != "open"))
    return markets


async def _going_price(connection: ClientConnection, symbol: str) -> Decimal:
    """The best bid, the best ask, the last trade or zero: whichever there is first."""
    book = Book.read((await ask(connection, Call(f"BOOK,1,{symbol}", ("B",))))[-1])
    if levels := book.bids + book.asks:
        return levels[0].price
    stats = await ask(connection, Call(f"STATS,{symbol}", item_kind="STAT"))
    return Decimal(settings(stats[0]).get("last", 0))


async def _cancel_all(connections: list[ClientConnection]) -> None:
    for connection in connections:
        await ask(connection, calls.cancel_all(None))


async def _cancel_mine(connection: ClientConnection) -> None:
    """C,ALL would also take the orders that the account had before."""
    for line in (await ask(connection, calls.orders()))[:-1]:
        if line[1] and int(line[1]) >= connection.next_ref:
            await ask(connection, calls.cancel(int(line[2])))
