"""Calls that are collected, and then sent together."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from tradepit_client import calls
from tradepit_client.calls import Call, queued

Results = TypeVar("Results")


class Pipeline(Generic[Results]):
    """It costs one round trip and no task for each call, which `asyncio.gather` would make."""

    def __init__(self, run: Callable[[list[Call], bool], Results]) -> None:
        self._calls: list[Call] = []
        self._run = run

    buy = queued(calls.buy)
    sell = queued(calls.sell)
    amend = queued(calls.amend)
    cancel = queued(calls.cancel)
    cancel_all = queued(calls.cancel_all)
    book = queued(calls.book)

    def send(self, *, return_exceptions: bool = False) -> Results:
        """Send the calls in their order, and return the list of their results.

        A call that fails does not stop those behind it. The first error is raised once all are
        answered, or with `return_exceptions` each stands in the list in place of a result.
        """
        collected, self._calls = self._calls, []
        return self._run(collected, return_exceptions)


def raise_first(results: list[Any]) -> None:
    for result in results:
        if isinstance(result, Exception):
            raise result
