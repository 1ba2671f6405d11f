"""The requests that only read."""

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import OPEN, PHASE_NAMES
from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_protocol.rules import instrument_text, shown_rules
from tradepit_server.config import Limits
from tradepit_server.engine.auction import indicative_price
from tradepit_server.engine.book import Book, Side
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.statements import position_line
from tradepit_server.gateway.accounts import Accounts
from tradepit_server.gateway.arguments import (
    DEFAULT_DEPTH,
    expect_none,
    read_book,
    read_depth_and_book,
)
from tradepit_server.gateway.session import Session
from tradepit_server.marketdata.views import write_book, write_open_orders


class Queries:
    def __init__(
        self, exchange: Exchange, limits: Limits, sessions: set[Session], accounts: Accounts
    ) -> None:
        self._engine = exchange.engine
        self._limits = limits
        self._sessions = sessions
        self._accounts = accounts

    def book(self, session: Session, words: list[str]) -> None:
        book, depth = self._book_and_depth(words, "BOOK[,N][,symbol]")
        write_book(session.answer(), book, depth, self._engine.budget)

    def show(self, session: Session, words: list[str]) -> None:
        book, depth = self._book_and_depth(words, "SHOW[,N][,symbol]")
        title = _title(book, indicative_price(book, self._engine.budget))
        session.reply([title, *_ladder(book, depth), "OK"])

    def orders(self, session: Session, words: list[str]) -> None:
        account = self._accounts.meant(session, words, "ORDERS")
        limit = self._limits.max_listing
        if account.open_orders > limit:
            raise Rejected("too-large", f"ORDERS lists at most {limit}; C,ALL cancels them all")
        write_open_orders(session.answer(), self._engine.orders_of(account))
        session.outbox.say("OK")

    def positions(self, session: Session, words: list[str]) -> None:
        account = self._accounts.meant(session, words, "POSITIONS")
        listed = self._engine.instruments.listed
        lines = [
            position_line(listed[index], position)
            for index, position in sorted(account.positions.items())
            if position.traded
        ]
        session.reply([*lines, "OK"])

    def symbols(self, session: Session, words: list[str]) -> None:
        expect_none(words, "SYMBOLS alone")
        lines = [
            "SYMBOL,"
            + instrument_text(book.instrument, book.phase, shown_rules(book.instrument.rules))
            for book in self._engine.books
        ]
        session.reply([*lines, "OK"])

    def stats(self, session: Session, words: list[str]) -> None:
        engine = self._engine
        named = read_book(engine, words, "STATS[,symbol]")
        totals = (
            f"EXCHANGE,orders={engine.last_order_id},trades={engine.matcher.last_trade_id},"
            f"open_orders={engine.open_orders.count()},connections={len(self._sessions)}"
        )
        session.reply([totals, *map(_book_stats, [named] if named else engine.books), "OK"])

    def _book_and_depth(self, words: list[str], usage: str) -> tuple[Book, int]:
        depth, named = read_depth_and_book(self._engine, words, usage)
        return named or self._engine.books[0], depth or DEFAULT_DEPTH


def _book_stats(book: Book) -> str:
    instrument = book.instrument
    line = (
        f"STAT,{instrument.symbol},seq={book.seq},phase={PHASE_NAMES[book.phase]},"
        f"open_orders={book.open_orders},trades={book.trades},"
        f"volume={quantity_text(book.volume, instrument.quantity_decimals)}"
    )
    if book.trades > 0:
        for key, price in (("last", book.last_price), ("high", book.high), ("low", book.low)):
            line += f",{key}={price_text(price, instrument.price_decimals)}"
    return line


def _ladder(book: Book, depth: int) -> list[str]:
    asks = [("", price, size) for price, size in reversed(_levels(book.asks, depth))]
    bids = [(size, price, "") for price, size in _levels(book.bids, depth)]
    if not asks and not bids:
        return ["# the book is empty"]
    rows = [("bid", "price", "ask"), *asks, *bids]
    bid, price, ask = (max(len(row[column]) for row in rows) for column in range(3))
    return [f"#  {row[0]:>{bid}}  {row[1]:>{price}}  {row[2]:>{ask}}".rstrip() for row in rows]


def _title(book: Book, indicative: int) -> str:
    instrument = book.instrument
    parts = [instrument.symbol]
    if book.phase != OPEN:
        parts.append(PHASE_NAMES[book.phase])
    if indicative:
        parts.append(f"indicative price {price_text(indicative, instrument.price_decimals)}")
    if book.trades == 0:
        parts.append("no trade yet")
    else:
        quantity = quantity_text(book.last_quantity, instrument.quantity_decimals)
        price = price_text(book.last_price, instrument.price_decimals)
        parts.append(f"last trade {quantity} at {price}")
    return "# " + " | ".join(parts)


def _levels(side: Side, depth: int) -> list[tuple[str, str]]:
    """Prices and sizes, best first, with every decimal so that the points line up."""
    instrument = side.book.instrument
    return [
        (_padded(price, instrument.price_decimals), _padded(size, instrument.quantity_decimals))
        for price, size in side.levels(depth)
    ]


def _padded(units: int, decimals: int) -> str:
    whole, fraction = divmod(units, 10**decimals)
    return f"{whole}.{fraction:0{decimals}}" if decimals else str(whole)
