"""Which segments `retention_days` may remove. A clock that is wrong must not age any of them.

The exchange's time follows no leap while it runs, but a start has only the system's clock, and one
that is far ahead looks just like a long downtime. So for the first day of running, a gap in the
folder's recent past does not count. The stored time is no witness either, since an earlier start
may have moved it ahead. Ages are therefore counted from this start's own clock.
"""

from tradepit_server.clock import Clock
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.segment import Segment

_DAY_US = 86_400 * 10**6


class Retention:
    """Made at a start, with the exchange's stored time. Reading a segment may raise OSError."""

    def __init__(
        self, disk: Disk, days: float, clock: Clock, segments: list[int], stored_us: int
    ) -> None:
        self._disk = disk
        self._kept_us = days * _DAY_US
        self._clock = clock
        self._opened_us, self._opened_elapsed_us = clock.now_us(), clock.elapsed_us()
        downtime_us = self._opened_us - stored_us if stored_us else 0  # a new folder has no time
        self._doubtful_us = max(downtime_us, self._recent_gap_us(segments))

    def segment_is_due(self, segment: Segment) -> bool:
        """Whole segments are removed, so even a quiet market has to begin new ones."""
        age_us = self._clock.now_us() - segment.header.began_us
        return not 0 <= age_us < min(self._kept_us, _DAY_US)

    def oldest_to_keep(self, segments: list[int], snapshot: int) -> int:
        """A segment goes if a snapshot follows it, and the next began before the retention."""
        running_us = self._clock.elapsed_us() - self._opened_elapsed_us
        now_us = min(self._clock.now_us(), self._opened_us + running_us)
        doubtful_us = self._doubtful_us if running_us < _DAY_US else 0
        oldest = segments[0]
        for first in segments[1:]:
            age_us = now_us - Segment(self._disk, first).header.began_us
            if age_us < 0:  # it began under a wrong clock, so a later one must tell its age
                continue
            if first > snapshot or age_us - doubtful_us < self._kept_us:
                break
            oldest = first
        return oldest

    def _recent_gap_us(self, segments: list[int]) -> int:
        """A running exchange begins a segment every day, so one is between one and two days old."""
        for first in reversed(segments):
            age_us = self._opened_us - Segment(self._disk, first).header.began_us
            if age_us >= _DAY_US:
                return age_us if age_us > 2 * _DAY_US else 0
        return 0
