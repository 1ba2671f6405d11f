# Compiled by mypyc.
"""`O,1,S,42,251.36`: the socket's own commands in, and its `T` and `X` lines out."""

from collections.abc import Callable
from typing import final

from mypy_extensions import i64

from tradepit_files.base import Format, bad_row
from tradepit_protocol.commands import REQUEST
from tradepit_protocol.errors import UnknownSymbol
from tradepit_protocol.fields import Fields
from tradepit_protocol.grammar import read_comma_form
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.reports import write_cancelled, write_trade
from tradepit_protocol.tidy import NOT_TIDY, read_tidy


@final
class NativeFormat(Format):
    """`instrument_for` makes the instrument of a new symbol, or with "" the first one."""

    def __init__(
        self,
        normalise: Callable[[bytes], tuple[bytes, bytes]],
        instrument_for: Callable[[str], Instrument],
    ) -> None:
        super().__init__(normalise)
        self._instrument_for = instrument_for
        self.add_instrument(instrument_for(""))

    def read(self) -> bool:
        if self.line >= self.heading_lines:
            end = read_tidy(self.fields.data, self._next, self.command, self.instruments)
            if end != NOT_TIDY:
                self.line += 1
                self._next = end
                return True
        return self.read_row()

    def parse(self, fields: Fields) -> bool:
        start = fields.at
        try:
            if read_comma_form(fields, self.command, self.instruments):
                if self.command.kind == REQUEST:
                    raise bad_row("a file has no accounts; write C,ALL or C,ALL,symbol")
                return True
        except UnknownSymbol as unknown:
            self.add_instrument(self._instrument_for(unknown.symbol))
            fields.seek(start)
            return self.parse(fields)
        if fields.take(b"quit"):
            return False
        raise bad_row("a row is O,ref,side,qty,price or C,ref or M,ref,qty,price")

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
        write_trade(self.out, trade_id, maker_buys, maker, taker, quantity, price, instrument)

    def cancelled(self, order: i64) -> None:
        write_cancelled(self.out, order)
