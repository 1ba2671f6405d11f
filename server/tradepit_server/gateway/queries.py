"""The requests that only read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_server.engine.book import PHASE_NAMES, Book
from tradepit_server.gateway.arguments import (
    DEFAULT_DEPTH,
    expect_none,
    read_book,
    read_depth_and_book,
)
from tradepit_server.gateway.session import Session
from tradepit_server.gateway.show import draw
from tradepit_server.marketdata.listings import indicative_work, write_book, write_open_orders

if TYPE_CHECKING:
    from tradepit_server.gateway.gateway import Gateway


def book(gateway: Gateway, session: Session, words: list[str]) -> None:
    book, depth = _book_to_draw(gateway, words, "BOOK[,N][,symbol]")
    write_book(session.answer(), book, depth)


def show(gateway: Gateway, session: Session, words: list[str]) -> None:
    book, depth = _book_to_draw(gateway, words, "SHOW[,N][,symbol]")
    session.reply([*draw(book, depth), "OK"])


def orders(gateway: Gateway, session: Session, words: list[str]) -> None:
    expect_none(words, "ORDERS alone")
    owner, limit = session.inbox.owner, gateway.limits.max_listing
    if owner is not None and owner.open_orders > limit:
        raise Rejected("too-large", f"ORDERS lists at most {limit}; C,ALL cancels them all")
    write_open_orders(session.answer(), None if owner is None else owner.oldest)
    session.outbox.say("OK")


def positions(gateway: Gateway, session: Session, words: list[str]) -> None:
    expect_none(words, "POSITIONS alone")
    owner = session.inbox.owner
    lines = []
    for index, position in sorted(owner.positions.items()) if owner else []:
        if position.traded:
            instrument = gateway.exchange.engine.books[index].instrument
            decimals = instrument.quantity_decimals
            net = quantity_text(position.net, decimals)
            cash = quantity_text(position.cash, decimals + instrument.price_decimals)
            lines.append(f"POSITION,{instrument.symbol},{net},{cash}")
    session.reply([*lines, "OK"])


def symbols(gateway: Gateway, session: Session, words: list[str]) -> None:
    expect_none(words, "SYMBOLS alone")
    lines = [
        f"SYMBOL,{book.instrument.symbol},{book.instrument.settings()},"
        f"phase={PHASE_NAMES[book.phase]}"
        for book in gateway.exchange.engine.books
    ]
    session.reply([*lines, "OK"])


def stats(gateway: Gateway, session: Session, words: list[str]) -> None:
    engine = gateway.exchange.engine
    named = read_book(engine, words, "STATS[,symbol]")
    totals = (
        f"EXCHANGE,orders={engine.last_order_id},trades={engine.matcher.last_trade_id},"
        f"open_orders={engine.register.ids.count},connections={len(gateway.sessions)}"
    )
    session.reply([totals, *map(_book_stats, [named] if named else engine.books), "OK"])


def _book_to_draw(gateway: Gateway, words: list[str], usage: str) -> tuple[Book, int]:
    engine = gateway.exchange.engine
    depth, named = read_depth_and_book(engine, words, usage)
    book = named or engine.books[0]
    gateway.exchange.feed.post.shared_bytes += indicative_work(book)
    return book, depth or DEFAULT_DEPTH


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
