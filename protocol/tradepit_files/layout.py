"""How a file is laid out, and how its lines are cut into cells."""

import csv
from dataclasses import dataclass, field
from itertools import islice

from tradepit_files.base import bad_row, is_comment
from tradepit_files.shapes import SHAPES, Shape
from tradepit_protocol.errors import Rejected
from tradepit_protocol.lines import MAX_LINE_BYTES

SAMPLE_ROWS = 1000
SEPARATORS = ("\t", ";", ",", " ")
ABSENT = -1

Rows = list[tuple[int, list[str]]]  # A row is its line's number in the sample, and its cells.


@dataclass
class Layout:
    shape: Shape
    separator: str
    header: list[str] = field(default_factory=list)  # Its cells are folded.
    heading_lines: int = 0
    rows: Rows = field(default_factory=list)  # These are the sample's orders, arranged.
    notes: list[str] = field(default_factory=list)  # The user is told these before the results.
    # The rest is for a file whose columns are named. `places` has each of the shape's, or ABSENT.
    places: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    fewest_cells: int = 0  # An order with fewer has lost one, so that others may have moved.
    most_cells: int = MAX_LINE_BYTES  # This many are usual, with the empty ones at the end.
    side_may_act: bool = False

    def arrange(self, cells: list[str]) -> list[str]:
        """The format's own columns, in its own order."""
        if not self.places:
            return cells
        return [cells[place] if 0 <= place < len(cells) else "" for place in self.places]

    def named_columns(self) -> dict[str, int]:
        pairs = zip(self.shape.columns, self.places, strict=False)
        return {column: place for column, place in pairs if place != ABSENT}


def plain_layout(format_name: str) -> Layout:
    return Layout(SHAPES[format_name], " " if format_name == "words" else ",")


def split(line: str, separator: str) -> list[str]:
    """Trimmed cells, with the empty ones at the end."""
    if separator == " ":
        line = line.replace("\t", " ")
    if '"' in line:
        if line.count('"') % 2 and any(cell.lstrip()[:1] == '"' for cell in line.split(separator)):
            raise bad_row("a quote is not closed; a field cannot span lines")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells if cell or separator != " "]


def trim(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def split_again(cells: list[str]) -> list[str]:
    """A spreadsheet that missed the separator has the whole row in one cell."""
    for separator in SEPARATORS:
        if not cells or not cells[0] or any(cells[1:]):
            break
        cells = split(cells[0], separator)
    return cells


class Sample:
    """The first lines of a file that are neither blank nor comments."""

    def __init__(self, data: bytes) -> None:
        lines = (
            (number, line.decode())
            for number, line in enumerate(data.split(b"\n"), 1)
            if line.strip() and not is_comment(line.lstrip()) and len(line) <= MAX_LINE_BYTES
        )
        self.lines = list(islice(lines, SAMPLE_ROWS))
        self._rows: dict[tuple[str, int], Rows] = {}

    def rows(self, separator: str, count: int = SAMPLE_ROWS) -> Rows:
        """The first lines as cells, without those whose cells are all empty."""
        if (separator, count) not in self._rows:
            rows = [(number, _cells(line, separator)) for number, line in self.lines[:count]]
            self._rows[separator, count] = [row for row in rows if any(row[1])]
        return self._rows[separator, count]

    def inner_separator(self, separator: str) -> str:
        """If `separator` leaves most rows in one cell, the one that parts them."""
        rows = [trim(cells) for _, cells in self.rows(separator, 50)]
        whole = [cells[0] for cells in rows if len(cells) == 1]
        if 2 * len(whole) <= len(rows):
            return separator
        return next((s for s in SEPARATORS if 2 * sum(s in row for row in whole) > len(whole)), ",")


def whole_row(cells: list[str]) -> list[str]:
    """A sample's cells, split again if need be."""
    try:
        return split_again(cells)
    except Rejected:
        return cells


def _cells(line: str, separator: str) -> list[str]:
    try:
        return split(line, separator)
    except Rejected:
        return ["", "?"]  # It passes for neither a title nor an order.
