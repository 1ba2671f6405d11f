"""Keeps the view on the screen; or, where there is no screen, prints it once."""

import asyncio
from contextlib import suppress

from rich.console import Console
from rich.live import Live

from tradepit_client.dialer import Target
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Failure, Rejected
from tradepit_tools.watch.market import Market
from tradepit_tools.watch.view import draw, draw_once

FRAME_S = 0.1
RETRY_S = 1.0


async def watch(target: Target, symbol: str | None, console: Console) -> None:
    market = Market(target, symbol)
    try:
        await market.connect()
        if console.is_terminal and not console.is_dumb_terminal:
            await _show(market, console)
        else:
            console.print(draw_once(market))
    except (ConnectionLost, Rejected) as error:
        raise Failure(str(error)) from None
    finally:
        market.close()


async def _show(market: Market, console: Console) -> None:
    feeding = asyncio.create_task(_feed(market))
    size = None
    try:
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while not feeding.done():
                if market.changed or size != console.size:
                    market.changed, size = False, console.size
                    live.update(draw(market, *size), refresh=True)
                await asyncio.sleep(FRAME_S)
        await feeding
    finally:
        feeding.cancel()


async def _feed(market: Market) -> None:
    """Ends only if a server refuses us."""
    while True:
        with suppress(ConnectionLost):
            if market.trouble:
                await market.connect()
            await market.follow()
        await asyncio.sleep(RETRY_S)
