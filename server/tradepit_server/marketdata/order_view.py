# Compiled by mypyc.
"""The `orders` subscription: every visible order, then numbered changes."""

from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.numbers import write_int, write_quantity
from tradepit_protocol.reports import comma, end_line, write_amounts, write_side
from tradepit_server.engine.book import Book, Side
from tradepit_server.engine.listener import ADDED, RESIZED
from tradepit_server.engine.order import Order
from tradepit_server.marketdata.output import Audience


@final
class OrderView:
    def __init__(self, book: Book) -> None:
        self.audiences: list[Audience] = []
        self._book = book
        self._number: i64 = 0

    def write_snapshot(self, out: BytesWriter) -> None:
        self._begin(out, b",clear\n")
        self._write_side(out, self._book.bids)
        self._write_side(out, self._book.asks)
        self._write_end(out)

    def publish_change(self, order: Order, change: i64) -> None:
        out = BytesWriter()
        self._number += 1
        self._write_change(out, order, change)
        self._publish(out.getvalue())

    def publish_end(self) -> None:
        out = BytesWriter()
        self._number += 1
        self._write_end(out)
        self._publish(out.getvalue())

    def _publish(self, line: bytes) -> None:
        for audience in self.audiences:
            audience.write(line)

    def _write_side(self, out: BytesWriter, side: Side) -> None:
        level = side.ladder.best
        while level is not None:
            order = level.first
            while order is not None:
                self._write_change(out, order, ADDED)
                order = order.behind
            level = level.worse

    def _write_change(self, out: BytesWriter, order: Order, change: i64) -> None:
        instrument = self._book.instrument
        self._begin(
            out, b",add," if change == ADDED else b",size," if change == RESIZED else b",remove,"
        )
        write_int(out, order.id)
        if change == ADDED:
            comma(out)
            write_side(out, order.side.buy)
            write_amounts(out, order.visible(), order.price, instrument)
        elif change == RESIZED:
            comma(out)
            write_quantity(out, order.visible(), instrument.quantity_decimals)
        end_line(out)

    def _write_end(self, out: BytesWriter) -> None:
        self._begin(out, b",end,")
        write_int(out, self._book.seq)
        end_line(out)

    def _begin(self, out: BytesWriter, verb: bytes) -> None:
        out.write(b"E,")
        out.write(self._book.instrument.encoded_symbol)
        comma(out)
        write_int(out, self._number)
        out.write(verb)
