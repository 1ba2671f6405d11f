# Compiled by mypyc.
"""Tells a format what the server's lines say, under the file's own names for its orders."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from tradepit_files.base import SUMMARY, Format
from tradepit_protocol.commands import AMEND, CANCEL, CANCEL_ALL, ORDER
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.numbers import to_units
from tradepit_tools.replay.tracker import BAD_ROW, BARRIER, FileOrder, SentLine, Tracker

# These rejects are not the fault of one row, and would spoil all the rest.
_FATAL: Final = ("not-allowed", "not-leader", "rate-limit")
_LEVELS_AS_FIELDS: Final = bytes.maketrans(b"@ ", b",,")


@final
class AnswerReader:
    """The connection is under MARK, so each `=` line begins the answer to the next sent line."""

    def __init__(
        self, format: Format, tracker: Tracker, report_bad_row: Callable[[int, str], None]
    ) -> None:
        self.sent = SentLine(BARRIER, 0, 0, None)
        self.answering = False  # The next line is the first of the answer to `sent`.
        self._format = format
        self._tracker = tracker
        self._report_bad_row = report_bad_row
        self._trades: i64 = 0

    def receive(self, block: bytes) -> None:
        """Read a block of whole lines. Raises Rejected if the replay cannot go on."""
        fields = Fields(block)
        start: i64 = 0
        while start < fields.size:
            fields.seek(start)
            if fields.peek() == ord("="):
                self.sent = self._tracker.pop()
                self.answering = True
            else:
                self._read_line(fields)
                self.answering = False
            while not fields.done():
                fields.seek(fields.at + 1)
            start = fields.at + 1

    def _read_line(self, fields: Fields) -> None:
        kind = fields.letter()
        sent = self.sent
        if kind == ord("T"):
            self._read_trade(fields)
        elif kind == ord("X") or kind == ord("D") or kind == ord("U"):
            self._read_change(kind, fields)
        elif not self.answering:
            return  # It may be the A of another of this account's connections.
        elif kind == ord("A") and sent.order is not None:
            fields.integer()
            self._tracker.accept(sent.order, fields.integer())
        elif kind == ord("R"):
            self._read_reject(fields)
        elif sent.kind == SUMMARY:
            self._format.summarise(sent.ref, self._read_levels(fields) if kind else [])
        elif sent.kind == BAD_ROW and (sent.order is None or sent.order.quantity > 0):
            self._report_bad_row(sent.line, sent.error)

    def _read_trade(self, fields: Fields) -> None:
        fields.integer()
        maker_buys = fields.letter() == ord("B")
        maker_id, taker_id = fields.integer(), fields.integer()
        maker, taker = self._tracker.by_id.get(maker_id), self._tracker.by_id.get(taker_id)
        ours = taker if maker is None else maker
        if ours is None:
            return
        instrument = ours.instrument
        quantity = _read_units(fields, instrument.quantity_decimals)
        price = _read_units(fields, instrument.price_decimals)
        self._trades += 1
        maker_name = self._fill(maker, maker_id, quantity)
        taker_name = self._fill(taker, taker_id, quantity)
        self._format.trade_time = self.sent.time
        self._format.traded(
            self._trades, maker_buys, maker_name, taker_name, quantity, price, instrument
        )

    def _fill(self, order: FileOrder | None, order_id: i64, quantity: i64) -> i64:
        """Take the quantity off the order, and return the order's name."""
        if order is None:
            return -order_id
        order.quantity -= quantity
        if order.quantity == 0:
            self._tracker.end(order)
        return order.name()

    def _read_change(self, kind: i64, fields: Fields) -> None:
        order_id = fields.integer()
        order = self._tracker.by_id.get(order_id)
        if order is None:
            if kind == ord("X") and self.sent.kind == CANCEL_ALL:
                self._format.cancelled(-order_id)
        elif kind == ord("U"):
            order.quantity = _read_units(fields, order.instrument.quantity_decimals)
            price = _read_units(fields, order.instrument.price_decimals)
            self._format.amended(order.name(), order.quantity, price)
        else:
            self._tracker.end(order)
            if kind == ord("X"):
                self._format.cancelled(order.name())
            else:
                self._format.dropped(order.name())

    def _read_reject(self, fields: Fields) -> None:
        sent = self.sent
        fields.integer()
        if sent.kind == AMEND and fields.take(b"unknown-order"):
            return
        if sent.kind == CANCEL_ALL and fields.take(b"unknown-symbol"):
            return
        code = fields.text().decode("utf-8", "replace")
        text = fields.data[fields.at : fields.data.find(b"\n", fields.at)]
        if code in _FATAL or sent.kind not in (ORDER, CANCEL, AMEND):
            raise Rejected(code, text.decode("utf-8", "replace"))
        if sent.kind == ORDER and sent.order is not None:
            self._tracker.end(sent.order)
            self._format.dropped(sent.order.ref)
        self._report_bad_row(sent.line, text.decode("utf-8", "replace"))

    def _read_levels(self, fields: Fields) -> list[int]:
        instrument = self._format.instruments.listed[0]
        levels = [0] * (4 * self._format.depth)
        fields.text()
        fields.integer()
        for side in range(i64(2)):
            amounts = Fields(fields.text().translate(_LEVELS_AS_FIELDS) + b"\n")
            at = 2 * side
            while not amounts.done():
                levels[at + 1] = _read_units(amounts, instrument.quantity_decimals)
                levels[at] = _read_units(amounts, instrument.price_decimals)
                at += 4
        return levels


def _read_units(fields: Fields, decimals: i64) -> i64:
    digits = fields.decimal()
    try:
        return 0 if digits == 0 else to_units(digits, fields.places, decimals, "amount")
    except Rejected:
        raise Rejected(
            "not-fresh",
            "someone else's order has more decimals than this format can print; "
            "use a fresh exchange",
        ) from None
