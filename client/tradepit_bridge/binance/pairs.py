"""The funded instruments as Binance's trading pairs, each with its tape and its book.

A book is sampled, and every sample's differences from the one before go to the depth streams. A
snapshot is such a sample too. So it is always the very state that one update ends with, and a level
that came and went between two samples is in neither.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from tradepit_bridge.binance.tape import Tape
from tradepit_bridge.binance.wire import ApiError, Json, amount, now_ms
from tradepit_bridge.database import Database
from tradepit_bridge.market import MAX_DEPTH, Market, Watcher
from tradepit_client.calls import Answer
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import Symbol, Trade, settings

log = logging.getLogger("tradepit")

MAX_PAIRS = 250  # By default the exchange allows a connection 256 subscriptions.
MAX_ICEBERG_PARTS = 1000
SELF_TRADE_MODES = {"EXPIRE_TAKER": "incoming", "EXPIRE_MAKER": "resting", "EXPIRE_BOTH": "both"}
_FRESH_S = 1
_STATUSES = {"open": "TRADING", "halted": "HALT", "auction": "AUCTION_MATCH"}

Levels = dict[str, str]  # The quantity at each price, best first, as the exchange writes them.


class Pair:
    def __init__(self, name: str, rules: Symbol, database: Database, market: Market) -> None:
        self.name, self.rules = name, rules
        self.tape = Tape(database, rules.name)
        self.update_id = 0
        self.bids: Levels = {}
        self.asks: Levels = {}
        self.publish: Callable[[str, Callable[[], Json]], None] = lambda stream, event: None
        self.watcher: Watcher | None = None
        self._market = market
        self._sides = ["", ""]

    @property
    def tick(self) -> Decimal:
        return self.rules.tick or Decimal(1).scaleb(-self.rules.price_decimals)

    @property
    def lot(self) -> Decimal:
        return self.rules.lot or Decimal(1).scaleb(-self.rules.quantity_decimals)

    @property
    def order_types(self) -> list[str]:
        if self.rules.matching == "batch":
            return ["LIMIT"]
        return ["LIMIT", "LIMIT_MAKER", "MARKET", "STOP_LOSS", "STOP_LOSS_LIMIT"]

    async def follow(self) -> None:
        watcher = Watcher(self.rules.name, 0, lambda book: None, self._on_trade)
        stats = await self._market.ask(f"STATS,{self.rules.name}", "STAT")
        await self._market.watch(watcher)
        self.watcher = watcher
        if price := settings(stats[0]).get("last") or self.rules.reference:
            self.tape.begin_at(Decimal(price))

    async def sample(self) -> None:
        line = f"BOOK,{MAX_DEPTH},{self.rules.name}"
        await self._market.ask(line, final="B", at_once=self._on_sample)

    def describe(self) -> Json:
        rules = self.rules
        quote_decimals = max(8, rules.price_decimals + rules.quantity_decimals)
        return {
            "symbol": self.name,
            "status": _STATUSES[rules.phase],
            "baseAsset": rules.base,
            "baseAssetPrecision": max(8, rules.quantity_decimals),
            "quoteAsset": rules.quote,
            "quotePrecision": quote_decimals,
            "quoteAssetPrecision": quote_decimals,
            "baseCommissionPrecision": 8,
            "quoteCommissionPrecision": quote_decimals + 6,
            "orderTypes": self.order_types,
            "icebergAllowed": True,
            "ocoAllowed": False,
            "otoAllowed": False,
            "quoteOrderQtyMarketAllowed": "MARKET" in self.order_types,
            "allowTrailingStop": False,
            "cancelReplaceAllowed": True,
            "amendAllowed": False,
            "isSpotTradingAllowed": True,
            "isMarginTradingAllowed": False,
            "filters": self._filters(),
            "permissions": [],
            "permissionSets": [["SPOT"]],
            "defaultSelfTradePreventionMode": "NONE",
            "allowedSelfTradePreventionModes": ["NONE", *SELF_TRADE_MODES],
        }

    def _filters(self) -> list[Json]:
        rules, tick, lot = self.rules, amount(self.tick), amount(self.lot)
        most_price = amount(10 ** (17 - rules.price_decimals))
        most_quantity = amount(10 ** (17 - rules.quantity_decimals))
        filters: dict[str, Json] = {
            "PRICE_FILTER": {"minPrice": tick, "maxPrice": most_price, "tickSize": tick},
            "LOT_SIZE": {"minQty": lot, "maxQty": most_quantity, "stepSize": lot},
            "ICEBERG_PARTS": {"limit": MAX_ICEBERG_PARTS},
        }
        if rules.min_value or rules.max_value:
            filters["NOTIONAL"] = {
                "minNotional": amount(rules.min_value),
                "applyMinToMarket": True,
                "maxNotional": amount(rules.max_value or 10**18),
                "applyMaxToMarket": True,
                "avgPriceMins": 0,
            }
        if band := rules.band_percent:  # It limits only a price that reaches across the market.
            filters["PERCENT_PRICE_BY_SIDE"] = {
                "bidMultiplierUp": amount(1 + band / 100),
                "bidMultiplierDown": amount(0),
                "askMultiplierUp": amount(10**18),
                "askMultiplierDown": amount(max(1 - band / 100, Decimal(0))),
                "avgPriceMins": 0,
            }
        return [{"filterType": name} | fields for name, fields in filters.items()]

    def _on_trade(self, trade: Trade) -> None:
        time_ms = self.tape.add(trade)

        def event() -> Json:
            amounts = {"p": amount(trade.price), "q": amount(trade.quantity)}
            sides = {"m": trade.maker_side == "buy", "M": True}
            return self.event("trade", {"t": trade.id, **amounts, "T": time_ms, **sides})

        self.publish(f"{self.name.lower()}@trade", event)

    def event(self, kind: str, fields: Json) -> Json:
        return {"e": kind, "E": now_ms(), "s": self.name} | fields

    def _on_sample(self, answer: Answer) -> None:
        seq, sides = int(answer[0][2]), answer[0][3:5]
        if sides == self._sides:
            return
        before, first_id = (self.bids, self.asks), self.update_id + 1
        self._sides, (self.bids, self.asks) = sides, map(read_levels, sides)
        self.update_id = max(seq, first_id)  # It must rise even if the exchange begins anew.

        def event() -> Json:
            changes = {"b": _changes(before[0], self.bids), "a": _changes(before[1], self.asks)}
            return self.event("depthUpdate", {"U": first_id, "u": self.update_id} | changes)

        for stream in "depth", "depth@100ms":
            self.publish(f"{self.name.lower()}@{stream}", event)


def read_levels(side: str) -> Levels:
    return {price: size for size, price in (level.split("@") for level in side.split())}


def _changes(before: Levels, now: Levels) -> list[list[str]]:
    gone = [[amount(price), amount(0)] for price in before if price not in now]
    return gone + [[amount(p), amount(size)] for p, size in now.items() if before.get(p) != size]


class Pairs:
    """It looks for new instruments by itself, so that their tapes begin before anybody asks."""

    def __init__(self, database: Database, market: Market) -> None:
        self.market = market
        self.by_name: dict[str, Pair] = {}
        self.by_symbol: dict[str, Pair] = {}
        self.publish: Callable[[str, Callable[[], Json]], None] = lambda stream, event: None
        self._database = database
        self._lock = asyncio.Lock()
        self._read_at = -float(_FRESH_S)
        self._too_many = False
        self._task = asyncio.create_task(self._keep_up())

    @property
    def stale(self) -> bool:
        return time.monotonic() - self._read_at >= _FRESH_S

    async def refresh(self, at_once: bool = False) -> None:
        """Raises Rejected if there is no market data."""
        async with self._lock:
            if at_once or self.stale:
                self.take(await self.market.ask("SYMBOLS", "SYMBOL"))
            for pair in list(self.by_name.values()):
                if pair.watcher is None:
                    await pair.follow()

    def take(self, listing: Answer) -> None:
        pairs: dict[str, Pair] = {}
        for line in listing[:-1]:
            given = settings(line)
            name = given.get("base", "") + given.get("quote", "")
            if "quote" not in given or name in pairs:
                continue
            if len(pairs) == MAX_PAIRS:
                if not self._too_many:
                    log.warning("the Binance side lists only the first %d pairs", MAX_PAIRS)
                self._too_many = True
                break
            rules, pair = Symbol.read(line), self.by_name.get(name)
            if pair is None or pair.rules.name != rules.name:
                pair = Pair(name, rules, self._database, self.market)
                pair.publish = lambda stream, event: self.publish(stream, event)
            pair.rules, pairs[name] = rules, pair
        for name, pair in self.by_name.items():
            if pairs.get(name) is not pair and pair.watcher is not None:
                self.market.unwatch(pair.watcher)
        self.by_name, self._read_at = pairs, time.monotonic()
        self.by_symbol = {pair.rules.name: pair for pair in pairs.values()}

    def named(self, name: str) -> Pair:
        if name not in self.by_name:
            hint = "exchangeInfo lists the funded instruments, as base and quote joined"
            raise ApiError(-1121, "Invalid symbol.", hint)
        return self.by_name[name]

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self._save()
        await self.market.close()

    def _save(self) -> None:
        for pair in self.by_name.values():
            pair.tape.save()

    async def _keep_up(self) -> None:
        while True:
            with suppress(Rejected):
                await self.refresh()
            self._save()
            await asyncio.sleep(5 * _FRESH_S)
