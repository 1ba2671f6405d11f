"""The requests that run the market. Each answers before the reports that it causes."""

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, Rules
from tradepit_protocol.rules import changed_rules, read_changes, read_instrument
from tradepit_server.config import Limits
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import LINE
from tradepit_server.engine.checks import check_not_halted
from tradepit_server.engine.house import check_new_rules
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.arguments import read_book
from tradepit_server.gateway.session import Session

_QUERIES = (
    "BOOK",
    "SHOW",
    "ORDERS",
    "POSITIONS",
    "SYMBOLS",
    "STATS",
    "HELP",
    "BALANCES",
    "HOUSE",
    "ACCOUNTS",
    "RANKING",
)


class AdminRequests:
    def __init__(self, exchange: Exchange, limits: Limits) -> None:
        self._exchange = exchange
        self._limits = limits

    def set_phase(self, phase: int, session: Session, words: list[str]) -> None:
        if words == ["*"]:
            self._exchange.begin_change()
            books = [book for book in self._exchange.engine.books if book.phase != phase]
            self._exchange.budget.spent += 8 * LINE * len(self._exchange.engine.books)
        else:
            books = [self._book_to_change(words)]
            if phase == AUCTION and books[0].instrument.batch:
                raise Rejected(
                    "not-allowed", "a batch instrument has no auction; MATCH matches it now"
                )
        session.reply(["OK"])
        for book in books:
            if phase != AUCTION or not book.instrument.batch:
                records.set_phase(self._exchange, book.instrument.index, phase)

    def set_rules(self, session: Session, words: list[str]) -> None:
        self._exchange.begin_change()
        if len(words) < 2 or "=" in words[0]:
            raise Rejected("bad-command", "write SET,symbol,key=value with key=none to remove one")
        book, changes = self._book_to_change(words[:1]), read_changes(words[1:])
        rules = changed_rules(book.instrument, changes)
        check_new_rules(self._exchange.engine, book, rules)
        self._check_assets(rules)
        session.reply(["OK"])
        records.set_rules(self._exchange, book.instrument.index, changes)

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
        self._check_assets(instrument.rules)
        records.list_instrument(self._exchange, instrument)
        session.reply(["OK"])

    def _check_assets(self, rules: Rules) -> None:
        """An asset stays once an instrument has named it, so SET could add them without end."""
        assets, limit = self._exchange.engine.funds.assets, 2 * self._limits.max_instruments
        new = [name for name in (rules.base, rules.quote) if name and name not in assets]
        if new and len(assets) + len(new) > limit:
            raise Rejected("too-large", f"the exchange has at most {limit} assets")

    def _book_to_change(self, words: list[str]) -> Book:
        self._exchange.begin_change()
        engine = self._exchange.engine
        return read_book(engine, words, "the command and one symbol") or engine.books[0]
