# Compiled by mypyc.
"""`time,product,bid|ask,price,amount` in, and each time frame's batch of sales out."""

from collections.abc import Callable
from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.base import (
    MATCH,
    SUMMARY,
    bad_row,
    expect_end,
    read_amount,
    read_side,
)
from tradepit_files.timed import TimedFormat
from tradepit_protocol.commands import CANCEL_ALL, ORDER
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import NAME_RULE, Instrument, is_name
from tradepit_protocol.numbers import write_int, write_quantity
from tradepit_protocol.reports import end_line


@final
class FramesFormat(TimedFormat):
    """Each product of a frame is its orders, then MATCH and CANCEL_ALL, then a SUMMARY."""

    def __init__(
        self,
        normalise: Callable[[bytes], tuple[bytes, bytes]],
        read_timestamp: Callable[[bytes], int],
        respell: Callable[[bytes], bytes],
        instrument_for: Callable[[str], Instrument],
    ) -> None:
        super().__init__(normalise, read_timestamp)
        self._respell = respell
        self._instrument_for = instrument_for
        self._summarised: i64 = 0  # So many rows have been summarised.
        self._sales = BytesWriter()
        self._sale_count: i64 = 0
        self.command.kind = SUMMARY

    def parse(self, fields: Fields) -> bool:
        row = self.row
        self.read_time(fields)
        symbol = fields.text()
        product = self.instruments.find(symbol)
        if product is None:
            if not is_name(symbol.decode()):
                raise bad_row(f"a product is {NAME_RULE}")
            product = self.add_instrument(self._instrument_for(symbol.decode().upper()))
        row.buy = read_side(fields, b"bid", b"ask", "the side is bid or ask")
        row.price = read_amount(fields, product.price_decimals, "price")
        row.quantity = read_amount(fields, product.quantity_decimals, "quantity")
        expect_end(fields)
        row.instrument = product.index
        return True

    def finish(self) -> None:
        products = sorted(self.instruments.listed, key=_symbol_of)
        ranks = {product.index: rank for rank, product in enumerate(products)}
        for row in self.rows:
            row.rank = ranks[row.instrument]
        super().finish()

    def read_sorted(self) -> bool:
        command = self.command
        if command.kind == ORDER and not self._goes_on(self.sent):
            command.kind = MATCH
        elif command.kind == MATCH:
            command.kind = CANCEL_ALL
        elif command.kind == CANCEL_ALL:
            command.kind = SUMMARY
        elif self.sent < len(self.rows):
            self.send_next()
        else:
            return False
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
        self._sale_count += 1
        self._sales.write(b"Sale price: ")
        write_quantity(self._sales, price, instrument.price_decimals)
        self._sales.write(b" amount ")
        write_quantity(self._sales, quantity, instrument.quantity_decimals)
        end_line(self._sales)

    def summarise(self, ref: i64, levels: list[int]) -> None:
        """`ref` is the last row of one product in one frame."""
        first = self._summarised
        row = self.rows[first]
        if first == 0 or self.rows[first - 1].time_ns != row.time_ns:
            self.out.write(b"Time frame: " + self._respell(row.time) + b"\n")
        product = self.instruments.listed[row.instrument]
        self.out.write(b"matching " + product.encoded_symbol + b"\n")
        self._write_range(ref, False, product)
        self._write_range(ref, True, product)
        self._summarised = ref + 1
        self.out.write(b"Sales: ")
        write_int(self.out, self._sale_count)
        end_line(self.out)
        self.out.write(self._sales.getvalue())
        self._sales.truncate(0)
        self._sale_count = 0

    def _goes_on(self, index: i64) -> bool:
        """Whether this row has the frame and the product of the one before."""
        if index == len(self.rows):
            return False
        row, before = self.rows[index], self.rows[index - 1]
        return row.time_ns == before.time_ns and row.rank == before.rank

    def _write_range(self, last: i64, buy: bool, product: Instrument) -> None:
        highest: i64 = 0
        lowest: i64 = 0
        for index in range(self._summarised, last + 1):
            row = self.rows[index]
            if row.buy == buy:
                highest = max(highest, row.price)
                lowest = row.price if lowest == 0 else min(lowest, row.price)
        if highest > 0:
            self.out.write(b"max bid " if buy else b"max ask ")
            write_quantity(self.out, highest, product.price_decimals)
            self.out.write(b"\nmin bid " if buy else b"\nmin ask ")
            write_quantity(self.out, lowest, product.price_decimals)
            end_line(self.out)


def _symbol_of(product: Instrument) -> str:
    return product.symbol
