# Compiled by mypyc.
"""What depth and frames share: rows that carry a time, and are held until they can be sorted."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradepit_files.base import Format
from tradepit_protocol.commands import ORDER
from tradepit_protocol.errors import Failure
from tradepit_protocol.fields import Fields, is_digit

MAX_ROWS: Final = 5_000_000
MEMORY_NEEDED: Final = "this format is sorted in memory, at 200 to 550 MB for a million rows"
_SECOND_NS: Final = 1_000_000_000


@final
@mypyc_attr(acyclic=True)
class Row:
    def __init__(self, line: i64) -> None:
        self.line = line
        self.time = b""  # It is kept as the file wrote it.
        self.time_ns: i64 = 0
        self.idx = b""
        self.rank: i64 = 0  # It orders the rows of one time.
        self.instrument: i64 = 0
        self.buy = True
        self.price: i64 = 0
        self.quantity: i64 = 0


class TimedFormat(Format):
    """`read_timestamp` gives the nanoseconds of a time in any spelling, or raises Rejected."""

    def __init__(
        self,
        normalise: Callable[[bytes], tuple[bytes, bytes]],
        read_timestamp: Callable[[bytes], int],
    ) -> None:
        super().__init__(normalise)
        self.rows: list[Row] = []
        self.sent: i64 = 0  # So many of them have become commands.
        self.row = Row(0)  # `parse` fills this one.
        self._read_timestamp = read_timestamp
        self._time = b"\n"
        self._time_ns: i64 = 0
        self._date = b"\n"
        self._midnight_ns: i64 = 0

    def read(self) -> bool:
        if self.ended:
            return self.read_sorted()
        while self.read_row():
            if len(self.rows) >= MAX_ROWS:
                raise Failure(f"{MEMORY_NEEDED}, and up to {MAX_ROWS:,} rows; split the file")
            self.row.line = self.line
            self.rows.append(self.row)
            self.row = Row(0)
        return False

    def read_sorted(self) -> bool:
        raise NotImplementedError

    def finish(self) -> None:
        super().finish()
        self.rows.sort(key=_place_of)

    def any_good_row(self) -> bool:
        return len(self.rows) > 0

    def time_ns(self) -> i64:
        return self.rows[self.sent - 1].time_ns if self.sent > 0 else i64(0)

    def sorted_progress(self) -> tuple[int, int]:
        return self.sent, len(self.rows)

    def send_next(self) -> None:
        """Make the next row the command. Its ref is its index in `rows`."""
        row = self.rows[self.sent]
        command = self.command
        command.kind = ORDER
        command.ref = self.sent
        command.instrument = row.instrument
        command.buy = row.buy
        command.price = row.price
        command.quantity = row.quantity
        self.line = row.line
        self.sent += 1

    def read_time(self, fields: Fields) -> None:
        time = self.free_text(fields)
        if time != self._time:
            self._time_ns = self._nanoseconds(time)
            self._time = time
        self.row.time = self._time
        self.row.time_ns = self._time_ns

    def _nanoseconds(self, time: bytes) -> i64:
        """`read_timestamp` is slow, so a plain time of day behind the last date bypasses it."""
        start: i64 = len(time)
        while start > 0 and time[start - 1] != ord(" ") and time[start - 1] != ord("T"):
            start -= 1
        date = time[:start]
        of_day_ns = _time_of_day_ns(time, start)
        if of_day_ns < 0:
            return self._read_timestamp(time)
        if date != self._date:
            self._midnight_ns = self._read_timestamp(time) - of_day_ns
            self._date = date
        return self._midnight_ns + of_day_ns


def _place_of(row: Row) -> int:
    return (int(row.time_ns) << 63) + int(row.rank)


def _time_of_day_ns(time: bytes, start: i64) -> i64:
    """Read H:MM:SS with any fraction. Anything else gives -1."""
    end: i64 = len(time)
    if end - start < 7:
        return -1
    colon = start + 1 if time[start + 1] == ord(":") else start + 2
    point = colon + 6
    if point > end or time[colon] != ord(":") or time[colon + 3] != ord(":"):
        return -1
    if point < end and (time[point] != ord(".") or not 2 <= end - point <= 10):
        return -1
    hours, minutes = _digits(time, start, colon), _digits(time, colon + 1, colon + 3)
    seconds, fraction = _digits(time, colon + 4, point), _digits(time, point + 1, end)
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60 and fraction >= 0):
        return -1
    while end < point + 10:
        fraction *= 10
        end += 1
    return ((hours * 60 + minutes) * 60 + seconds) * _SECOND_NS + fraction


def _digits(text: bytes, start: i64, end: i64) -> i64:
    value: i64 = 0
    for at in range(start, end):
        if not is_digit(text[at]):
            return -1
        value = value * 10 + text[at] - ord("0")
    return value
