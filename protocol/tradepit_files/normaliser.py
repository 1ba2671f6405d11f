"""Rewrites a row as people save it into the clean row that its format's reader takes."""

import re
from collections.abc import Callable, Iterator

from tradepit_files.amounts import Amounts, without_currency
from tradepit_files.base import bad_row
from tradepit_files.columns import known_columns
from tradepit_files.layout import Layout, split, split_again, trim
from tradepit_files.rewriter import INNER_COMMA, NUMBER, PRICE, TEXT, WORD, Column, Rewriter
from tradepit_files.settings import FileSettings
from tradepit_files.shapes import DEPTH, FRAMES, LADDER, NATIVE, TABLE, WORDS, fold, is_number
from tradepit_files.timestamps import Timestamps
from tradepit_files.vocabulary import AMEND_WORD, CANCEL_WORD, MARKET_WORD, NO_WORD, meaning_of
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import is_name

_OPTIONS = {
    "stop": "price",
    "trail": "price",
    "show": "quantity",
    "open": "quantity",
    "id": "idx",
    "spend": "price",
}
_TEXTS = ("id", "time", "symbol", "date")
_HOLDS = {"idx": NUMBER, "quantity": NUMBER, "price": PRICE, "stop": PRICE}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class RowNormaliser:
    """It also keeps its `rewriter`, which does the easy rows, told of the decimal mark."""

    def __init__(self, layout: Layout, settings: FileSettings) -> None:
        self.timestamps = Timestamps(settings.date_order)
        self.only_ascii = True  # This is true of the free text so far, which alone gets printed.
        self._layout = layout
        self._shape = shape = layout.shape
        self._names = ["idx", *shape.columns[1:]] if shape is DEPTH else list(shape.columns)
        self._amounts = Amounts(layout.separator, settings.decimal_mark)
        instrument = settings.instrument(shape.name)
        # Under a header, 100;125 may be the price of a table, so it proves nothing for a ladder.
        may_be_table = bool(layout.places) and layout.separator != "," and settings.format is None
        self._whole = {
            "idx": True,
            "price": instrument.price_decimals == 0 and not may_be_table,
            "stop": instrument.price_decimals == 0,
            "quantity": instrument.quantity_decimals == 0,
        }
        for _, cells in layout.rows:
            for column, cell in self._columns(cells):
                if column in self._whole:
                    self._amounts.learn(without_currency(fold(cell)), self._whole[column])
                elif column in ("time", "date"):
                    self.timestamps.learn(cell)
        if shape in (DEPTH, FRAMES):
            place = shape.columns.index("time")
            self.timestamps.expect_like([cells[place] for _, cells in layout.rows[:9]])
        self._amounts.beside_clean_rows = self._clean_rows_are_safe()
        self.rewriter = self._make_rewriter()
        self._tell_rewriter()

    def _clean_rows_are_safe(self) -> bool:
        """Whether a row that looks clean means what it would in a clean file."""
        layout = self._layout
        return (
            layout.separator == (" " if self._shape is WORDS else ",")
            and self._shape is not TABLE
            and layout.places in ([], list(range(len(layout.names))))
            and self._amounts.decimal_mark() != ","
        )

    def _make_rewriter(self) -> Rewriter:
        layout, columns = self._layout, []
        fewest, most = layout.fewest_cells, layout.most_cells
        if layout.places or self._shape not in (NATIVE, WORDS):
            text = TEXT if self._shape is TABLE else WORD
            places = layout.places or range(len(self._names))
            for name, place in zip(self._names, places, strict=True):
                columns.append(Column(place, _HOLDS.get(name, text if name in _TEXTS else WORD)))
        width = len(layout.names) if layout.places else len(columns) or most
        rewriter = Rewriter(layout.separator, columns, fewest, width, most)
        rewriter.always = not self._amounts.beside_clean_rows
        return rewriter

    def _tell_rewriter(self) -> None:
        decimal, thousands, proven = self._amounts.settled_marks()
        self.rewriter.use_marks(ord(decimal or "\0"), ord(thousands or "\0"), proven)

    def check_times(self, where: Callable[[int], str]) -> None:
        """If saving has spoilt every time, say so once and not for each row."""
        if self._shape not in (DEPTH, FRAMES):
            return
        place = self._shape.columns.index("time")
        errors = []
        for number, cells in self._layout.rows:
            try:
                self.timestamps.read(cells[place].encode())
                return
            except Rejected as rejected:
                if rejected.code == "bad-command":
                    return
                errors.append(f"{where(number)}: {rejected.text}")
        if len(errors) > 1:
            raise Failure(errors[0])

    def normalise(self, row: bytes) -> tuple[bytes, bytes]:
        """The clean row, and apart from it the ladder's id or the time, as they were written."""
        line = row.decode()
        if line.lstrip().startswith("#") and not self._is_order(line):
            return b"", b""
        clean, free_text = [], ""
        try:
            for column, cell in self._columns(self._cells(line)):
                if column in _TEXTS:
                    self.only_ascii &= _printable(cell).isascii()
                if column in _TEXTS and self._shape is TABLE:
                    clean.append(cell.replace(",", chr(INNER_COMMA)))
                elif column in ("id", "time"):
                    clean.append("-")
                    free_text = cell
                else:
                    clean.append(self._clean(column, cell))
        finally:
            self._tell_rewriter()
        return ",".join(clean).encode(), free_text.encode()

    def _is_order(self, line: str) -> bool:
        """An id may begin with `#`."""
        if self._shape is not LADDER and self._layout.named_columns().get("id") != 0:
            return False
        try:
            cells = [fold(cell) for cell in self._cells(line)]
        except Rejected:
            return False
        return bool(cells) and self._shape in (LADDER, TABLE) and self._shape.matches(cells)

    def _cells(self, line: str) -> list[str]:
        layout = self._layout
        saved = split_again(split(line, layout.separator))
        cells = trim(saved)
        if not cells or cells[0].startswith("# ") or list(map(fold, cells)) == layout.header:
            return []
        if self._shape in (NATIVE, WORDS) and not layout.places:
            return cells
        if layout.header and not any(map(is_number, cells)):
            self._check_not_another_header(cells)
        width = len(layout.names) if layout.places else len(self._names)
        # An unquoted comma pushes a number into the last column, and an empty cell past it.
        pushed = len(saved) > layout.most_cells and len(cells) == width and is_number(cells[-1])
        if len(cells) > width or (pushed and width - 1 not in self._amount_places()):
            count = len(saved) if pushed else len(cells)
            raise bad_row(
                f"a row has {width} fields, and this has {count}; quote a number that holds a comma"
            )
        arranged = layout.arrange(cells)
        short = len(saved) < layout.fewest_cells and not _may_be_short(arranged)
        if short or (len(cells) < width and not layout.places):
            raise bad_row(
                f"a row has {width} fields, and this has {len(saved if short else cells)}"
            )
        return arranged

    def _check_not_another_header(self, cells: list[str]) -> None:
        """Files that were joined end to end may differ in their columns."""
        columns, first = known_columns(cells), known_columns(self._layout.header)
        if {"quantity", "price"} <= set(columns.values()) and columns != first:
            raise Failure(
                f"the file has a second header, {','.join(cells)[:200]!r}, whose columns differ "
                "from those of the first; split the file there"
            )

    def _amount_places(self) -> tuple[int, int]:
        places = self._layout.named_columns()
        return places["price"], places["quantity"]

    def _columns(self, cells: list[str]) -> Iterator[tuple[str, str]]:
        """Each cell with the name of its column."""
        if self._shape in (NATIVE, WORDS):
            return _command_columns([cell for cell in cells if cell])
        columns = list(self._names)
        if self._shape is DEPTH and cells and fold(cells[5]) == "market":
            columns[2] = "ignored"
        return zip(columns, cells, strict=False)

    def _clean(self, column: str, cell: str) -> str:
        if column == "ignored":
            return "-"
        cell = fold(cell)
        key, equals, value = cell.partition("=")
        if equals and key.strip() in _OPTIONS:
            return f"{key}={self._clean(_OPTIONS[key.strip()], value.strip())}"
        if column == "idx":
            cell = self._amounts.plain_id(cell)
        elif column == "stop" and meaning_of(cell) == NO_WORD:
            cell = ""
        elif column in self._whole:
            bare = cell if column == "quantity" else without_currency(cell)
            cell = self._amounts.plain(bare, self._whole[column])
        return cell.replace(",", "?")  # It stays one field, which the reader then rejects.


def _may_be_short(cells: list[str]) -> bool:
    """Whether a table's row is of a kind that needs no price."""
    return any(meaning_of(cell) in (MARKET_WORD, CANCEL_WORD, AMEND_WORD) for cell in cells[:3])


def _command_columns(cells: list[str]) -> Iterator[tuple[str, str]]:
    """Rows of native and words vary in length, so their numbers are told apart by order."""
    kind = fold(cells[0]) if cells else ""
    numbers = ["price", "quantity"]
    if kind == "cancel":
        numbers = ["ignored", "idx"]
        if len(cells) == 4 or (len(cells) == 3 and cells[1] == "0"):
            cells = [cells[0], "none", *cells[2:]]
    elif kind == "market":
        numbers = ["ignored", "quantity"]
    elif kind in ("o", "c", "m", "amend") and len(cells) > 1 and is_number(cells[1]):
        numbers.append("idx")
    for cell in cells:
        amount = is_number(cell) and not (is_name(cell) and any(map(str.isalpha, cell)))  # 1INCH
        yield numbers.pop() if numbers and amount else "word", cell


def _printable(text: str) -> str:
    if _CONTROL.search(text):
        raise bad_row(f"{text[:40]!r} holds a control character; take it out")
    return text
