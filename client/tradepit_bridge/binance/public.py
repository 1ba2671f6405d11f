"""The routes that need no key: markets and market data."""

from decimal import Context
from itertools import islice

import msgspec

from tradepit_bridge.binance.pairs import Levels, Pair, Pairs
from tradepit_bridge.binance.tape import DAY_MS, INTERVALS, Candle
from tradepit_bridge.binance.wire import ApiError, Json, Parameters, amount, now_ms
from tradepit_bridge.orders import EXACT, ZERO
from tradepit_protocol.values import Level

_RATIO = Context(prec=12)


class PublicRoutes:
    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs

    async def exchange_info(self, given: Parameters) -> Json:
        given.only("symbol symbols permissions showPermissionSets")
        await self._pairs.refresh(at_once=True)
        return {
            "timezone": "UTC",
            "serverTime": now_ms(),
            "rateLimits": [],
            "exchangeFilters": [],
            "symbols": [pair.describe() for pair in await self._some(given)],
        }

    async def depth(self, given: Parameters) -> Json:
        given.only("symbol limit")
        pair, limit = await self._one(given), given.limit(100)
        await pair.sample()
        sides = {"bids": _best(pair.bids, limit), "asks": _best(pair.asks, limit)}
        return {"lastUpdateId": pair.update_id} | sides

    async def day_ticker(self, given: Parameters) -> Json | list[Json]:
        given.only("symbol symbols type")
        given.choice("type", "FULL", "MINI")
        return _shaped(given, [await self.day_of(pair) for pair in await self._some(given)])

    async def price_ticker(self, given: Parameters) -> Json | list[Json]:
        given.only("symbol symbols")
        prices = ((pair.name, pair.tape.last_day().close) for pair in await self._some(given))
        return _shaped(given, [{"symbol": name, "price": amount(price)} for name, price in prices])

    async def book_ticker(self, given: Parameters) -> Json | list[Json]:
        given.only("symbol symbols")
        return _shaped(given, [await self._top_of(pair) for pair in await self._some(given)])

    async def trades(self, given: Parameters) -> list[Json]:
        given.only("symbol limit")
        return [
            {
                "id": trade.id,
                "price": amount(trade.price),
                "qty": amount(trade.quantity),
                "quoteQty": amount(EXACT.multiply(trade.quantity, trade.price)),
                "time": time_ms,
                "isBuyerMaker": trade.maker_side == "buy",
                "isBestMatch": True,
            }
            for time_ms, trade in list((await self._one(given)).tape.trades)[-given.limit() :]
        ]

    async def aggregate_trades(self, given: Parameters) -> list[Json]:
        """Each trade is an aggregate of its own."""
        given.only("symbol fromId startTime endTime limit")
        from_id, since, until = map(given.whole, ("fromId", "startTime", "endTime"))
        found = [
            (time_ms, trade)
            for time_ms, trade in (await self._one(given)).tape.trades
            if trade.id >= (from_id or 0)
            and time_ms >= (since or 0)
            and (until is None or time_ms <= until)
        ]
        newest = from_id is None and since is None
        return [
            {"a": trade.id, "p": amount(trade.price), "q": amount(trade.quantity), "T": time_ms}
            | {"f": trade.id, "l": trade.id, "m": trade.maker_side == "buy", "M": True}
            for time_ms, trade in (found[-given.limit() :] if newest else found[: given.limit()])
        ]

    async def klines(self, given: Parameters) -> list[list[object]]:
        given.only("symbol interval startTime endTime limit")
        if (span := INTERVALS.get(given.need("interval"))) is None:
            raise ApiError(-1120, "Invalid interval.", f"they are {' '.join(INTERVALS)}")
        times = given.whole("startTime"), given.whole("endTime")
        candles = (await self._one(given)).tape.candles(span, given.limit(), *times)
        return [[*candle_fields(candle, span).values(), "0"] for candle in candles]

    async def day_of(self, pair: Pair) -> Json:
        top = await self._top_of(pair)
        day, trades, now = pair.tape.last_day(), pair.tape.trades, now_ms()
        change = day.close - day.open
        return top | {
            "priceChange": amount(change),
            "priceChangePercent": f"{_RATIO.divide(100 * change, day.open or 1):.3f}",
            "weightedAvgPrice": amount(_RATIO.divide(day.value, day.volume or 1)),
            "prevClosePrice": amount(day.open),
            "lastPrice": amount(day.close),
            "lastQty": amount(trades[-1][1].quantity if trades else ZERO),
            "openPrice": amount(day.open),
            "highPrice": amount(day.high),
            "lowPrice": amount(day.low),
            "volume": amount(day.volume),
            "quoteVolume": amount(day.value),
            "openTime": now - DAY_MS,
            "closeTime": now,
            "firstId": day.first_id,
            "lastId": day.last_id,
            "count": day.trades,
        }

    async def _top_of(self, pair: Pair) -> Json:
        book, top = await self._pairs.market.book(pair.rules.name, 1), {"symbol": pair.name}
        for side, levels in ("bid", book.bids), ("ask", book.asks):
            best = levels[0] if levels else Level(ZERO, ZERO)
            top |= {f"{side}Price": amount(best.price), f"{side}Qty": amount(best.quantity)}
        return top

    async def _one(self, given: Parameters) -> Pair:
        await self._pairs.refresh()
        return self._pairs.named(given.need("symbol"))

    async def _some(self, given: Parameters) -> list[Pair]:
        await self._pairs.refresh()
        if "symbol" in given and "symbols" in given:
            raise ApiError(-1128, "Combination of optional parameters invalid.")
        names = [given["symbol"]] if "symbol" in given else list(self._pairs.by_name)
        if "symbols" in given:
            try:
                names = msgspec.json.decode(given["symbols"], type=list[str])
            except ValueError:
                raise ApiError(-1135, "JSON sent for parameter 'symbols' is not valid") from None
        return [self._pairs.named(name) for name in dict.fromkeys(names)]


def candle_fields(candle: Candle, span: int) -> Json:
    """With the keys of the kline stream, in the order of a row of the klines route."""
    return {
        "t": candle.start_ms,
        "o": amount(candle.open),
        "h": amount(candle.high),
        "l": amount(candle.low),
        "c": amount(candle.close),
        "v": amount(candle.volume),
        "T": candle.start_ms + span - 1,
        "q": amount(candle.value),
        "n": candle.trades,
        "V": amount(candle.bought_volume),
        "Q": amount(candle.bought_value),
    }


def _best(levels: Levels, limit: int) -> list[list[str]]:
    return [[amount(price), amount(size)] for price, size in islice(levels.items(), limit)]


def _shaped(given: Parameters, answers: list[Json]) -> Json | list[Json]:
    return answers[0] if "symbol" in given else answers
