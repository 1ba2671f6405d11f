# Compiled by mypyc.
"""Knows who listens to each instrument, and decides when each view of its book is sent."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import VISIT
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.output import Audience, PendingOutput
from tradepit_server.marketdata.tape import Tape
from tradepit_server.marketdata.views import NO_RANK, BookText, BookView, OrderView

BURST: Final = 128  # past so many changes in a batch, a book view shows only its last state
_DEEP_BYTES: Final = 512  # a view with longer lines skips from the start of a burst


@final
class Channel:
    """One instrument's listeners, and its recent trades."""

    def __init__(self, output: PendingOutput, book: Book) -> None:
        self.book: Final = book
        self.tape: Final = Tape()
        self.trades: Final[list[Audience]] = []  # those that named this instrument
        self.book_views: list[BookView] = []
        self.texts: list[BookText] = []  # those that the views use
        self.order_view: Final = OrderView(output, book)
        self.with_all_trades: list[Audience] = []  # those, and the audiences of all trades
        self.version: i64 = -1  # of the subscriptions from which that list was made


@final
class Publisher:
    def __init__(self, output: PendingOutput) -> None:
        self.output: Final = output
        self.channels: Final[list[Channel]] = []
        self.all_trades: Final[list[Audience]] = []
        self.trade_listeners: i64 = 0
        self.version: i64 = 0  # goes up with each change to the subscriptions
        self.holding = False  # while it is set, `B` lines wait for `catch_up`
        self.book_views: i64 = 0
        self.bursting = False  # this batch is known to be part of a burst
        self._changes: i64 = 0
        self._deferred: Final[list[BookView]] = []

    def add_book(self, book: Book) -> None:
        self.channels.append(Channel(self.output, book))

    def trade_writer(self, instrument: i64) -> BytesWriter:
        """Where to write a `T` or an `X` for the subscribers to this instrument's trades."""
        channel = self.channels[instrument]
        if len(channel.trades) == 0:
            return self.output.shared(self.all_trades)
        if channel.version != self.version:
            channel.version, channel.with_all_trades = (
                self.version,
                self.all_trades + channel.trades,
            )
        return self.output.shared(channel.with_all_trades)

    def shown(self, order: Order, change: i64) -> None:
        channel = self.channels[order.side.book.instrument.index]
        for text in channel.texts:
            (text.bids if order.side.buy else text.asks).note(order.side.sign * order.price)
        if channel.order_view.audiences:
            channel.order_view.publish_change(order, change)

    def changed(self, book: Book) -> None:
        channel = self.channels[book.instrument.index]
        self._changes += 1
        if channel.order_view.audiences:
            channel.order_view.publish_end()
        for view in channel.book_views:
            if not view.deferred and view.may_have_changed():
                self._show(view)
        self.output.budget.spent += len(channel.book_views)
        for text in channel.texts:
            text.bids.touched = text.asks.touched = NO_RANK

    def _show(self, view: BookView) -> None:
        skips = self._changes > BURST or (self.bursting and view.size() > _DEEP_BYTES)
        if not self.holding and (view.every or not skips):
            view.publish()
        else:
            view.deferred = True
            self._deferred.append(view)
            self.output.budget.spent += VISIT + view.size()  # or the end of the batch has no bound

    def catch_up(self) -> None:
        """Send the states of the books that were held back."""
        if len(self._deferred) > 0:
            for view in self._deferred:
                view.publish()
            self._deferred.clear()

    def end_batch(self) -> None:
        self.catch_up()
        self._changes = 0
        self.bursting = False
