"""Candles of any interval, merged from the spans that a tape keeps."""

from dataclasses import dataclass

from tradepit_server.marketdata.tape import KEPT, Candle, Tape

_HOUR_US = 3600 * 10**6
_WEEK_US = 7 * 24 * _HOUR_US
_FIRST_MONDAY_US = 4 * 24 * _HOUR_US  # 1970 began on a Thursday


@dataclass
class Bar:
    start_us: int
    open: int
    high: int
    low: int
    close: int
    volume: int


def bars(tape: Tape, interval_us: int, limit: int) -> list[Bar]:
    """The newest `limit`, oldest first. The interval is whole seconds."""
    series = [series for series in tape.series if interval_us % series.span_us == 0][-1]
    origin_us = _FIRST_MONDAY_US if interval_us == _WEEK_US else 0
    merged: list[Bar] = []
    for candle in reversed(series.candles):
        start_us = candle.start_us - (candle.start_us - origin_us) % interval_us
        if merged and merged[-1].start_us == start_us:
            _put_before(merged[-1], candle)
        elif len(merged) < limit:
            merged.append(_bar(start_us, candle))
        else:
            return merged[::-1]
    if len(series.candles) == KEPT and (series.candles[0].start_us - origin_us) % interval_us:
        merged.pop()  # its beginning may have been forgotten
    return merged[::-1]


def last_day(tape: Tape, now_us: int) -> Bar | None:
    """This hour and the 23 before it."""
    start_us = now_us - now_us % _HOUR_US - 23 * _HOUR_US
    hours = [hour for hour in tape.series[-1].candles[-24:] if hour.start_us >= start_us]
    if not hours:
        return None
    day = _bar(start_us, hours.pop())
    for hour in reversed(hours):
        _put_before(day, hour)
    return day


def _bar(start_us: int, candle: Candle) -> Bar:
    return Bar(start_us, candle.open, candle.high, candle.low, candle.close, candle.volume)


def _put_before(bar: Bar, earlier: Candle) -> None:
    bar.open = earlier.open
    bar.high = max(bar.high, earlier.high)
    bar.low = min(bar.low, earlier.low)
    bar.volume += earlier.volume
