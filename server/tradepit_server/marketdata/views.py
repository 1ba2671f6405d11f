# Compiled by mypyc.
"""Shows the engine's state: a book's best levels, its visible orders, and an owner's orders."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_protocol.commands import PLAIN, STYLE_NAMES
from tradepit_protocol.instruments import AUCTION
from tradepit_protocol.listings import (
    ADDED,
    write_book_end,
    write_book_head,
    write_feed_change,
    write_feed_clear,
    write_feed_end,
    write_level,
    write_open_order,
)
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_protocol.options import options_text
from tradepit_protocol.reports import comma
from tradepit_server.engine.auction import indicative_price
from tradepit_server.engine.book import Book, Side
from tradepit_server.engine.budget import WorkBudget
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.output import Audience, PendingOutput


def write_book(out: BytesWriter, book: Book, depth: i64, budget: WorkBudget) -> None:
    write_book_head(out, book.instrument, book.seq)
    _write_levels(out, book.bids, depth)
    _write_levels(out, book.asks, depth)
    write_book_end(out, book.phase, indicative_price(book, budget), book.instrument)


def write_open_orders(out: BytesWriter, orders: list[Order]) -> None:
    for order in orders:
        instrument, buy, extras = order.side.book.instrument, order.side.buy, order.extras
        options = "" if order.style == PLAIN else f",{STYLE_NAMES[order.style]}"
        if extras is not None:
            waiting = extras.stop_group is not None  # once triggered, it is what it described
            options += options_text(extras.terms, instrument, waiting, extras.expiry_us)
            if extras.partner is not None:
                options += f",oco-id={extras.partner.id}"
        quantity, price = order.quantity, order.price
        write_open_order(out, instrument, order.ref, order.id, buy, quantity, price, options)


def _write_levels(out: BytesWriter, side: Side, depth: i64) -> i64:
    """Returns the lowest rank at which a change would show."""
    comma(out)
    level = side.ladder.best
    while level is not None:
        write_level(out, level.visible, level.price, side.book.instrument)
        depth -= 1
        if depth == 0:
            return level.rank
        level = level.worse
        if level is not None:
            out.append(u8(ord(" ")))
    return -UNITS_LIMIT


@final
class BookView:
    """The `book` subscription, which sends a `B` line whenever the best levels change."""

    def __init__(self, output: PendingOutput, book: Book, depth: i64, every: bool) -> None:
        self.depth = depth
        self.every = every
        self.audiences: Final[list[Audience]] = []
        self.deferred = False
        self._output: Final = output
        self._book: Final = book
        self._touched = False
        self._phase = book.phase
        self._bid_edge: i64 = 0  # a change that ranks lower is out of view
        self._ask_edge: i64 = 0
        self._levels = b""
        self._look()

    def note(self, order: Order) -> None:
        side = order.side
        if side.sign * order.price >= (self._bid_edge if side.buy else self._ask_edge):
            self._touched = True

    def may_have_changed(self) -> bool:
        # Any order can move an auction's indicative price.
        return self._touched or self._phase != self._book.phase or self._phase == AUCTION

    def publish(self) -> None:
        self.deferred = False
        if self._look():
            out = self._output.shared(self.audiences)
            write_book_head(out, self._book.instrument, self._book.seq)
            out.write(self._levels)

    def _look(self) -> bool:
        """Whether the view differs from the last look."""
        book, budget, out = self._book, self._output.budget, BytesWriter()
        self._bid_edge = _write_levels(out, book.bids, self.depth)
        self._ask_edge = _write_levels(out, book.asks, self.depth)
        write_book_end(out, book.phase, indicative_price(book, budget), book.instrument)
        budget.spent += len(out)
        self._touched = False
        self._phase = book.phase
        before, self._levels = self._levels, out.getvalue()
        return self._levels != before


@final
class OrderView:
    """The `orders` subscription, which sends every visible order and then numbered changes."""

    def __init__(self, output: PendingOutput, book: Book) -> None:
        self.audiences: Final[list[Audience]] = []
        self._output: Final = output
        self._book: Final = book
        self._number: i64 = 0

    def write_snapshot(self, out: BytesWriter) -> None:
        book = self._book
        write_feed_clear(out, book.instrument, self._number)
        for side in (book.bids, book.asks):
            level = side.ladder.best
            while level is not None:
                order = level.first
                while order is not None:
                    self._write_change(out, order, ADDED)
                    order = order.behind
                level = level.worse
        write_feed_end(out, book.instrument, self._number, book.seq)

    def publish_change(self, order: Order, change: i64) -> None:
        self._number += 1
        self._write_change(self._output.shared(self.audiences), order, change)

    def publish_end(self) -> None:
        self._number += 1
        out = self._output.shared(self.audiences)
        write_feed_end(out, self._book.instrument, self._number, self._book.seq)

    def _write_change(self, out: BytesWriter, order: Order, change: i64) -> None:
        instrument, buy, visible = self._book.instrument, order.side.buy, order.visible()
        write_feed_change(
            out, instrument, self._number, change, order.id, buy, visible, order.price
        )
