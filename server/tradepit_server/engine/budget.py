# Compiled by mypyc.
"""Counts work, so that a turn can end before it holds up other clients.

Whatever walks orders, levels or subscribers, or writes output, adds to one count. The scheduler
reads it before and after each command, and so charges the work to the client that caused it.
"""

from typing import Final, final

from mypy_extensions import i64

# What things cost. The unit is about the time that it takes to send one byte.
LINE: Final = 64  # a plain order, from its line to its answer
VISIT: Final = 16  # one step of a walk, which may miss the processor's cache


@final
class WorkBudget:
    def __init__(self) -> None:
        self.spent: i64 = 0  # since the batch began
