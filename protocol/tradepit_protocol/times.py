"""Times and durations as text. Inside, both are whole microseconds, and a time counts from 1970."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

MAX_DURATION_US = 3650 * 86_400_000_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_LATEST_US = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_UNITS_US = {"ms": 1000, "s": 10**6, "m": 60 * 10**6, "h": 3600 * 10**6, "d": 86_400 * 10**6}
_DURATION = re.compile(r"(\d{1,15})(?:\.(\d{1,3}))?(ms|s|m|h|d)", re.ASCII)
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d:\d\d)", re.ASCII)


@lru_cache(64)  # many orders give the same one
def read_duration(text: str) -> int:
    """`500ms`, `1.5s`, `5m`, `2h` or `7d`, up to ten years; otherwise 0."""
    found = _DURATION.fullmatch(text.lower())
    if found is None:
        return 0
    thousandths = int(found[1] + (found[2] or "").ljust(3, "0"))
    duration_us = thousandths * _UNITS_US[found[3]] // 1000
    return duration_us if duration_us <= MAX_DURATION_US else 0


@lru_cache(64)
def read_time(text: str) -> int:
    """ISO 8601 with a zone, such as `2027-01-04T16:00:00Z`; otherwise 0."""
    if _TIME.fullmatch(text.upper()) is None:
        return 0
    try:
        time_us = (datetime.fromisoformat(text.upper()) - _EPOCH) // _MICROSECOND
    except ValueError:
        return 0
    return time_us if 0 < time_us <= _LATEST_US else 0


@lru_cache(64)
def time_text(time_us: int) -> str:
    return f"{_second_text(time_us // 10**6)}.{time_us % 10**6:06}Z"


@lru_cache(4096)
def _second_text(second: int) -> str:
    return (_EPOCH + timedelta(seconds=second)).isoformat()[:19]
