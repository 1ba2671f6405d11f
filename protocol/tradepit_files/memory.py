"""Stops a sorted format before it meets a cap on memory, where compiled code could only abort."""

import resource
from contextlib import suppress
from pathlib import Path

from tradepit_files.timed import MEMORY_NEEDED
from tradepit_protocol.errors import Failure

_SPARE_BYTES = 16 << 20
_ROW_BYTES = 72  # A row needs this much more while it is sorted, or when the engine's tables grow.


class MemoryCap:
    """It knows `ulimit -v` and a container's limit, on Linux."""

    def __init__(self) -> None:
        self._caps: dict[int, int] = {}  # Each applies to that figure of /proc/self/statm.
        if not Path("/proc/self/statm").exists():
            return
        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            self._caps[0] = address_space
        with suppress(OSError, ValueError):  # With no limit it says `max`.
            self._caps[1] = int(Path("/sys/fs/cgroup/memory.max").read_text())

    def check(self, rows: int) -> None:
        for figure, cap in self._caps.items():
            pages = int(Path("/proc/self/statm").read_text().split()[figure])
            if pages * resource.getpagesize() + rows * _ROW_BYTES + _SPARE_BYTES > cap:
                raise Failure(
                    f"{rows:,} rows leave no room in the {cap >> 20:,} MiB that this process may "
                    f"use; {MEMORY_NEEDED}, so split the file or allow more"
                )
