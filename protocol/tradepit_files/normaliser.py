"""Rewrites a row as people save it into the clean row that its format's reader takes."""

import re
from collections.abc import Callable, Iterator

from tradepit_files.amounts import Amounts
from tradepit_files.base import bad_row
from tradepit_files.layout import Layout, split, split_again
from tradepit_files.settings import FileSettings
from tradepit_files.shapes import fold, is_number
from tradepit_files.timestamps import Timestamps
from tradepit_protocol.errors import Failure, Rejected

_SIDES = {
    "side": {"buy": "b", "sell": "s"},
    "quote_type": {"buy": "bid", "sell": "ask"},
    "bid or ask": {"buy": "bid", "sell": "ask"},
}
_OPTIONS = {"stop": "price", "trail": "price", "show": "quantity", "open": "quantity", "id": "idx"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class RowNormaliser:
    def __init__(self, layout: Layout, settings: FileSettings) -> None:
        self.timestamps = Timestamps(settings.date_order)
        self.only_ascii = True  # This is true of the free text so far, which alone gets printed.
        self._layout = layout
        self._shape = layout.shape
        self._amounts = Amounts(layout.separator, settings.decimal_mark)
        instrument = settings.instrument(layout.shape.name)
        self._whole = {
            "idx": True,
            "price": instrument.price_decimals == 0,
            "quantity": instrument.quantity_decimals == 0,
        }
        for _, cells in layout.rows:
            for column, cell in self._columns(cells):
                if column in self._whole:
                    self._amounts.learn(fold(cell), self._whole[column])
                elif column == "time":
                    self.timestamps.learn(cell)
        self._amounts.beside_clean_rows = self.clean_rows_are_safe()

    def clean_rows_are_safe(self) -> bool:
        """Whether a row that looks clean means what it would in a clean file."""
        layout = self._layout
        return (
            layout.separator == (" " if self._shape.name == "words" else ",")
            and layout.places in ([], list(range(len(layout.header))))
            and self._amounts.decimal_mark() != ","
        )

    def check_times(self, where: Callable[[int], str]) -> None:
        """If saving has spoilt every time, say so once and not for each row."""
        if "time" not in self._shape.columns:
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
        cells = self._cells(line)
        clean, free_text = [], ""
        for column, cell in self._columns(cells):
            if column in ("id", "time"):
                free_text = _printable(cell)
                self.only_ascii &= cell.isascii()
            clean.append(self._clean(column, cell))
        return ",".join(clean).encode(), free_text.encode()

    def _is_order(self, line: str) -> bool:
        try:
            cells = [fold(cell) for cell in self._cells(line)]
        except Rejected:
            return False
        return self._shape.name == "ladder" and self._shape.matches(cells)

    def _cells(self, line: str) -> list[str]:
        layout = self._layout
        cells = split_again(split(line, layout.separator))
        if not cells or cells[0].startswith("# ") or list(map(fold, cells)) == layout.header:
            return []
        if self._shape.name in ("native", "words") and not layout.places:
            return cells
        width = len(layout.header) if layout.places else len(self._shape.columns)
        if len(cells) > width or (len(cells) < width and not layout.places):
            advice = "; quote a number that holds a comma" if len(cells) > width else ""
            raise bad_row(f"a row has {width} fields, and this has {len(cells)}{advice}")
        return layout.arrange(cells)

    def _columns(self, cells: list[str]) -> Iterator[tuple[str, str]]:
        """Each cell with the name of its column."""
        if self._shape.name in ("native", "words"):
            return _command_columns([cell for cell in cells if cell])
        columns = list(self._shape.columns)
        if self._shape.name == "depth" and cells and fold(cells[5]) == "market":
            columns[2] = "ignored"
        return zip(columns, cells, strict=False)

    def _clean(self, column: str, cell: str) -> str:
        if column in ("id", "time", "ignored"):
            return "-"
        cell = fold(cell)
        key, equals, value = cell.partition("=")
        if equals and key.strip() in _OPTIONS:
            return f"{key}={self._clean(_OPTIONS[key.strip()], value.strip())}"
        if column == "idx":
            cell = self._amounts.plain_id(cell)
        elif column in self._whole:
            cell = self._amounts.plain(cell, self._whole[column])
        elif column in _SIDES:
            cell = _SIDES[column].get(cell, cell)
        return cell.replace(",", "?")  # It stays one field, which the reader then rejects.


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
    elif kind in ("o", "c", "m") and len(cells) > 1 and is_number(cells[1]):
        numbers.append("idx")
    for cell in cells:
        yield numbers.pop() if numbers and is_number(cell) else "word", cell


def _printable(text: str) -> str:
    if _CONTROL.search(text):
        raise bad_row(f"{text[:40]!r} holds a control character; take it out")
    return text
