# Compiled by mypyc.
"""`0,9:15:00,106.52,100,BID,LIMIT` in, and the top of the book after each order out, as CSV."""

from collections.abc import Callable
from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.base import SUMMARY, bad_row, expect_end, read_amount, read_choice, read_side
from tradepit_files.timed import TimedFormat
from tradepit_protocol.commands import BEST, MARKET, ORDER
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import MALFORMED, write_price, write_quantity
from tradepit_protocol.reports import comma, end_line, write_name


@final
class DepthFormat(TimedFormat):
    def __init__(
        self,
        normalise: Callable[[bytes], tuple[bytes, bytes]],
        read_timestamp: Callable[[bytes], int],
        instrument: Instrument,
        depth: int,
        sweep: bool,
    ) -> None:
        super().__init__(normalise, read_timestamp)
        self.depth = depth
        self._instrument = self.add_instrument(instrument)
        self._market_price: i64 = MARKET if sweep else BEST
        self.command.kind = SUMMARY
        levels = [
            f"bid_price_{n},bid_volume_{n},ask_price_{n},ask_volume_{n}"
            for n in range(1, depth + 1)
        ]
        self.out.write(f"idx,time,{','.join(levels)}\n".encode())
        self.trades_out.write(b"time,buy_idx,sell_idx,price,volume\n")

    def parse(self, fields: Fields) -> bool:
        row = self.row
        start = fields.at
        row.rank = fields.integer()
        if row.rank == MALFORMED:
            raise bad_row("idx must be a whole number")
        fields.seek(start)
        row.idx = fields.text()
        self.read_time(fields)
        price_at = fields.at
        fields.text()
        row.quantity = read_amount(fields, self._instrument.quantity_decimals, "quantity")
        row.buy = read_side(fields, b"bid", b"ask", "quote_type is BID or ASK")
        limit = read_choice(fields, b"limit", b"market", "order_type is LIMIT or MARKET")
        expect_end(fields)
        row.price = self._market_price
        if limit:
            end = fields.at
            fields.seek(price_at)
            row.price = read_amount(fields, self._instrument.price_decimals, "price")
            fields.seek(end)
        return True

    def read_sorted(self) -> bool:
        if self.command.kind == ORDER:
            self.command.kind = SUMMARY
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
        out = self.trades_out
        _write_time(out, self.rows[max(maker, taker)].time)
        self._write_idx(maker if maker_buys else taker)
        self._write_idx(taker if maker_buys else maker)
        self._write_level(out, price, quantity)
        end_line(out)

    def summarise(self, ref: i64, levels: list[int]) -> None:
        out = self.out
        row = self.rows[ref]
        out.write(row.idx)
        comma(out)
        _write_time(out, row.time)
        for at in range(0, len(levels), 2):
            self._write_level(out, levels[at], levels[at + 1])
        end_line(out)

    def _write_idx(self, ref: i64) -> None:
        comma(self.trades_out)
        if ref < 0:
            write_name(self.trades_out, ref)
        else:
            self.trades_out.write(self.rows[ref].idx)

    def _write_level(self, out: BytesWriter, price: i64, quantity: i64) -> None:
        comma(out)
        if price > 0:
            write_price(out, price, self._instrument.price_decimals)
        comma(out)
        if price > 0:
            write_quantity(out, quantity, self._instrument.quantity_decimals)


def _write_time(out: BytesWriter, time: bytes) -> None:
    """A time that could be read holds no quote and no formula, but it may hold a comma."""
    for at in range(i64(len(time))):
        if time[at] == ord(","):
            out.write(b'"' + time + b'"')
            return
    out.write(time)
