# Compiled by mypyc.
"""The `book` subscription: a B line whenever the top N levels change."""

from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_server.engine.book import AUCTION, Book
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.listings import (
    indicative_work,
    write_book_end,
    write_book_head,
    write_levels,
)
from tradepit_server.marketdata.output import Audience, Post


@final
class BookView:
    def __init__(self, post: Post, book: Book, depth: i64, every: bool) -> None:
        self.depth = depth
        self.every = every
        self.audiences: list[Audience] = []
        self.deferred = False
        self._post = post
        self._book = book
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
            out = BytesWriter()
            write_book_head(out, self._book)
            out.write(self._levels)
            line = out.getvalue()
            for audience in self.audiences:
                audience.write(line)

    def _look(self) -> bool:
        """Whether the view differs from the last look."""
        book = self._book
        out = BytesWriter()
        self._bid_edge = write_levels(out, book.bids, self.depth)
        self._ask_edge = write_levels(out, book.asks, self.depth)
        write_book_end(out, book)
        self._post.shared_bytes += len(out) + indicative_work(book)
        self._touched = False
        self._phase = book.phase
        before, self._levels = self._levels, out.getvalue()
        return self._levels != before
