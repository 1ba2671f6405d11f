"""One instrument's recent trades and its candles, from the trades that the bridge has seen.

The exchange's text protocol has no history of trades, so the candles begin when the bridge first
ran. A span with no trade is not stored, and is given as a flat candle at the last price.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from operator import attrgetter

import msgspec
from msgspec.structs import replace

from tradepit_bridge.binance.wire import now_ms, to_ms
from tradepit_bridge.database import Database
from tradepit_bridge.orders import EXACT, ZERO
from tradepit_protocol.values import Trade

KEPT_TRADES = 1000
KEPT_CANDLES = 10_000  # So many are kept of a minute, and as many of an hour.

MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
INTERVALS = {
    **{f"{n}m": n * MINUTE_MS for n in (1, 3, 5, 15, 30)},
    **{f"{n}h": n * HOUR_MS for n in (1, 2, 4, 6, 8, 12)},
    "1d": DAY_MS,
    "3d": 3 * DAY_MS,
    "1w": 7 * DAY_MS,
}
_FIRST_MONDAY_MS = 4 * DAY_MS
_start_of = attrgetter("start_ms")


class Candle(msgspec.Struct, array_like=True):
    start_ms: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal = ZERO
    value: Decimal = ZERO
    bought_volume: Decimal = ZERO  # In these trades the taker was the buyer.
    bought_value: Decimal = ZERO
    trades: int = 0
    first_id: int = -1
    last_id: int = -1

    @staticmethod
    def flat(start_ms: int, price: Decimal) -> "Candle":
        return Candle(start_ms, price, price, price, price)

    def add(self, later: "Candle") -> None:
        if not later.trades:
            return
        if not self.trades:
            self.open, self.high, self.low = later.open, later.high, later.low
            self.first_id = later.first_id
        self.high, self.low = max(self.high, later.high), min(self.low, later.low)
        self.close, self.last_id = later.close, later.last_id
        self.trades += later.trades
        self.volume = EXACT.add(self.volume, later.volume)
        self.value = EXACT.add(self.value, later.value)
        self.bought_volume = EXACT.add(self.bought_volume, later.bought_volume)
        self.bought_value = EXACT.add(self.bought_value, later.bought_value)


class Tape:
    def __init__(self, database: Database, symbol: str) -> None:
        self._database, self._symbol = database, symbol
        self.trades: deque[tuple[int, Trade]] = deque(maxlen=KEPT_TRADES)  # Each has its time.
        self._candles = {span: self._read(span) for span in (MINUTE_MS, HOUR_MS)}
        self._unwritten: dict[tuple[int, int], Candle] = {}
        self._day: Candle | None = None  # This has the last 24 hours, and is made once a minute.

    def begin_at(self, price: Decimal) -> None:
        """Give an empty tape a price, so that there are candles before its first trade."""
        if not self._candles[MINUTE_MS]:
            self._add(Candle.flat(now_ms(), price))

    def add(self, trade: Trade) -> int:
        """Returns its time."""
        time_ms = to_ms(trade.time) if trade.time else now_ms()
        price, value = trade.price, EXACT.multiply(trade.quantity, trade.price)
        bought = (trade.quantity, value) if trade.maker_side == "sell" else (ZERO, ZERO)
        amounts = price, price, price, price, trade.quantity, value, *bought
        self._add(Candle(time_ms, *amounts, 1, trade.id, trade.id))
        self.trades.append((time_ms, trade))
        return time_ms

    def candles(self, span: int, limit: int, since: int | None, until: int | None) -> list[Candle]:
        """The first so many that begin at `since` or later, or else the newest. There is no gap."""
        kept = self._candles[MINUTE_MS if span < HOUR_MS else HOUR_MS]
        if not kept:
            return []
        now = max(now_ms(), kept[-1].start_ms)
        last = _floor(now if until is None else min(until, now), span)
        first = last - (limit - 1) * span if since is None else _floor(since + span - 1, span)
        first = max(first, _floor(kept[0].start_ms, span))
        place = bisect_left(kept, first, key=_start_of)
        price, candles = kept[place - 1].close if place else kept[0].open, []
        for start in range(first, last + 1, span)[:limit]:
            end = bisect_left(kept, start + span, place, key=_start_of)
            candles.append(_merged(start, price, kept[place:end]))
            price, place = candles[-1].close, end
        return candles

    def last_day(self) -> Candle:
        kept, start = self._candles[MINUTE_MS], _floor(now_ms() - DAY_MS, MINUTE_MS)
        if self._day is None or self._day.start_ms != start:
            place = bisect_right(kept, start, key=_start_of)
            self._day = _merged(start, kept[-1].close if kept else ZERO, kept[place:])
        return self._day

    def save(self) -> None:
        if self._unwritten:
            self._database.changed(self._write)

    def _add(self, part: Candle) -> None:
        for span, kept in self._candles.items():
            start = _floor(part.start_ms, span)
            if kept and kept[-1].start_ms >= start:  # The exchange's clock can be set back.
                kept[-1].add(part)
            else:
                kept.append(replace(part, start_ms=start))
                del kept[:-KEPT_CANDLES]
            self._unwritten[span, kept[-1].start_ms] = kept[-1]
        if self._day is not None and self._day.close:
            self._day.add(part)
        else:
            self._day = None

    def _read(self, span: int) -> list[Candle]:
        select = "SELECT packed FROM candles WHERE symbol = ? AND span_ms = ? ORDER BY start_ms"
        rows = self._database.execute(select, self._symbol, span)
        return [msgspec.msgpack.decode(packed, type=Candle) for [packed] in rows]

    def _write(self) -> None:
        self._database.execute_each(
            "REPLACE INTO candles VALUES (?, ?, ?, ?)",
            [(self._symbol, *key, msgspec.msgpack.encode(c)) for key, c in self._unwritten.items()],
        )
        self._database.execute_each(
            "DELETE FROM candles WHERE symbol = ? AND span_ms = ? AND start_ms < ?",
            [(self._symbol, span, kept[0].start_ms) for span, kept in self._candles.items()],
        )
        self._unwritten.clear()


def _floor(time_ms: int, span: int) -> int:
    origin = _FIRST_MONDAY_MS if span == INTERVALS["1w"] else 0
    return time_ms - (time_ms - origin) % span


def _merged(start_ms: int, price_before: Decimal, parts: Iterable[Candle]) -> Candle:
    candle = Candle.flat(start_ms, price_before)
    for part in parts:
        candle.add(part)
    return candle
