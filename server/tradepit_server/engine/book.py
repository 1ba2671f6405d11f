# Compiled by mypyc.
"""One instrument's market: its two sides, its phase and its running figures."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import MARKET
from tradepit_protocol.instruments import OPEN, Instrument, Rules
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.engine.ladder import Ladder, Level
from tradepit_server.engine.order import Order
from tradepit_server.engine.stops import Stops
from tradepit_server.engine.wallet import Funding

MARKET_RANK: Final = UNITS_LIMIT  # of a market order in an auction, which is ahead of all limits


@final
class Side:
    def __init__(self, book: Book, buy: bool, ladder: Ladder, opposite: Ladder) -> None:
        self.book: Final = book
        self.buy = buy
        self.sign: i64 = 1 if buy else -1  # a price times this is its rank
        self.ladder: Final = ladder
        self.opposite: Final = opposite
        self.stops: Stops | None = None  # until the first one arrives
        self.open_quantity: i64 = 0  # hidden and waiting included

    def reach(self, price: i64) -> i64:
        """The lowest opposite rank that an order of this side can trade with."""
        return i64(-UNITS_LIMIT) if price == MARKET else -self.sign * price

    def rank(self, price: i64) -> i64:
        return i64(MARKET_RANK) if price == MARKET else self.sign * price

    def level_for(self, order: Order) -> Level:
        if order.unseen():
            return self.ladder.behind().level_at(self.rank(order.price), order.price)
        return self.ladder.level_at(self.sign * order.price, order.price)

    def levels(self, depth: int) -> list[tuple[int, int]]:
        """The best prices, each with its visible quantity."""
        levels: list[tuple[int, int]] = []
        level = self.ladder.best
        while level is not None and len(levels) < depth:
            levels.append((level.price, level.visible))
            level = level.worse
        return levels

    def best_opposite_price(self) -> i64:
        """The best visible one, which a BEST order takes as its limit, or 0 if there is none."""
        return i64(0) if self.opposite.best is None else self.opposite.best.price

    def would_trade(self, price: i64) -> bool:
        reach = self.reach(price)
        if self.opposite.best is not None and self.opposite.best.rank >= reach:
            return True
        return self.opposite.unseen is not None and _reaches(self.opposite.unseen.best, reach)


def _reaches(level: Level | None, reach: i64) -> bool:
    return level is not None and level.rank >= reach


@final
class Book:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument: Final = instrument
        self.phase: i64 = instrument.first_phase
        # These are None where they are not in use, so that an order pays one test for each.
        self.rules: Rules | None = None
        self.funding: Funding | None = None
        self.opening: Final[dict[int, Order]] = {}  # the open OPG orders by id
        self.seq: i64 = 0
        self.watched = False  # set by a listener that wants `shown` and `changed`
        self.open_orders: i64 = 0
        self.trades: i64 = 0
        self.volume: int = 0
        self.last_price: i64 = 0  # these are 0 before the first trade
        self.last_quantity: i64 = 0
        self.high: i64 = 0
        self.low: i64 = 0
        bids, asks = Ladder(), Ladder()
        self.bids: Final = Side(self, True, bids, asks)
        self.asks: Final = Side(self, False, asks, bids)

    def side(self, buy: bool) -> Side:
        return self.bids if buy else self.asks

    def continuous(self) -> bool:
        """Whether an order trades as it arrives."""
        return self.phase == OPEN and not self.instrument.batch

    def crossed(self) -> bool:
        best = self.bids.ladder.top()
        return best is not None and self.bids.would_trade(best.price)

    def reference(self) -> i64:
        """The last trade's price, or before that the instrument's `reference`, or 0."""
        return self.last_price if self.last_price != 0 else self.instrument.rules.reference

    def note_trade(self, quantity: i64, price: i64) -> None:
        self.trades += 1
        self.volume += int(quantity)
        self.last_price = price
        self.last_quantity = quantity
        self.high = max(self.high, price)
        self.low = price if self.low == 0 else min(self.low, price)
