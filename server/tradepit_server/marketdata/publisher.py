# Compiled by mypyc.
"""Who listens to each instrument, and what they are sent."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_server.engine.book import Book
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.order_view import OrderView
from tradepit_server.marketdata.output import Audience, Post
from tradepit_server.marketdata.views import BookView

BURST: Final = 128  # past so many changes in a batch, a book view shows only its last state


@final
class Channel:
    """One instrument's listeners."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.trades: list[Audience] = []
        self.book_views: list[BookView] = []
        self.order_view = OrderView(book)


@final
class MarketData:
    def __init__(self, post: Post) -> None:
        self.post = post
        self.channels: list[Channel] = []
        self.all_trades: list[Audience] = []
        self.trade_listeners: i64 = 0
        self.holding = False  # book states back, until `catch_up`
        self._changes: i64 = 0
        self._deferred: list[BookView] = []

    def publish(self, line: bytes, instrument: i64) -> None:
        """A T or an X."""
        for audience in self.all_trades:
            audience.write(line)
        for audience in self.channels[instrument].trades:
            audience.write(line)

    def shown(self, order: Order, change: i64) -> None:
        channel = self.channels[order.side.book.instrument.index]
        for view in channel.book_views:
            view.note(order)
        if channel.order_view.audiences:
            channel.order_view.publish_change(order, change)

    def changed(self, book: Book) -> None:
        channel = self.channels[book.instrument.index]
        self._changes += 1
        if channel.order_view.audiences:
            channel.order_view.publish_end()
        for view in channel.book_views:
            if view.deferred or not view.may_have_changed():
                continue
            if not self.holding and (view.every or self._changes <= BURST):
                view.publish()
            else:
                view.deferred = True
                self._deferred.append(view)

    def catch_up(self) -> None:
        """Send the book states that a burst held back."""
        if self._deferred:
            for view in self._deferred:
                view.publish()
            self._deferred.clear()

    def end_batch(self) -> None:
        self.catch_up()
        self._changes = 0
