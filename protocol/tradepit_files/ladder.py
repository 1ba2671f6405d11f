# Compiled by mypyc.
"""`10000,B,98,25500` in. Trades out, and at the end the resting orders in fixed columns."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u8

from tradepit_files.base import Format, bad_row, expect_end, read_amount, read_side
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int
from tradepit_protocol.reports import comma, end_line, write_name

MAX_PRICE: Final = 999_999
MAX_QUANTITY: Final = 999_999_999
_NO_ORDER: Final = b" " * 18


@final
@mypyc_attr(acyclic=True)
class LadderOrder:
    def __init__(self, name: bytes, buy: bool, price: i64, quantity: i64) -> None:
        self.name = name
        self.buy = buy
        self.price = price
        self.quantity = quantity


@final
class LadderFormat(Format):
    def __init__(
        self, normalise: Callable[[bytes], tuple[bytes, bytes]], instrument: Instrument
    ) -> None:
        super().__init__(normalise)
        self.add_instrument(instrument)
        self._name = b""
        self._open: dict[int, LadderOrder] = {}  # A ref is a line number, so the oldest is first.

    def read(self) -> bool:
        if not self.read_row():
            return False
        command = self.command
        command.ref = self.line
        self._open[self.line] = LadderOrder(
            self._name, command.buy, command.price, command.quantity
        )
        return True

    def parse(self, fields: Fields) -> bool:
        first = fields.peek()
        self._name = self.free_text(fields)
        if not self._name:
            raise bad_row("the id must not be empty")
        if fields is self.fields and not _is_bare(first, self._name):
            raise bad_row("the id needs normalising")
        command = self.command
        command.buy = read_side(fields, b"b", b"s", "the side is B or S")
        command.price = read_amount(fields, 0, "price")
        command.quantity = read_amount(fields, 0, "quantity")
        if command.price > MAX_PRICE or command.quantity > MAX_QUANTITY:
            raise Rejected(
                "too-large", f"a price goes up to {MAX_PRICE:,} and a quantity to {MAX_QUANTITY:,}"
            )
        expect_end(fields)
        return True

    def traded(
        self,
        trade_id: i64,
        maker_buys: bool,
        maker: i64,
        taker: i64,
        quantity: i64,
        price: i64,
        instrument: Instrument,
    ) -> None:
        out = self.out
        out.write(b"trade ")
        self._fill(taker, quantity)
        comma(out)
        self._fill(maker, quantity)
        comma(out)
        write_int(out, price)
        comma(out)
        write_int(out, quantity)
        end_line(out)

    def cancelled(self, order: i64) -> None:
        self.dropped(order)

    def dropped(self, order: i64) -> None:
        self._open.pop(order, None)

    def close(self) -> None:
        orders = list(self._open.values())
        bids = sorted([order for order in orders if order.buy], key=_price_of, reverse=True)
        asks = sorted([order for order in orders if not order.buy], key=_price_of)
        out = self.out
        for n in range(max(len(bids), len(asks))):
            if n < len(bids):
                _write_column(out, bids[n].quantity, 11, True)
                _write_column(out, bids[n].price, 7, False)
            else:
                out.write(_NO_ORDER)
            out.write(b" | ")
            if n < len(asks):
                _write_column(out, asks[n].price, 6, False)
                _write_column(out, asks[n].quantity, 12, True)
            else:
                out.write(_NO_ORDER)
            end_line(out)

    def _fill(self, ref: i64, quantity: i64) -> None:
        """Write an order's id, and forget the order once it is filled."""
        if ref < 0:
            write_name(self.out, ref)
            return
        order = self._open[ref]
        self.out.write(order.name)
        order.quantity -= quantity
        if order.quantity <= 0:
            del self._open[ref]


def _is_bare(first: i64, name: bytes) -> bool:
    """Whether an id is plain ASCII, with no quote, comment sign or blank in front."""
    for at in range(i64(len(name))):
        if not ord(" ") <= name[at] <= ord("~"):
            return False
    return first > ord("#")


def _price_of(order: LadderOrder) -> int:
    return order.price


def _write_column(out: BytesWriter, number: i64, width: i64, grouped: bool) -> None:
    """Write a number right-aligned, and with `grouped` put a comma between thousands."""
    out.write(_NO_ORDER[:width])
    end: i64 = len(out)
    at = end - 1
    while number > 0:
        if grouped and (end - at) % 4 == 0:
            out[at] = ord(",")
            at -= 1
        out[at] = u8(ord("0") + number % 10)
        number //= 10
        at -= 1
