"""Dates and times in the spellings that people and programs use."""

import re
from collections import Counter
from contextlib import suppress
from datetime import datetime, timedelta

from tradepit_files.base import bad_row
from tradepit_protocol.errors import Rejected

_STAMP = re.compile(
    r"(?:(?P<date>\w.*?),?[ t_-]+)??(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})0*)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?",
    re.ASCII,
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})([-/., ]+)(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})", re.ASCII)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_SINCE_1970 = re.compile(r"(\d{10})(?:[.,](\d{1,9})|(\d{3}|\d{6}|\d{9}))?", re.ASCII)
_CUT = re.compile(r"\d\d?:\d\d[.,]\d+")
_SERIAL = re.compile(r"(\d{5}|0)[.,]\d+|\d{5}|[\d.,]+e\+\d+")
_CLEAN = re.compile(rb"(\d{4}/\d\d/\d\d )?\d\d?:\d\d:\d\d(\.\d+)?")
_MONTHS = "january february march april may june july august september october november december"
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_YEARS = range(1700, 2262)  # In nanoseconds, these years fit in 64 bits.


class Timestamps:
    """`03/04/2027` can be read two ways. The user settles it, or else the file's other dates."""

    def __init__(self, date_order: str | None) -> None:
        self._given = date_order
        self._seen: set[str] = set()
        self._style: str | None = None

    def learn(self, cell: str) -> None:
        stamp = _STAMP.fullmatch(cell.lower())
        self._learn_date((stamp["date"] or "") if stamp else cell)

    def expect_like(self, times: list[str]) -> None:
        """Take the style that most of these have, so that an odd first one spoils only itself."""
        styles: Counter[str] = Counter()
        for time in times:
            with suppress(Rejected):
                styles[self._parse(time)[2]] += 1
        self._style = styles.most_common(1)[0][0] if styles else None

    def read(self, time: bytes) -> int:
        """Nanoseconds since 1970, or with no date since midnight."""
        moment, fraction, style = self._parse(time.decode())
        self._style = self._style or style
        if style != self._style:
            raise bad_row(f"this time has {style}, and the others have {self._style}")
        return (moment - _EPOCH) // _SECOND * 10**9 + int(fraction.ljust(9, "0"))

    def respell(self, time: bytes) -> bytes:
        """The time as a clean frames file would have it."""
        if _CLEAN.fullmatch(time):
            return time
        moment, fraction, style = self._parse(time.decode())
        text = f"{moment:%H:%M:%S}" if "no date" in style else f"{moment:%Y/%m/%d %H:%M:%S}"
        return (f"{text}.{fraction.rstrip('0'):0<6}" if fraction else text).encode()

    def _parse(self, written: str) -> tuple[datetime, str, str]:
        """The whole seconds, the digits of the fraction, and which of date and zone it has."""
        text = " ".join(written.lower().split())
        if found := _SINCE_1970.fullmatch(text):
            moment = _EPOCH + int(found[1]) * _SECOND
            if moment.year in _YEARS:
                return moment, found[2] or found[3] or "", "a date and a zone"
        try:
            if stamp := _STAMP.fullmatch(text):
                return self._parse_stamp(stamp)
            return self._parse_date(text), "", "a date and no zone"
        except ValueError:
            raise _unreadable(written) from None

    def _parse_stamp(self, stamp: re.Match[str]) -> tuple[datetime, str, str]:
        hour = int(stamp["hour"])
        if stamp["half"]:
            if hour > 12:
                raise ValueError
            hour = hour % 12 + (12 if stamp["half"] == "pm" else 0)
        day = self._parse_date(stamp["date"]) if stamp["date"] else _EPOCH
        moment = day.replace(
            hour=hour, minute=int(stamp["minute"]), second=int(stamp["second"] or 0)
        )
        zone = stamp["zone"] or ""
        if zone.startswith(("+", "-")):
            offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
            moment += -offset if zone[0] == "+" else offset
        style = f"{'a' if stamp['date'] else 'no'} date and {'a' if zone else 'no'} zone"
        return moment, stamp["fraction"] or "", style

    def _parse_date(self, text: str) -> datetime:
        if compact := _COMPACT_DATE.fullmatch(text):
            return datetime(int(compact[1]), int(compact[2]), int(compact[3]))
        found = _DATE.fullmatch(text)
        if found is None:
            raise ValueError
        if not self._seen:  # No later date may change the meaning of one that has been read.
            self._learn_date(text)
        parts = dict(zip(self._order(found), found.group(1, 3, 4), strict=True))
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900  # POSIX has the same rule.
        if year not in _YEARS:
            raise ValueError
        return datetime(year, _month(parts["m"]), int(parts["d"]))

    def _order(self, date: re.Match[str]) -> str:
        first, mark, second, third = date.groups()
        if first.isalpha():
            return "mdy"
        if len(first) == 4:
            return "ymd"
        if len(third) == 4 and second.isalpha():
            return "dmy"
        if self._given is not None:
            return self._given
        if len(third) == 4 and int(first) == int(second):
            return "dmy"
        if len(third) == 4 and mark == "." and not self._seen:
            self._seen.add("dmy")  # No country puts the month first between points.
        if len(third) == 4 and len(self._seen) == 1:
            return next(iter(self._seen))
        raise Rejected(
            "two-ways",
            f"the date {date[0]} can be read in more than one way; "
            "give the order of day, month and year with --dates dmy, mdy or ymd",
        )

    def _learn_date(self, text: str) -> None:
        found = _DATE.fullmatch(text)
        if found and len(found[4]) == 4 and (found[1] + found[3]).isdigit():
            first, second = int(found[1]), int(found[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                self._seen.add("dmy" if first > 12 else "mdy")


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(text):
            return number
    return int(text)


def _unreadable(time: str) -> Rejected:
    advice = "give that column the format yyyy-mm-dd hh:mm:ss.000 and save the original again"
    if _CUT.fullmatch(time):
        return Rejected("cut", f"a spreadsheet has cut the time down to {time}; {advice}")
    if _SERIAL.fullmatch(time.lower()):
        return Rejected("cut", f"a spreadsheet has turned the time into {time}; {advice}")
    return bad_row(f"{time[:40]!r} is no time; write 9:15:00 or 2027-01-04 09:15:00.25")
