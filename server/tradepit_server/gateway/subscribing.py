"""SUB and UNSUB."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_protocol.errors import Rejected
from tradepit_server.gateway.arguments import DEFAULT_DEPTH, read_depth_and_book
from tradepit_server.gateway.session import Session
from tradepit_server.marketdata.listings import indicative_work, write_book
from tradepit_server.marketdata.subscriptions import Topic

if TYPE_CHECKING:
    from tradepit_server.gateway.gateway import Gateway

_KINDS = ("trades", "book", "orders", "time")
_USAGE = "SUB[,trades|book|orders|time][,N][,symbol][,every]"


def subscribe(gateway: Gateway, session: Session, words: list[str]) -> None:
    kinds, instrument, depth, every = _read(gateway, words)
    wanted = [_topic(kind, instrument, depth, every) for kind in kinds or ["trades", "book"]]
    replaced = {topic[:2] for topic in wanted}  # a second depth of one book replaces the first
    kept = [
        topic for topic in gateway.subscriptions.of(session.outbox) if topic[:2] not in replaced
    ]
    _check(gateway, session, wanted, len(kept))
    session.reply(["OK"])
    gateway.subscriptions.change(session.outbox, frozenset(kept + wanted))
    market = gateway.exchange.feed.market
    for topic in wanted:
        channel = market.channels[topic.instrument]
        if topic.kind == "book":
            market.post.shared_bytes += indicative_work(channel.book)
            write_book(session.outbox.report_writer(), channel.book, topic.depth)
        elif topic.kind == "orders":
            channel.order_view.write_snapshot(session.outbox.report_writer())


def unsubscribe(gateway: Gateway, session: Session, words: list[str]) -> None:
    kinds, instrument, _, _ = _read(gateway, words)
    kept = frozenset(
        topic
        for topic in gateway.subscriptions.of(session.outbox)
        if topic.kind not in (kinds or _KINDS)
        or instrument not in (ANY_INSTRUMENT, topic.instrument)
    )
    gateway.subscriptions.change(session.outbox, kept)
    session.reply(["OK"])


def _read(gateway: Gateway, words: list[str]) -> tuple[list[str], int, int, bool]:
    lowered = [word.lower() for word in words]
    kinds = [kind for kind in _KINDS if kind in lowered]
    rest = [word for word in words if word.lower() not in (*_KINDS, "every")]
    depth, book = read_depth_and_book(gateway.exchange.engine, rest, _USAGE)
    instrument = ANY_INSTRUMENT if book is None else book.instrument.index
    return kinds, instrument, depth, "every" in lowered


def _topic(kind: str, instrument: int, depth: int, every: bool) -> Topic:
    """Without a symbol, `trades` means all instruments, and `book` and `orders` the first."""
    if kind == "time":
        return Topic(kind)
    if kind == "trades":
        return Topic(kind, instrument)
    if kind == "orders":
        return Topic(kind, max(instrument, 0))
    return Topic(kind, max(instrument, 0), depth or DEFAULT_DEPTH, every)


def _check(gateway: Gateway, session: Session, wanted: list[Topic], kept: int) -> None:
    limits, books = gateway.limits, gateway.exchange.engine.books
    if kept + len(wanted) > limits.max_subscriptions:
        limit = limits.max_subscriptions
        raise Rejected("too-large", f"a connection has at most {limit} subscriptions; UNSUB some")
    for topic in wanted:
        if topic.kind == "trades" and session.counting:
            raise Rejected(
                "not-allowed", "trades would spoil the count of from=; use another connection"
            )
        if topic.kind == "orders" and books[topic.instrument].open_orders > limits.max_listing:
            limit = limits.max_listing
            raise Rejected("too-large", f"a snapshot holds at most {limit} orders; use SUB,book")
