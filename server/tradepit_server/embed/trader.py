"""A backtest's trader: the blocking client's calls, answered by the gateway with no socket."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tradepit_client.blocking import Client
from tradepit_client.calls import NEXT_REF, Answer, Call
from tradepit_client.errors import ConnectionLost
from tradepit_client.ledger import Ledger
from tradepit_client.pipeline import raise_first
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS, Event, read_event, read_reject
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.session import Endpoint

# `send` returns only reports, so it would lose the answer to any of these.
_QUERIES = {
    "ORDERS": "open_orders()",
    "POSITIONS": "positions()",
    "BALANCES": "balances()",
    "SYMBOLS": "symbols()",
    "STATS": "symbols() or book()",
    "BOOK": "book()",
    "SHOW": "book()",
    "ACCOUNTS": "admin.accounts()",
    "HOUSE": "admin.house()",
    "RANKING": "admin.ranking()",
    "HELP": "help(trader)",
}
_LEFT = "this trader has left the market; Backtest.trader() makes another"


class Trader(Client):
    """One owner of orders. `Backtest.trader` makes it."""

    def __init__(self, gateway: Gateway, run: Callable[[], None]) -> None:
        self._gateway = gateway
        self._run = run
        self._ledger = Ledger(None)
        self._ledger.first_symbol = gateway.exchange.engine.books[0].instrument.symbol
        self._received = _Received(self._ledger)
        self._session = gateway.open(self._received)
        self._session.outbox.detailed = True

    def send(self, line: str) -> list[Event]:
        """Run one command of the protocol, and return `events()`. A reject raises Rejected."""
        line = line.rstrip()
        if "\n" in line:
            raise ValueError("send one line at a time")
        word = "".join(line.replace(",", " ").split(None, 1)[:1]).upper()
        if word in _QUERIES:
            raise ValueError(f"send returns only reports; for {word} call {_QUERIES[word]}")
        for fields in self._obey(line):
            if fields[0] == "R":
                raise read_reject(fields)
        return self.events()

    def events(self) -> list[Event]:
        """This trader's reports since the last `send` or `events`."""
        reports, self._received.reports = self._received.reports, []
        return [read_event(line.split(","), self._ledger.first_symbol) for line in reports]

    def close(self) -> None:
        """Leave as a client does whose connection ends. A guest's orders stay in the book."""
        with suppress(ConnectionLost, RuntimeError):  # It has left, or the backtest has ended.
            self._obey("QUIT")

    def _ask(self, call: Call) -> Answer:
        if call.proof is NEXT_REF:
            call.give_ref(max(self._session.account.highest_ref + 1, 1))
        answer = []
        for fields in self._obey(call.line):
            kind = fields[0]
            if kind in call.final_kinds:
                answer.append(fields)
                break
            if kind == call.item_kind:
                answer.append(fields)
            elif kind == "R":
                raise read_reject(fields)
        return answer

    def _ask_all(self, collected: list[Call], return_exceptions: bool) -> list[Any]:
        results: list[Any] = []
        for call in collected:
            try:
                results.append(call.read(self._ask(call)))
            except (Rejected, ConnectionLost) as error:
                results.append(error)
        if not return_exceptions:
            raise_first(results)
        return results

    def _catch_up(self, for_fills: bool) -> None:
        if self._received.finished and not (for_fills and self._ledger.fills):
            raise ConnectionLost(_LEFT)

    def _obey(self, line: str) -> Answer:
        """Nothing else runs meanwhile, so every line that comes back was caused by this one."""
        received = self._received
        if received.finished:
            raise ConnectionLost(_LEFT)
        lines = received.lines = []
        self._session.parser.feed(line.encode() + b"\n")
        self._gateway.attend(self._session)
        try:
            self._run()
        finally:
            received.lines = None
        return lines


class _Received(Endpoint):
    def __init__(self, ledger: Ledger) -> None:
        self.reports: list[str] = []
        self.lines: Answer | None = None  # While a command runs, this collects every line.
        self.finished = False
        self._ledger = ledger

    def send(self, data: bytes) -> None:
        for line in data.decode().splitlines():
            fields = line.split(",")
            if self.lines is not None:
                self.lines.append(fields)
            if fields[0] in REPORT_KINDS:
                self.reports.append(line)
                if ",time=" in line:  # After SUB, the trades of others come too, with no details.
                    self._ledger.hear(fields)

    def finish(self) -> None:
        self.finished = True
