"""The four kinds of simulated trader. They only decide, and touch no socket or clock.

Every size is a small share of what the trader has on that side. So a trader that has bought much
sells more than it buys, and one that has lost trades less, and nobody runs dry.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from librt.strings import BytesWriter

from tradepit_protocol.command_lines import write_order
from tradepit_protocol.commands import IOC, NO_REF, Command, Terms
from tradepit_protocol.instruments import Instrument
from tradepit_tools.fitting import allowed_lots
from tradepit_tools.simulate.market import Market

LEVELS = 20  # A maker quotes this many on each side.
QUOTE_SHARE = 0.008
TAKE_SHARE = 0.002
UNFUNDED_LOTS = 3000  # Where no funds limit it, a trader acts as if it had this many each way.

# Every order expires, so that a simulation that is killed leaves nothing behind for long.
_QUOTE_S = (60, 120)
_WAITING_S = 10


class Quote(NamedTuple):
    """An open order, with its price in the instrument's units."""

    id: int
    buy: bool
    price: int


class Means:
    """What one account has. Each order that it decides on is taken from what is free."""

    def __init__(
        self,
        instruments: list[Instrument],
        balances: dict[str, tuple[int, int]],  # the total and what is held, as money
        positions: dict[str, int],
    ) -> None:
        self._totals = {asset: total for asset, (total, _) in balances.items()}
        self._free = {asset: total - held for asset, (total, held) in balances.items()}
        self._positions = positions
        self._uses = Counter(a for one in instruments for a in (one.rules.quote, one.rules.base))

    def lots(self, market: Market, buy: bool, price: int) -> float:
        """How many it could trade, with an asset shared evenly among its instruments."""
        if not market.instrument.rules.quote:
            position = self._positions.get(market.instrument.symbol, 0) / market.lot
            return max(UNFUNDED_LOTS + (-position if buy else position), 0)
        asset, cost = _cost_of_a_lot(market, buy, price)
        return max(self._totals.get(asset, 0), 0) / (cost * self._uses[asset])

    def hold(self, market: Market, buy: bool, price: int, lots: int) -> bool:
        if not market.instrument.rules.quote:
            return True
        asset, cost = _cost_of_a_lot(market, buy, price)
        if lots * cost > self._free.get(asset, 0):
            return False
        self._free[asset] -= lots * cost
        return True


def _cost_of_a_lot(market: Market, buy: bool, price: int) -> tuple[str, int]:
    instrument, rules, lot = market.instrument, market.instrument.rules, market.lot
    if not buy:
        return rules.base, lot * instrument.quantity_unit
    fee = instrument.fee(max(int(rules.maker_fee), int(rules.taker_fee)), lot, price)
    return rules.quote, lot * price * instrument.value_unit + fee


class Turn:
    """One trader's move in one market. `appetite` is below 1 after a risk limit was met."""

    def __init__(self, market: Market, means: Means, quotes: list[Quote], appetite: float) -> None:
        self.market = market
        self.quotes = quotes
        self.appetite = appetite
        self.cancels: list[int] = []
        self.new_quotes: list[str] = []
        self.takes: list[str] = []
        self._means = means

    def quote(self, buy: bool, ticks: int, share: float) -> None:
        life_s = self.market.random.randint(*_QUOTE_S)
        if line := self._order(buy, ticks, share, life_s, always=True):
            self.new_quotes.append(line)

    def take(self, buy: bool, ticks: float, share: float, waits: bool = False) -> None:
        """An auction or a batch takes no IOC, so there the order waits."""
        life_s = 0 if self.market.continuous and not waits else _WAITING_S
        if line := self._order(buy, self.market.allowed_price(buy, ticks), share, life_s):
            self.takes.append(line)

    def _order(self, buy: bool, ticks: int, share: float, life_s: int, always: bool = False) -> str:
        """An order with no time to live is IOC."""
        market, instrument = self.market, self.market.instrument
        if (price := ticks * market.tick) <= 0:
            return ""
        wanted = self._means.lots(market, buy, price) * share * self.appetite
        wanted *= market.random.lognormvariate(0, 0.6)
        allowed = allowed_lots(instrument, market.lot, price, price)
        # Who wants less than the smallest order sends that one, but only now and then.
        if not allowed or wanted <= (0 if always else market.random.random() * allowed.start):
            return ""
        lots = min(max(round(wanted), allowed.start), allowed.stop - 1)
        if not self._means.hold(market, buy, price, lots):
            return ""
        order, out = Command(), BytesWriter()
        order.buy, order.quantity, order.price = buy, lots * market.lot, price
        if life_s == 0:
            order.style = IOC
        else:
            order.terms = Terms()
            order.terms.expire_in_us = life_s * 10**6
        write_order(out, order, NO_REF, instrument.encoded_symbol, instrument)
        return out.getvalue().decode()


def make_market(turn: Turn) -> None:
    """Keeps a ladder of quotes on each side of where the trades have led it."""
    market, step = turn.market, turn.market.step
    levels = max(round(LEVELS * turn.appetite), 1)
    for buy, sign in ((True, -1), (False, 1)):
        nearest = (market.centre + sign * step * 0.6) / step
        first = step * (math.floor(nearest) if buy else math.ceil(nearest))
        quoted = set()
        for quote in turn.quotes:
            if quote.buy == buy:
                away = sign * (quote.price / market.tick - first) / step
                if 0 <= away < levels * 1.25:
                    quoted.add(quote.price)
                else:
                    turn.cancels.append(quote.id)
        for away in range(levels):
            ticks = first + sign * away * step
            if ticks * market.tick not in quoted and market.allowed_price(buy, ticks) == ticks:
                turn.quote(buy, ticks, QUOTE_SHARE * (0.4 + away / 8))


def follow_value(turn: Turn) -> None:
    """Knows the fair value, and takes what is priced wrongly. The others learn from its trades."""
    market, sight = turn.market, turn.market.sight
    buy = market.fair > market.centre
    offered = (sight.ask if buy else sight.bid) / market.tick if market.continuous else 0
    edge = (market.fair - (offered or market.centre)) * (1 if buy else -1) / market.step
    if edge > 0 and market.random.random() < 0.3 + edge / 4:
        turn.take(buy, market.fair, TAKE_SHARE * min(1 + edge / 2, 4))


def follow_momentum(turn: Turn) -> None:
    """Buys what has been rising, and sells what has been falling."""
    market, trend = turn.market, turn.market.trend()
    if market.random.random() < min(abs(trend) / 10, 0.3):
        turn.take(trend > 0, market.centre + math.copysign(2 * market.step, trend), TAKE_SHARE)


def make_noise(turn: Turn) -> None:
    """Trades for reasons of its own. Most of its orders take, and some wait near the middle."""
    market, random = turn.market, turn.market.random
    if market.sight.trades < 5 or random.random() < 0.5:  # A new market is eager.
        buy, waits = random.random() < 0.5, random.random() < 0.25
        reach = market.step * (random.uniform(-2, 0) if waits else 4)
        share = TAKE_SHARE * (5 if market.sight.trades < 5 else 1)
        turn.take(buy, market.centre + (reach if buy else -reach), share, waits)


Trader = Callable[[Turn], None]
TRADERS: tuple[Trader, ...] = (make_market, make_market, follow_value, follow_momentum, make_noise)
