# Compiled by mypyc.
"""`limit buy 10 99.00` in, and `match 4 3 3 100.50` out. An order's id is its row's number."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_files.base import Format, bad_row
from tradepit_protocol.commands import ORDER
from tradepit_protocol.errors import UnknownSymbol
from tradepit_protocol.fields import Fields
from tradepit_protocol.grammar import read_word_form
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int
from tradepit_protocol.reports import end_line, write_name

# The grammar reads fields between commas. A real comma, as in 1,000, must not pass for one.
_SPACES_FOR_COMMAS: Final = bytes.maketrans(b" ,", b",?")
_ADVICE: Final = "a row is limit, market, stop or cancel, then a side, a quantity and a price"


@final
class WordsFormat(Format):
    def __init__(
        self, normalise: Callable[[bytes], tuple[bytes, bytes]], instrument: Instrument
    ) -> None:
        super().__init__(normalise)
        self.add_instrument(instrument)

    def feed(self, block: bytes) -> None:
        super().feed(block)
        if not self.rewritten:
            self.fields = Fields(block.translate(_SPACES_FOR_COMMAS))

    def parse(self, fields: Fields) -> bool:
        command = self.command
        try:
            if not read_word_form(fields, command, self.instruments):
                raise bad_row(_ADVICE)
        except UnknownSymbol:
            raise bad_row(_ADVICE) from None
        command.by_id = False
        if command.kind == ORDER:
            command.ref = self.line - self.skipped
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
        out.write(b"match ")
        write_name(out, taker)
        _space(out)
        write_name(out, maker)
        _space(out)
        write_int(out, quantity)
        _space(out)
        write_int(out, price // 100)
        out.append(u8(ord(".")))
        write_int(out, price // 10 % 10)
        write_int(out, price % 10)
        end_line(out)


def _space(out: BytesWriter) -> None:
    out.append(u8(ord(" ")))
