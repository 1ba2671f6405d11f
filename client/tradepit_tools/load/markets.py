"""Learns a server's instruments, and narrows the flow to their rules and to the trader's funds.

The flow reacts to no answer, so it has to be right in advance. With a band, all its prices keep to
a window so narrow that any of them is allowed after a trade at any other.
"""

from collections import Counter

from tradepit_client.calls import Call
from tradepit_client.connection import ClientConnection
from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import MONEY_DECIMALS, UNITS_LIMIT
from tradepit_protocol.values import Book, settings
from tradepit_tools.fitting import allowed_lots, band_width, units_of
from tradepit_tools.load.flow import FARTHEST_TICKS, FlowMarket, slot_bits
from tradepit_tools.queries import ask, ask_listings

MAX_MARKETS = 100
_USUAL_LOTS = 100  # Only a sweep is for more.


async def learn_markets(connection: ClientConnection, traders: int) -> list[FlowMarket]:
    listings = (await ask_listings(connection)).values()
    trading = [listing for listing in listings if listing.phase != "halted"][:MAX_MARKETS]
    if not trading:
        raise Failure("every instrument is halted; OPEN,symbol opens one")
    funds = await _funds(connection, [listing.instrument for listing in trading])
    per_order = {asset: free >> slot_bits(traders) for asset, free in funds.items()}
    markets = []
    for listing in trading:
        instrument = listing.instrument
        price = await _going_price(connection, instrument)
        markets.append(market := FlowMarket(instrument, price, listing.phase != "open"))
        if instrument.rules.given:
            fit(market, price or int(market.start * market.tick), per_order)
    return markets


def fit(market: FlowMarket, price: int, per_order: dict[str, int]) -> None:
    """`per_order` is how much of each asset one order may hold."""
    instrument = market.instrument
    tick = int(instrument.rules.tick) or 1
    # The window is this far each way, so that its ends are less than a band apart.
    width = band_width(instrument, price)
    room = min(width * price // (2 * price + width), price // 2)
    coarse = min(int(market.tick), room // (2 * FARTHEST_TICKS))
    market.tick = tick = max(coarse // tick, 1) * tick
    start = min(max((price + tick // 2) // tick, 1), int(UNITS_LIMIT) // 2 // tick)
    reach = min(max(room - abs(start * tick - price), 0) // tick, start - 1)
    while not (lots := _lots(instrument, (start - reach) * tick, (start + reach) * tick)):
        if reach == 0:
            raise Failure(f"no order for {instrument.symbol} fits its lot, min_value and max_value")
        reach //= 2
    market.start = market.mid = start
    market.farthest = min((reach + 1) // 2, FARTHEST_TICKS)
    market.wander = reach - int(market.farthest)
    _fit_sizes(market, lots, (start + reach) * tick, per_order)


def _lots(instrument: Instrument, lowest: int, highest: int) -> range:
    return allowed_lots(instrument, int(instrument.rules.lot) or 1, lowest, highest)


def _fit_sizes(market: FlowMarket, lots: range, highest: int, per_order: dict[str, int]) -> None:
    instrument, rules = market.instrument, market.instrument.rules
    lot, most = int(rules.lot) or 1, lots.stop - 1
    costs = {rules.base: instrument.quantity_unit, rules.quote: highest * instrument.value_unit}
    for asset, cost in costs.items():
        if asset in per_order:  # Without any, a trader may still have credit, which no line shows.
            most = min(most, max(per_order[asset] // (cost * lot), lots.start))
    step = max(min(int(market.lot) // lot, (most - lots.start) // _USUAL_LOTS), 1)
    market.lot = step * lot
    market.extra = max(lots.start - step, 0) * lot
    market.largest = most * lot


async def _funds(connection: ClientConnection, instruments: list[Instrument]) -> dict[str, int]:
    """What is free of each asset, for each instrument that uses it."""
    uses = Counter(a for one in instruments for a in (one.rules.base, one.rules.quote) if a)
    funds = {}
    if uses:
        for fields in (await ask(connection, Call("BALANCES", item_kind="BALANCE")))[:-1]:
            total, held = (units_of(amount, MONEY_DECIMALS) for amount in fields[2:4])
            if fields[1] in uses and total > held:
                funds[fields[1]] = (total - held) // uses[fields[1]]
    return funds


async def _going_price(connection: ClientConnection, instrument: Instrument) -> int:
    """The best bid, the best ask, the last trade, the reference or 0: whichever there is first.

    A band is measured from the last two, so with one they come first.
    """
    symbol, decimals = instrument.symbol, instrument.price_decimals
    book = Book.read((await ask(connection, Call(f"BOOK,1,{symbol}", ("B",))))[-1])
    best = next((units_of(level.price, decimals) for level in book.bids + book.asks), 0)
    stats = settings((await ask(connection, Call(f"STATS,{symbol}", item_kind="STAT")))[0])
    reference = units_of(stats.get("last", 0), decimals) or int(instrument.rules.reference)
    return (reference or best) if instrument.rules.band else (best or reference)
