# Compiled by mypyc.
"""Shows the engine's state: a book's best levels, its visible orders, and an owner's orders."""

from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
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
from tradepit_server.engine.budget import LINE, VISIT, WorkBudget
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.output import Audience, PendingOutput

NO_RANK: Final = -UNITS_LIMIT - 1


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
            waiting = extras.stop_entry is not None  # once triggered, it is what it described
            options += options_text(extras.terms, instrument, waiting, extras.expiry_us)
            if extras.partner is not None:
                options += f",oco-id={extras.partner.id}"
        quantity, price = order.quantity, order.price
        write_open_order(out, instrument, order.ref, order.id, buy, quantity, price, options)


def _write_levels(out: BytesWriter, side: Side, depth: i64) -> None:
    comma(out)
    level = side.ladder.best
    while level is not None and depth > 0:
        if level is not side.ladder.best:
            out.append(u8(ord(" ")))
        write_level(out, level.visible, level.price, side.book.instrument)
        depth -= 1
        level = level.worse


@final
class SideText:
    """One side's best levels as text, of which each view takes a beginning.

    Most commands change a level or two, so the text of the others is copied from the last time.
    """

    def __init__(self, side: Side, depth: i64, budget: WorkBudget) -> None:
        self.text = b""  # a space follows each level
        self.touched: i64 = NO_RANK  # the best rank that the command in hand has changed
        self._side: Final = side
        self._depth = depth
        self._budget: Final = budget
        self._stale = True
        self._count: i64 = 0
        # Three numbers for each level: its rank, its visible quantity and where its text ends.
        self._levels = vec[i64]([0] * (3 * depth))
        self._spare = vec[i64]([0] * (3 * depth))

    def note(self, rank: i64) -> None:
        self.touched = max(self.touched, rank)
        if rank >= self.edge(self._depth):
            self._stale = True

    def edge(self, depth: i64) -> i64:
        """The lowest rank at which a change would show in a view of this depth."""
        return self._levels[3 * depth - 3] if depth <= self._count else i64(NO_RANK + 1)

    def end(self, depth: i64) -> i64:
        """How much of the text a view of this depth shows."""
        shown = min(depth, self._count)
        return self._levels[3 * shown - 1] - 1 if shown > 0 else i64(0)

    def refresh(self) -> None:
        if self._stale:
            self._stale = False
            self._render()

    def _render(self) -> None:
        out, old, new = BytesWriter(), self._levels, self._spare
        known: i64 = 0  # a place in `old`
        at: i64 = 0  # a place in `new`
        copy_from: i64 = 0  # so much of the old text is due to follow `out`
        copy_to: i64 = 0
        level = self._side.ladder.best
        while level is not None and at < 3 * self._depth:
            while known < 3 * self._count and old[known] > level.rank:
                known += 3
            if (
                known < 3 * self._count
                and old[known] == level.rank
                and old[known + 1] == level.visible
            ):
                start = old[known - 1] if known > 0 else i64(0)
                if start != copy_to:
                    self._copy(out, copy_from, copy_to)
                    copy_from = start
                copy_to = old[known + 2]
            else:
                self._copy(out, copy_from, copy_to)
                copy_from = copy_to
                write_level(out, level.visible, level.price, self._side.book.instrument)
                out.append(u8(ord(" ")))
                self._budget.spent += VISIT
            new[at] = level.rank
            new[at + 1] = level.visible
            new[at + 2] = len(out) + copy_to - copy_from
            at += 3
            level = level.worse
        self._copy(out, copy_from, copy_to)
        self._budget.spent += at
        self.text, self._count = out.getvalue(), at // 3
        self._levels, self._spare = new, old

    def _copy(self, out: BytesWriter, start: i64, end: i64) -> None:
        if start < end:
            out.write(self.text[start:end])


@final
class SideView:
    """What one view last showed of one side."""

    def __init__(self, depth: i64) -> None:
        self.edge: i64 = NO_RANK  # a change that ranks lower is out of view
        self._depth = depth
        self._text = b""  # it is shared, and only so much of it shows
        self.size: i64 = 0

    def look(self, side: SideText) -> bool:
        """Whether it differs from the last look."""
        side.refresh()
        text, size = side.text, side.end(self._depth)
        same = size == self.size and (text is self._text or text[:size] == self._text[:size])
        self._text, self.size, self.edge = text, size, side.edge(self._depth)
        return not same

    def write(self, out: BytesWriter) -> None:
        comma(out)
        out.write(self._text[: self.size])


@final
class BookText:
    """What a book's views share, down to this depth."""

    def __init__(self, book: Book, depth: i64, budget: WorkBudget) -> None:
        self.book: Final = book
        self.depth = depth
        self.bids: Final = SideText(book.bids, depth, budget)
        self.asks: Final = SideText(book.asks, depth, budget)
        self._budget: Final = budget
        self._indicative: i64 = 0
        self._indicative_seq: i64 = -1

    def indicative(self) -> i64:
        if self._indicative_seq != self.book.seq:
            self._indicative_seq = self.book.seq
            self._indicative = indicative_price(self.book, self._budget)
        return self._indicative


@final
class BookView:
    """The `book` subscription, which sends a `B` line whenever the best levels change."""

    def __init__(self, output: PendingOutput, text: BookText, depth: i64, every: bool) -> None:
        self.depth = depth
        self.every = every
        self.text: Final = text
        self.audiences: Final[list[Audience]] = []
        self.deferred = False
        self._output: Final = output
        self._book: Final = text.book
        self._bids: Final = SideView(depth)
        self._asks: Final = SideView(depth)
        self._phase: i64 = 0
        self._indicative: i64 = 0
        self._look()

    def size(self) -> i64:
        """About that of its last line."""
        return self._bids.size + self._asks.size + 24

    def may_have_changed(self) -> bool:
        return (
            self.text.bids.touched >= self._bids.edge
            or self.text.asks.touched >= self._asks.edge
            or self._phase != self._book.phase
            or self._phase == AUCTION  # any order can move the indicative price
        )

    def publish(self) -> None:
        self.deferred = False
        if self._look():
            out = self._output.shared(self.audiences, self.size())
            write_book_head(out, self._book.instrument, self._book.seq)
            self._bids.write(out)
            self._asks.write(out)
            write_book_end(out, self._phase, self._indicative, self._book.instrument)

    def _look(self) -> bool:
        """Whether the view differs from the last look."""
        bids_differ, asks_differ = self._bids.look(self.text.bids), self._asks.look(self.text.asks)
        phase, indicative = self._book.phase, self.text.indicative()
        same_end = phase == self._phase and indicative == self._indicative
        self._phase, self._indicative = phase, indicative
        self._output.budget.spent += LINE + self.size() // 4
        return bids_differ or asks_differ or not same_end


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
