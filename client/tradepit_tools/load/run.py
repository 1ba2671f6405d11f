"""A whole run against a tradepit server: learn its instruments, trade, and clear up."""

import asyncio
from decimal import Decimal

from tradepit_client.link import Link, Target, open_link
from tradepit_protocol.answers import settings
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import Book
from tradepit_tools.load.driver import Driver, Plan, Timing
from tradepit_tools.load.flow import Flow, Market
from tradepit_tools.load.timing import GUEST_ANSWERS, MARKED_ANSWERS
from tradepit_tools.queries import ask, ask_listings, first_ref

MAX_MARKETS = 100
MOVES_PER_SECOND = 20
FLAT_OUT_LINES_PER_MOVE = 4096  # with fewer, the clients' backlogs would disagree on the price


async def run_load(
    target: Target, clients: int, plan: Plan, seed: int, stop: asyncio.Event
) -> Timing:
    """`stop` ends the run early. An account's refs must rise, so it can have just one client."""
    links: list[Link] = []
    try:
        for _ in range(clients):
            links.append(await open_link(target))
        pace = max(plan.rate // MOVES_PER_SECOND, 4) if plan.rate else FLAT_OUT_LINES_PER_MOVE
        flow = Flow(await _markets(links[0]), seed, clients, first_ref(links[0]), int(pace))
        if target.account is not None:
            await ask(links[0], "MARK")
        driver = Driver(links, flow, plan, MARKED_ANSWERS if target.account else GUEST_ANSWERS)
        stopper = asyncio.create_task(_stop_when(stop, driver))
        try:
            timing = await driver.run()
        finally:
            stopper.cancel()
        if timing.rejected < timing.commands:
            await (_cancel_mine(links[0]) if target.account else _cancel_all(links))
        return timing
    finally:
        for link in links:
            link.writer.transport.abort()


async def _stop_when(stop: asyncio.Event, driver: Driver) -> None:
    await stop.wait()
    driver.stop()


async def _markets(link: Link) -> list[Market]:
    listings = await ask_listings(link)
    trading = [listing for listing in listings.values() if listing.phase != "halted"]
    if not trading:
        raise Failure("every instrument is halted; OPEN,symbol opens one")
    markets = []
    for listing in trading[:MAX_MARKETS]:
        instrument = listing.instrument
        numerator, denominator = (await _going_price(link, instrument.symbol)).as_integer_ratio()
        price = numerator * 10 ** int(instrument.price_decimals) // denominator
        markets.append(Market(instrument, price, listing.phase != "open"))
    return markets


async def _going_price(link: Link, symbol: str) -> Decimal:
    """The best bid, the best ask, the last trade or zero: whichever there is first."""
    book = Book.read((await ask(link, f"BOOK,1,{symbol}", ends="B"))[-1])
    if levels := book.bids + book.asks:
        return levels[0].price
    stats = [line for line in await ask(link, f"STATS,{symbol}") if line[0] == "STAT"]
    return Decimal(settings(stats[0]).get("last", 0))


async def _cancel_all(links: list[Link]) -> None:
    for link in links:
        await ask(link, "C,ALL")


async def _cancel_mine(link: Link) -> None:
    """C,ALL would also take the orders that the account had before."""
    for line in await ask(link, "ORDERS", marked=True):
        if line[0] == "L" and line[1] and int(line[1]) >= link.next_ref:
            await ask(link, f"C,{line[1]}", ends="X I", marked=True)
