"""Tells a resuming client whether its report numbers still mean what they did."""

from tradepit_protocol.errors import Rejected

KEPT = 256


class Histories:
    """Each start or takeover begins one. Two copies of an exchange part where a history ends."""

    def __init__(self) -> None:
        self.current = ""
        self.ended: dict[str, dict[str, int]] = {}  # how many reports each account had by then

    def begin(self, history: str, reports: dict[str, int]) -> None:
        if self.current:
            self.ended[self.current] = dict(sorted(reports.items()))  # the same in every replay
        if len(self.ended) > KEPT:
            del self.ended[next(iter(self.ended))]
        self.current = history

    def check(self, account: str, reports: int, history: str, first: int) -> None:
        """May an account that has had `reports` resume at `first`, having last seen `history`?"""
        if history in self.ended:
            reports = self.ended[history].get(account, 0)
        if first > reports + 1 or history not in ("", self.current, *self.ended):
            raise Rejected(
                "history-changed",
                "this exchange does not have the reports that you counted; "
                "log in without from= and read ORDERS and POSITIONS",
            )
