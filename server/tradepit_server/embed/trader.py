"""A backtest's trader: the blocking client's calls, answered by the gateway with no socket."""

import re
from typing import Any

from tradepit_client.blocking import Client
from tradepit_client.calls import NEXT_REF, Answer, Call
from tradepit_client.errors import ConnectionLost, FellBehind
from tradepit_client.ledger import Ledger
from tradepit_client.pipeline import raise_first
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import Book, Event, read_event
from tradepit_server.embed.link import Link, Stepper
from tradepit_server.engine.book import Book as EngineBook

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

    def __init__(self, stepper: Stepper, backlog: int) -> None:
        self._stepper = stepper
        self._link = Link(stepper, backlog, self._make_room)
        self._wants_events = False
        self._events_dropped = False
        self._instruments = stepper.gateway.exchange.engine.instruments
        self._ledger = Ledger(backlog)
        self._ledger.first_symbol = self._instruments.listed[0].symbol
        self._books: dict[tuple[str | None, int], EngineBook] = {}  # The gateway has taken these.

    def send(self, line: str) -> list[Event]:
        """Run one command of the protocol, and return `events()`. A reject raises Rejected."""
        line = line.rstrip()
        if "\n" in line:
            raise ValueError("send one line at a time")
        word = re.split(r"[,\s]", line.lstrip(), maxsplit=1)[0].upper()
        if word in _QUERIES:
            raise ValueError(f"send returns only reports; for {word} call {_QUERIES[word]}")
        self._wants_events = True
        self._ask(Call(line, ()))
        return self._take_events()

    def events(self) -> list[Event]:
        """This trader's reports since the last `send` or `events`."""
        self._wants_events = True
        if self._events_dropped:
            self._events_dropped = False
            raise FellBehind(
                "the oldest reports were dropped unread, and the next call gives those after "
                "them; call events() once at the start to have all of them kept"
            )
        return self._take_events()

    def book(self, symbol: str | None = None, depth: int = 5) -> Book:
        """A strategy may read the book after every row, so only the first time is a request."""
        known = self._books.get((symbol, depth)) if type(depth) is int else None
        if known is not None and not self._link.finished:
            return Book.read(self._stepper.book_fields(known, depth))
        book = super().book(symbol, depth)
        index = self._instruments.named(book.symbol).index
        self._books[symbol, int(depth)] = self._stepper.gateway.exchange.engine.books[index]
        return book

    def close(self) -> None:
        """Leave as a client does whose connection ends. A guest's orders stay in the book."""
        if not (self._link.finished or self._stepper.ended):
            self._link.ask("QUIT", (), None)

    def _ask(self, call: Call) -> Answer:
        link = self._link
        if link.finished:
            raise ConnectionLost(_LEFT)
        if call.proof is NEXT_REF:
            call.give_ref(link.next_ref())
        return link.ask(call.line, call.final_kinds, call.item_kind)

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
        self._update_ledger()
        if self._link.finished and not (for_fills and self._ledger.fills):
            raise ConnectionLost(_LEFT)

    def _take_events(self) -> list[Event]:
        lines, self._link.for_events = self._link.for_events, []
        return [read_event(line.split(","), self._ledger.first_symbol) for line in lines]

    def _update_ledger(self) -> None:
        lines, self._link.for_ledger = self._link.for_ledger, []
        for line in lines:
            if ",time=" in line:  # After SUB, the trades of others come too, with no details.
                self._ledger.hear(line.split(","))

    def _make_room(self) -> None:
        """A long backtest must not fill the memory with reports that it never reads."""
        self._update_ledger()
        if not self._wants_events:
            self._link.for_events.clear()
            self._events_dropped = True
