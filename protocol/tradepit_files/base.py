# Compiled by mypyc.
"""What every format is: a reader of rows into commands, and a writer of what came of them."""

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.rewriter import Rewriter
from tradepit_files.settings import MORE_DECIMALS
from tradepit_protocol.commands import Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import Instrument, Instruments
from tradepit_protocol.lines import MAX_LINE_BYTES
from tradepit_protocol.numbers import MALFORMED, to_units

# Only files give these further kinds of command.
MATCH: Final = 100  # It matches a batch instrument now.
SUMMARY: Final = 101  # Once all before it is done, `summarise` gets this command's ref.
WAIT: Final = 102  # It does nothing, but `read` must not go on until all before it is done.

MAX_INSTRUMENTS: Final = 10_000


class Format:
    """`match` and `replay` take commands from `read`, and tell the other methods the outcome.

    The reader may be far ahead of the writer. An order is named by the ref that `read` gave it,
    and one that is not from the file by minus its exchange id.

    A clean row is parsed in place, and so is one that the `rewriter` could make clean. Any other
    goes through `normalise`, which returns it clean (empty if it holds no order) along with its
    one field of free text, which may contain commas.
    """

    def __init__(self, normalise: Callable[[bytes], tuple[bytes, bytes]]) -> None:
        self.instruments: Final = Instruments()
        self.command: Final = Command()  # It is the last one that was read.
        self.line: i64 = 0  # It is the number of that command's line in the file.
        self.skipped: i64 = 0  # So many lines have been blank, comments or headings.
        self.refused: i64 = 0  # So many rows have been bad.
        self.heading_lines: i64 = 0
        self.rewriter: Rewriter | None = None
        self.rewritten = False  # This is true of the block in `fields`.
        self.finer_advice = ""  # It tells how to read an amount that has too many decimals.
        self.time = b""  # A table has the time of that line here,
        self.trade_time = b""  # and here that of the line whose outcome is being told.
        self.ended = False
        self.depth: i64 = 0  # `summarise` wants this many levels.
        self.out: Final = BytesWriter()
        self.trades_out = BytesWriter()
        self.fields = Fields(b"")
        self._normalise = normalise
        self._block = b""
        self._next: i64 = 0
        self._block_at: i64 = 0  # In a block that was rewritten, the line after this one
        self._block_line: i64 = 0  # begins at that place.
        self._free_text = b""

    def feed(self, block: bytes) -> None:
        """Take a block of whole lines. `read` must have used up the block before."""
        self._block, self._block_at, self._block_line = block, 0, self.line
        self.rewritten = False
        if self.rewriter is not None and (self.rewriter.always or block.find(b'"') >= 0):
            block = self.rewriter.rewrite(block)
            self.rewritten = True
        self.fields = Fields(block)
        self._next = 0

    def finish(self) -> None:
        """There are no more lines."""
        self.ended = True

    def read(self) -> bool:
        """Read into `command`. False if more must be fed. A bad row raises Rejected."""
        return self.read_row()

    def parse(self, fields: Fields) -> bool:
        """Read a clean row up to its LF, or raise Rejected. False if it ends the file."""
        raise NotImplementedError

    def refuse(self, rejected: Rejected) -> str:
        """The reader or the engine has refused the last row. Returns what to tell the user."""
        self.refused += 1
        text = rejected.text
        what = "price" if text.split()[0] in ("price", "stop", "trail") else "quantity"
        if " must be a multiple of " in text and "noise" not in text and self.finer_advice:
            return f"{text}; {self.finer_advice.format(what)}"
        if text.startswith(f"{what} must be below ") and self.finer_advice == MORE_DECIMALS:
            return f"{text}; with fewer --{what}-decimals it may be larger"
        return text

    def any_good_row(self) -> bool:
        return self.line > self.skipped + self.refused

    def time_ns(self) -> i64:
        """The last command's time since 1970, or with no date since midnight; 0 if it has none."""
        return 0

    def sorted_progress(self) -> tuple[int, int]:
        """How many of the rows that were held for sorting are done, and how many there are."""
        return 0, 0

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
        """Two orders have met."""

    def cancelled(self, order: i64) -> None:
        """An order has ended on request."""

    def amended(self, order: i64, quantity: i64, price: i64) -> None:
        """An order has taken this quantity and price."""

    def dropped(self, order: i64) -> None:
        """An order was refused, or the exchange has ended it."""

    def summarise(self, ref: i64, levels: list[int]) -> None:
        """`levels` has bid price, bid quantity, ask price, ask quantity for each; 0 if absent."""

    def close(self) -> None:
        """Every command has had its outcome."""

    def read_row(self) -> bool:
        while self._next < self.fields.size:
            fields = self.fields
            self.line += 1
            start = self._next
            fields.seek(start)
            if self.line > self.heading_lines:
                try:
                    if self.parse(fields) and fields.at - start <= MAX_LINE_BYTES:
                        self._next = fields.at + 1
                        return True
                except Rejected:
                    pass  # The second attempt says what is wrong.
            if self._read_normalised(start):
                return True
        return False

    def free_text(self, fields: Fields) -> bytes:
        text = fields.text()
        return text if fields is self.fields else self._free_text

    def add_instrument(self, instrument: Instrument) -> Instrument:
        if len(self.instruments.listed) >= MAX_INSTRUMENTS:
            raise bad_row(f"a file names at most {MAX_INSTRUMENTS:,} symbols; split it")
        self.instruments.add(instrument)
        return instrument

    def _read_normalised(self, start: i64) -> bool:
        row = self._saved_row(start)
        if self.line <= self.heading_lines or is_comment(row.lstrip(b" ")):
            row = b""
        elif len(row) > MAX_LINE_BYTES:
            raise bad_row(f"a line holds at most {MAX_LINE_BYTES} bytes")
        if row := row.strip(b" "):
            try:
                row, self._free_text = self._normalise(row)
            finally:
                if self.rewritten and self.rewriter is not None and self.rewriter.changed:
                    self.feed(self._block[self._block_at :])
            if row:
                if self.parse(Fields(row + b"\n")):
                    return True
                self.feed(b"")
                self.ended = True
        self.skipped += 1
        return False

    def _saved_row(self, start: i64) -> bytes:
        """Step over the line that begins at `start` in `fields`, and return it as it was saved."""
        self._next = self.fields.data.find(b"\n", start) + 1
        if not self.rewritten:
            return self._block[start : self._next - 1]
        while self._block_line < self.line:
            start = self._block_at
            self._block_at = self._block.find(b"\n", start) + 1
            self._block_line += 1
        return self._block[start : self._block_at - 1]


def is_comment(line: bytes) -> bool:
    """Whether it is certainly one. `#7,B,98,500` may be an order whose id is `#7`."""
    return line.startswith(b"# ")


def bad_row(text: str) -> Rejected:
    return Rejected("bad-command", text)


def read_amount(fields: Fields, decimals: i64, what: str) -> i64:
    digits = fields.decimal()
    if digits == 0 or digits == MALFORMED:
        raise bad_row(f"the {what} must be a number above zero")
    return to_units(digits, fields.places, decimals, what)


def read_choice(fields: Fields, yes: bytes, no: bytes, advice: str) -> bool:
    if fields.take(yes):
        return True
    if fields.take(no):
        return False
    raise bad_row(advice)


def read_side(fields: Fields, buy: bytes, sell: bytes, advice: str) -> bool:
    """`buy` and `sell` are the format's own words, and the English ones do as well."""
    if fields.take(buy):
        return True
    return not fields.take(sell) and read_choice(fields, b"buy", b"sell", advice)


def expect_end(fields: Fields) -> None:
    while fields.take_empty():
        pass
    if not fields.done():
        raise bad_row("the row has too many fields")
