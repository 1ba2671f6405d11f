"""Each target takes any bytes, and raises only if they gave something other than a clear error."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

from tests.fuzz import files, fix, lines, records


class Target(NamedTuple):
    open: Callable  # It makes a state, as a context whose value takes one input after another.
    seeds: Callable
    most_bytes: int
    inputs_per_state: int = 1  # An exchange takes longer to build than an input to run.

    def run(self, inputs):
        with self.open() as take:
            for data in inputs:
                take(data)


TARGETS = {
    "lines": Target(lines.exchange, lines.seeds, 80, 300),
    "files": Target(lambda: nullcontext(files.match), files.seeds, 110),
    "records": Target(records.exchange, records.seeds, 200, 50),
    "fix": Target(lambda: nullcontext(fix.fix), fix.seeds, 260),
}
