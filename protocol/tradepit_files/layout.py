"""How a file is laid out, and how its lines are cut into cells."""

import csv
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from tradepit_files.base import bad_row, is_comment
from tradepit_files.shapes import SHAPES, Shape, fold
from tradepit_protocol.errors import Rejected
from tradepit_protocol.lines import MAX_LINE_BYTES

SAMPLE_ROWS = 1000
VOTING_ROWS = 50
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


class SampleRow(NamedTuple):
    line: int
    saved: list[str]  # These are its cells, split again if need be.
    cells: list[str]  # These are the same without the empty ones at the end,
    folded: list[str]  # and these are folded too.
    first_split: list[str]  # The separator that is being tried gave these.

    @property
    def parted(self) -> bool:
        return any(self.first_split[1:])


class Sample:
    """The first lines of a file that are neither blank nor comments."""

    def __init__(self, data: bytes) -> None:
        self._all_lines = data.split(b"\n")
        lines = (
            (number, line.decode())
            for number, line in enumerate(self._all_lines, 1)
            if line.strip() and not is_comment(line.lstrip()) and len(line) <= MAX_LINE_BYTES
        )
        self.lines = list(islice(lines, SAMPLE_ROWS))
        self._rows: dict[tuple[str, int], list[SampleRow]] = {}

    def rows(self, separator: str, count: int = SAMPLE_ROWS) -> list[SampleRow]:
        """The first lines as cells, without those whose cells are all empty."""
        key = separator, min(count, len(self.lines))
        if key not in self._rows:
            rows = (_sample_row(number, line, separator) for number, line in self.lines[:count])
            self._rows[key] = [row for row in rows if row.cells]
        return self._rows[key]

    def comment_above(self, line: int) -> str:
        """The text of the comment that stands just above a line, or ""."""
        above = self._all_lines[line - 2].lstrip() if line > 1 else b""
        return above[2:].decode() if is_comment(above) and len(above) <= MAX_LINE_BYTES else ""

    def inner_separator(self, separator: str) -> str:
        """If `separator` leaves most rows in one cell, the one that parts them."""
        rows = self.rows(separator, VOTING_ROWS)
        whole = [row.first_split[0] for row in rows if not row.parted]
        if 2 * len(whole) <= len(rows):
            return separator
        return next((s for s in SEPARATORS if 2 * sum(s in row for row in whole) > len(whole)), ",")


def _sample_row(number: int, line: str, separator: str) -> SampleRow:
    saved = first_split = ["", "?"]  # It passes for neither a title nor an order.
    with suppress(Rejected):
        saved = first_split = split(line, separator)
        saved = split_again(first_split)
    cells = trim(saved) or trim(first_split)
    return SampleRow(number, saved, cells, list(map(fold, cells)), first_split)
