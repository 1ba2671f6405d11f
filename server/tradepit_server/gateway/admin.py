"""The requests that run the market. Each answers before the reports that it causes."""

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, OPEN
from tradepit_protocol.rules import read_instrument
from tradepit_server.config import Limits
from tradepit_server.engine.book import Book
from tradepit_server.engine.checks import check_not_halted
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.arguments import read_book
from tradepit_server.gateway.session import Session

_QUERIES = ("BOOK", "SHOW", "ORDERS", "POSITIONS", "SYMBOLS", "STATS", "HELP")


class Admin:
    def __init__(self, exchange: Exchange, limits: Limits) -> None:
        self._exchange = exchange
        self._limits = limits

    def set_phase(self, phase: int, session: Session, words: list[str]) -> None:
        book = self._book_to_change(words)
        if phase == AUCTION and book.instrument.batch:
            raise Rejected("not-allowed", "a batch instrument has no auction; MATCH matches it now")
        session.reply(["OK"])
        records.set_phase(self._exchange, book.instrument.index, phase)

    def match(self, session: Session, words: list[str]) -> None:
        book = self._book_to_change(words)
        if not book.instrument.batch:
            raise Rejected("not-allowed", "MATCH is for batch instruments; OPEN ends an auction")
        check_not_halted(book)
        session.reply(["OK"])
        records.match(self._exchange, book.instrument.index)

    def list_instrument(self, session: Session, words: list[str]) -> None:
        self._exchange.begin_change()
        if not words:
            raise Rejected("bad-command", "write LIST,symbol[,key=value...]")
        symbol, settings = words[0], [*filter(None, words[1:])]
        if (query := symbol.upper()) in _QUERIES and not settings:
            raise Rejected(
                "bad-command", f"LIST adds an instrument; to see {query} write just {query}"
            )
        limit = self._limits.max_instruments
        if len(self._exchange.engine.books) >= limit:
            raise Rejected("too-large", f"the exchange lists at most {limit} instruments")
        instrument = read_instrument(symbol, settings)
        if instrument.rules.given or instrument.first_phase != OPEN:
            raise Rejected("bad-option", "LIST takes decimals and matching alone")
        records.list_instrument(self._exchange, instrument)
        session.reply(["OK"])

    def _book_to_change(self, words: list[str]) -> Book:
        self._exchange.begin_change()
        engine = self._exchange.engine
        return read_book(engine, words, "the command and one symbol") or engine.books[0]
