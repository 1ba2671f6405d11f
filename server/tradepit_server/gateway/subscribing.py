"""SUB and UNSUB."""

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_protocol.errors import Rejected
from tradepit_server.config import Limits
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.arguments import DEFAULT_DEPTH, read_depth_and_book
from tradepit_server.gateway.session import Session
from tradepit_server.marketdata.subscriptions import Subscriptions, Topic
from tradepit_server.marketdata.views import write_book

_KINDS = ("trades", "book", "orders", "time")
_USAGE = "SUB[,trades|book|orders|time][,N][,symbol][,every]"


class Subscribing:
    def __init__(self, exchange: Exchange, limits: Limits, subscriptions: Subscriptions) -> None:
        self._exchange = exchange
        self._limits = limits
        self._subscriptions = subscriptions

    def subscribe(self, session: Session, words: list[str]) -> None:
        kinds, instrument, depth, every = self._read(words)
        wanted = [_topic(kind, instrument, depth, every) for kind in kinds or ["trades", "book"]]
        replaced = {topic[:2] for topic in wanted}  # a second depth of one book replaces the first
        kept = [old for old in self._subscriptions.of(session.outbox) if old[:2] not in replaced]
        self._check(session, wanted, len(kept))
        session.reply(["OK"])
        self._subscriptions.change(session.outbox, frozenset(kept + wanted))
        for topic in wanted:
            channel = self._exchange.publisher.channels[topic.instrument]
            if topic.kind == "book":
                out = session.outbox.report_writer()
                write_book(out, channel.book, topic.depth, self._exchange.budget)
            elif topic.kind == "orders":
                channel.order_view.write_snapshot(session.outbox.report_writer())

    def unsubscribe(self, session: Session, words: list[str]) -> None:
        kinds, instrument, _, _ = self._read(words)
        kept = frozenset(
            topic
            for topic in self._subscriptions.of(session.outbox)
            if topic.kind not in (kinds or _KINDS)
            or instrument not in (ANY_INSTRUMENT, topic.instrument)
        )
        self._subscriptions.change(session.outbox, kept)
        session.reply(["OK"])

    def _read(self, words: list[str]) -> tuple[list[str], int, int, bool]:
        lowered = [word.lower() for word in words]
        kinds = [kind for kind in _KINDS if kind in lowered]
        rest = [word for word in words if word.lower() not in (*_KINDS, "every")]
        depth, book = read_depth_and_book(self._exchange.engine, rest, _USAGE)
        instrument = ANY_INSTRUMENT if book is None else book.instrument.index
        return kinds, instrument, depth, "every" in lowered

    def _check(self, session: Session, wanted: list[Topic], kept: int) -> None:
        limit = self._limits.max_subscriptions
        if kept + len(wanted) > limit:
            raise Rejected(
                "too-large", f"a connection has at most {limit} subscriptions; UNSUB some"
            )
        books, limit = self._exchange.engine.books, self._limits.max_listing
        for topic in wanted:
            if topic.kind == "trades" and session.resumed:
                raise Rejected(
                    "not-allowed", "trades would spoil the count of from=; use another connection"
                )
            if topic.kind == "orders" and books[topic.instrument].open_orders > limit:
                raise Rejected(
                    "too-large", f"a snapshot holds at most {limit} orders; use SUB,book"
                )


def _topic(kind: str, instrument: int, depth: int, every: bool) -> Topic:
    """Without a symbol, `trades` means all instruments, and `book` and `orders` the first."""
    if kind == "time":
        return Topic(kind)
    if kind == "trades":
        return Topic(kind, instrument)
    if kind == "orders":
        return Topic(kind, max(instrument, 0))
    return Topic(kind, max(instrument, 0), depth or DEFAULT_DEPTH, every)
