"""The requests that run the market. Each answers before the reports that it causes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import read_instrument
from tradepit_server.engine.book import AUCTION, Book
from tradepit_server.engine.checks import check_not_halted
from tradepit_server.gateway.arguments import read_book
from tradepit_server.gateway.session import Session

if TYPE_CHECKING:
    from tradepit_server.gateway.gateway import Gateway

_QUERIES = ("BOOK", "SHOW", "ORDERS", "POSITIONS", "SYMBOLS", "STATS", "HELP")


def set_phase(phase: int, gateway: Gateway, session: Session, words: list[str]) -> None:
    book = _book_to_change(gateway, words)
    if phase == AUCTION and book.instrument.batch:
        raise Rejected("not-allowed", "a batch instrument has no auction; MATCH matches it now")
    session.reply(["OK"])
    gateway.exchange.set_phase(book, phase)


def match(gateway: Gateway, session: Session, words: list[str]) -> None:
    book = _book_to_change(gateway, words)
    if not book.instrument.batch:
        raise Rejected("not-allowed", "MATCH is for batch instruments; OPEN ends an auction")
    check_not_halted(book)
    session.reply(["OK"])
    gateway.exchange.match(book)


def list_instrument(gateway: Gateway, session: Session, words: list[str]) -> None:
    gateway.desk.begin_change()
    if not words:
        raise Rejected("bad-command", "write LIST,symbol[,key=value...]")
    if words[0].upper() in _QUERIES and not any(words[1:]):
        query = words[0].upper()
        raise Rejected("bad-command", f"LIST adds an instrument; to see {query} write just {query}")
    limit = gateway.limits.max_instruments
    if len(gateway.exchange.engine.books) >= limit:
        raise Rejected("too-large", f"the exchange lists at most {limit} instruments")
    gateway.exchange.add_instrument(read_instrument(words[0], [*filter(None, words[1:])]))
    session.reply(["OK"])


def _book_to_change(gateway: Gateway, words: list[str]) -> Book:
    gateway.desk.begin_change()
    engine = gateway.exchange.engine
    return read_book(engine, words, "the command and one symbol") or engine.books[0]
