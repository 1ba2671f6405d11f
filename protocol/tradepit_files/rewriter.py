# Compiled by mypyc.
"""Rewrites a block of saved rows into clean ones, as far as that takes no judgement.

It takes off quotes, puts commas for the separator, orders the columns, and respells a number once
the file's decimal mark is known. Any row that needs more becomes an empty line. No format reads
one, so the row goes to the normaliser as it was saved, which alone decides and explains.
"""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from tradepit_protocol.lines import MAX_LINE_BYTES

# What a column holds.
WORD: Final = 0
TEXT: Final = 1  # Its commas become INNER_COMMA.
NUMBER: Final = 2
PRICE: Final = 3  # It is a number that may have a currency sign.

INNER_COMMA: Final = 0x1F  # No cell may hold a control character, so this one is free.

_LF: Final = 10
_SPACE: Final = 32
_QUOTE: Final = 34
_COMMA: Final = 44
_POINT: Final = 46


@final
class Column:
    def __init__(self, place: i64, holds: i64) -> None:
        self.place: Final = place  # It is -1 if the file lacks the column.
        self.holds: Final = holds


@final
class Cell:
    def __init__(self) -> None:
        self.start: i64 = 0
        self.end: i64 = 0


@final
class Rewriter:
    """With no `columns` the rows are commands, whose cells vary and keep their order.

    A row has from `fewest` to `most` cells, of which those past `width` are empty.
    """

    def __init__(
        self, separator: str, columns: list[Column], fewest: i64, width: i64, most: i64
    ) -> None:
        self.always = True  # If not, a block without quotes is clean as it stands.
        self.changed = False  # What is known of the decimal mark has changed since the last block.
        self._separator: Final[i64] = ord(separator)
        self._columns: Final = columns
        self._fewest_cells: Final = fewest
        self._width: Final = width
        self._most_cells: Final = most
        self._decimal_mark: i64 = 0
        self._thousands_mark: i64 = 0
        self._proven = False
        self._cells: Final[list[Cell]] = []
        self._line_end: i64 = 0

    def use_marks(self, decimal: i64, thousands: i64, proven: bool) -> None:
        """Until the decimal mark is `proven`, the normaliser must see a number that shows it."""
        if (decimal, thousands, proven) != (self._decimal_mark, self._thousands_mark, self._proven):
            self._decimal_mark, self._thousands_mark, self._proven = decimal, thousands, proven
            self.changed = True

    def rewrite(self, block: bytes) -> bytes:
        """The result has a line for each line of the block."""
        self.changed = False
        out = BytesWriter()
        start: i64 = 0
        while start < len(block):
            written: i64 = len(out)
            count = self._split(block, start)
            if count == 1 and block[start] == _QUOTE and block[self._line_end - 1] == _QUOTE:
                count = self._split_whole_row(block, start)
            if count == 0:
                self._line_end = block.find(b"\n", start)
            elif self._line_end - start > MAX_LINE_BYTES or not self._write(out, block, count):
                out.truncate(written)
            out.append(_LF)
            start = self._line_end + 1
        return out.getvalue()

    def _split(self, block: bytes, at: i64) -> i64:
        """Find the cells of a line and count them, or return 0 if its quotes are odd."""
        separator = self._separator
        count: i64 = 0
        while True:
            byte: i64 = block[at]
            while byte == _SPACE:
                at += 1
                byte = block[at]
            start = at
            if byte == _QUOTE:
                start += 1
                at = end = _closing_quote(block, start)
                if end < 0:
                    return 0
                at += 1
                byte = block[at]
                while byte == _SPACE and separator != _SPACE:
                    at += 1
                    byte = block[at]
                if byte != separator and byte != _LF:
                    return 0
            else:
                while byte != separator and byte != _LF:
                    if byte == _QUOTE:
                        return 0
                    at += 1
                    byte = block[at]
                end = at
            self._note_cell(block, count, start, end)
            count += 1
            if byte == _LF:
                self._line_end = at
                return count
            at += 1

    def _split_whole_row(self, block: bytes, start: i64) -> i64:
        """A spreadsheet that missed the separator has put the row in one pair of quotes."""
        end = self._line_end - 1
        count: i64 = 0
        start += 1
        for at in range(start, end + 1):
            if at == end or block[at] == self._separator:
                self._note_cell(block, count, start, at)
                count += 1
                start = at + 1
            elif block[at] == _QUOTE:
                return 0
        return count

    def _note_cell(self, block: bytes, index: i64, start: i64, end: i64) -> None:
        while start < end and block[start] == _SPACE:
            start += 1
        while start < end and block[end - 1] == _SPACE:
            end -= 1
        if index == len(self._cells):
            self._cells.append(Cell())
        cell = self._cells[index]
        cell.start, cell.end = start, end

    def _write(self, out: BytesWriter, block: bytes, count: i64) -> bool:
        if not self._fewest_cells <= count <= self._most_cells:
            return False
        if block[self._cells[0].start] == ord("#"):
            return False
        if len(self._columns) == 0:
            return self._write_command(out, block, count)
        for index in range(self._width, count):
            if self._cells[index].start != self._cells[index].end:
                return False
        for column in self._columns:
            if 0 <= column.place < count:
                cell = self._cells[column.place]
                start, end = cell.start, cell.end
                if column.holds == PRICE and end - start > 1 and block[start] == ord("$"):
                    start += 1
                    if not _is_digit(block[start]):
                        return False
                if column.holds >= NUMBER:
                    if not self._write_number(out, block, start, end):
                        return False
                elif not _write_text(out, block, start, end, column.holds == TEXT):
                    return False
            out.append(_COMMA)
        out.truncate(len(out) - 1)
        return True

    def _write_command(self, out: BytesWriter, block: bytes, count: i64) -> bool:
        written: i64 = len(out)
        for index in range(count):
            cell = self._cells[index]
            start, end = cell.start, cell.end
            if start == end:
                continue
            if len(out) > written:
                out.append(_COMMA)
            number = start
            if block[start] > ord("9"):
                number = _behind_key(block, start, end)
                if not _write_text(out, block, start, number, False):
                    return False
            if number < end and not self._write_number(out, block, number, end):
                return False
        return True

    def _write_number(self, out: BytesWriter, block: bytes, start: i64, end: i64) -> bool:
        """A cell with neither point nor comma is copied, for the format to read or refuse."""
        at = start
        while at < end and _is_digit(block[at]):
            out.append(u8(block[at]))
            at += 1
        if at == end:
            return True
        if block[at] != _POINT and block[at] != _COMMA:
            return not _has_mark(block, at, end) and _write_text(out, block, at, end, False)
        short = 0 < at - start <= 3 and block[start] != ord("0")
        if not self._proven and not (short and end - at == 4):
            return False
        while short and end - at >= 4 and block[at] == self._thousands_mark:
            if not _write_digits(out, block, at + 1, at + 4):
                return False
            at += 4
        if at == end:
            return True
        if block[at] != self._decimal_mark:
            return False
        out.append(_POINT)
        return _write_digits(out, block, at + 1, end)


def _is_digit(byte: i64) -> bool:
    return ord("0") <= byte <= ord("9")


def _closing_quote(block: bytes, at: i64) -> i64:
    while True:
        byte: i64 = block[at]
        if byte == _LF:
            return -1
        if byte == _QUOTE:
            if block[at + 1] != _QUOTE:
                return at
            at += 1
        at += 1


def _behind_key(block: bytes, start: i64, end: i64) -> i64:
    """Where the value of a `key=` begins, or else `end`."""
    for at in range(start, end):
        if block[at] == ord("="):
            return at + 1
    return end


def _has_mark(block: bytes, at: i64, end: i64) -> bool:
    while at < end and block[at] != _POINT and block[at] != _COMMA:
        at += 1
    return at < end


def _write_digits(out: BytesWriter, block: bytes, start: i64, end: i64) -> bool:
    for at in range(start, end):
        if not _is_digit(block[at]):
            return False
        out.append(u8(block[at]))
    return True


def _write_text(out: BytesWriter, block: bytes, start: i64, end: i64, commas: bool) -> bool:
    for at in range(start, end):
        byte: i64 = block[at]
        if byte == _COMMA and commas:
            byte = INNER_COMMA
        elif not _SPACE <= byte <= ord("~") or byte == _COMMA or byte == _QUOTE:
            return False
        out.append(u8(byte))
    return True
