# Compiled by mypyc.
"""An instrument's recent trades and candles, bounded in memory."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

KEPT: Final = 1000  # trades, and candles of each span
SPANS_S: Final = (1, 60, 3600)


@final
@mypyc_attr(acyclic=True)
class TapeEntry:
    def __init__(
        self,
        trade_id: i64,
        time_us: i64,
        instrument: i64,
        maker_buys: bool,
        maker_id: i64,
        taker_id: i64,
        quantity: i64,
        price: i64,
    ) -> None:
        self.id = trade_id
        self.time_us = time_us
        self.instrument = instrument
        self.maker_buys = maker_buys
        self.maker_id = maker_id
        self.taker_id = taker_id
        self.quantity = quantity
        self.price = price
        self.fees: tuple[int, int] | None = None  # if funded, the maker's rate and the taker's


@final
@mypyc_attr(acyclic=True)
class Candle:
    def __init__(self, start_us: i64, price: i64) -> None:
        self.start_us = start_us
        self.open = price
        self.high = price
        self.low = price
        self.close = price
        self.volume: int = 0


@final
class Candles:
    """Oldest first. A span with no trade has no candle."""

    def __init__(self, span_s: i64) -> None:
        self.span_us = span_s * 1_000_000
        self.candles: list[Candle] = []

    def add(self, trade: TapeEntry) -> None:
        candles = self.candles
        if not candles or trade.time_us >= candles[-1].start_us + self.span_us:
            candles.append(Candle(trade.time_us - trade.time_us % self.span_us, trade.price))
            if len(candles) > KEPT:
                candles.pop(0)
        candle = candles[-1]
        candle.high = max(candle.high, trade.price)
        candle.low = min(candle.low, trade.price)
        candle.close = trade.price
        candle.volume += int(trade.quantity)


@final
class Tape:
    def __init__(self) -> None:
        self.trades: list[TapeEntry] = []
        self.series = [Candles(span_s) for span_s in SPANS_S]

    def add(self, trade: TapeEntry) -> None:
        if len(self.trades) == 2 * KEPT:  # cut in bulk, so that a trade moves no others
            self.trades = self.recent()
        self.trades.append(trade)
        for candles in self.series:
            candles.add(trade)

    def forget_candles_after(self, now_us: i64) -> None:
        """Later trades would otherwise all fall into the last of them."""
        for series in self.series:
            series.candles = [candle for candle in series.candles if candle.start_us <= now_us]

    def recent(self) -> list[TapeEntry]:
        """Oldest first."""
        return self.trades[-KEPT:]
