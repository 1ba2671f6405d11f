# Compiled by mypyc.
"""What every format is: a reader of rows into commands, and a writer of what came of them."""

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.commands import Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import Instrument, Instruments
from tradepit_protocol.lines import MAX_LINE_BYTES
from tradepit_protocol.numbers import MALFORMED, to_units

# Only files give these two further kinds of command.
MATCH: Final = 100  # It matches a batch instrument now.
SUMMARY: Final = 101  # Once all before it is done, `summarise` gets this command's ref.

MAX_INSTRUMENTS: Final = 10_000


class Format:
    """`match` and `replay` take commands from `read`, and tell the other methods the outcome.

    The reader may be far ahead of the writer. An order is named by the ref that `read` gave it,
    and one that is not from the file by minus its exchange id.

    A clean row is parsed in place. Any other goes through `normalise`, which returns it clean
    (empty if it holds no order) along with its one field of free text, which may contain commas.
    """

    def __init__(self, normalise: Callable[[bytes], tuple[bytes, bytes]]) -> None:
        self.instruments: Final = Instruments()
        self.command: Final = Command()  # It is the last one that was read.
        self.line: i64 = 0  # It is the number of that command's line in the file.
        self.skipped: i64 = 0  # So many lines have been blank, comments or headings.
        self.heading_lines: i64 = 0
        self.try_clean = True
        self.ended = False
        self.depth: i64 = 0  # `summarise` wants this many levels.
        self.out: Final = BytesWriter()
        self.trades_out = BytesWriter()
        self.fields = Fields(b"")
        self._normalise = normalise
        self._block = b""
        self._next: i64 = 0
        self._free_text = b""

    def feed(self, block: bytes) -> None:
        """Take a block of whole lines. `read` must have used up the block before."""
        self._block = block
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

    def dropped(self, order: i64) -> None:
        """A server has refused an order, or ended it."""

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
            if self.try_clean and self.line > self.heading_lines:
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
        end: i64 = self._block.find(b"\n", start)
        self._next = end + 1
        row = self._block[start:end].strip(b" ")
        if self.line <= self.heading_lines:
            row = b""
        elif end - start > MAX_LINE_BYTES and not is_comment(row):
            raise bad_row(f"a line holds at most {MAX_LINE_BYTES} bytes")
        if row and not is_comment(row):
            row, self._free_text = self._normalise(row)
            if row:
                if self.parse(Fields(row + b"\n")):
                    return True
                self.feed(b"")
                self.ended = True
        self.skipped += 1
        return False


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


def expect_end(fields: Fields) -> None:
    while fields.take_empty():
        pass
    if not fields.done():
        raise bad_row("the row has too many fields")
