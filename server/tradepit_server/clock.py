"""The exchange's time: the wall clock, but for its leaps.

Orders expire and history is removed by this time, and the journal keeps it for good. So a wall
clock that is wrong for a moment must not move it. While the wall clock agrees with the time that
has really passed, the exchange follows it. When it does not, the exchange goes on counting the time
that passes, and follows the wall clock again once the two agree.
"""

import logging
import sys
import time
from collections.abc import Callable
from functools import partial

from tradepit_protocol.times import time_text

log = logging.getLogger("tradepit")

LARGEST_STEP_US = 2_000_000  # the wall clock is followed through a correction up to this size

# Each of these counts the time that the machine spends asleep, so waking up is no leap.
if sys.platform == "linux":
    _elapsed_ns = partial(time.clock_gettime_ns, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    _elapsed_ns = partial(time.clock_gettime_ns, time.CLOCK_MONOTONIC)
else:
    _elapsed_ns = time.monotonic_ns


class Clock:
    def __init__(
        self,
        wall_ns: Callable[[], int] = time.time_ns,
        elapsed_ns: Callable[[], int] = _elapsed_ns,
    ) -> None:
        self._wall_ns = wall_ns
        self._elapsed_ns = elapsed_ns
        self._origin_us = (wall_ns() - elapsed_ns()) // 1000  # the time when none had elapsed
        self._following = True

    def now_us(self) -> int:
        wall_us, elapsed_us = self._wall_ns() // 1000, self._elapsed_ns() // 1000
        steady_us = self._origin_us + elapsed_us
        if abs(wall_us - steady_us) <= LARGEST_STEP_US:
            if not self._following:
                self._following = True
                log.info("the system's clock agrees with the exchange's time again")
            self._origin_us = wall_us - elapsed_us
            return wall_us
        if self._following:
            self._following = False
            _warn(wall_us, steady_us)
        return steady_us

    def elapsed_us(self) -> int:
        """For durations. Nothing moves it but the time that passes."""
        return self._elapsed_ns() // 1000

    def not_before(self, stored_us: int) -> None:
        """Go on from an exchange's stored time, if that is ahead, so that durations still pass."""
        self._origin_us += max(0, stored_us - self.now_us())


def _warn(wall_us: int, steady_us: int) -> None:
    log.warning(
        "the system's clock says %s, but the exchange goes on from %s; "
        "if the system is right, start the server again%s",
        time_text(wall_us),
        time_text(steady_us),
        " with --reset-clock" if wall_us < steady_us else "",
    )
