"""Works out a file's format, separator, header and title from its first lines.

A sample is read as every format with every separator. Each row that has the format's shape is a
vote for that reading, and the reading with the most votes wins. Lines above its first order may
be a title or a header, and a header that names every column may put them in another order.
"""

import csv
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

from tradepit_files.base import bad_row, is_comment
from tradepit_files.settings import SAMPLES
from tradepit_files.shapes import SHAPES, WORD_TYPES, Shape, fold, is_number
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.lines import MAX_LINE_BYTES

SAMPLE_ROWS = 1000
_VOTING_ROWS = 50
_SEPARATORS = ("\t", ";", ",", " ")

Rows = list[tuple[int, list[str]]]  # A row is its line's number in the sample, and its cells.


@dataclass
class Layout:
    shape: Shape
    separator: str
    header: list[str] = field(default_factory=list)  # Its cells are folded.
    # Where the header names every column, this has the position of each.
    places: list[int] = field(default_factory=list)
    heading_lines: int = 0
    rows: Rows = field(default_factory=list)  # These are the sample's orders, arranged.
    votes: int = 0

    def known_columns(self) -> int:
        return sum(place is not None for place in self.shape.places(self.header))

    def arrange(self, cells: list[str]) -> list[str]:
        """The format's own columns, in its own order."""
        if not self.places:
            return cells
        return [cells[place] if place < len(cells) else "" for place in self.places]


def plain_layout(format_name: str) -> Layout:
    return Layout(SHAPES[format_name], " " if format_name == "words" else ",")


def split(line: str, separator: str) -> list[str]:
    """Trimmed cells, without the empty ones at the end."""
    if separator == " ":
        line = line.replace("\t", " ")
    if '"' in line:
        if line.count('"') % 2 and any(cell.lstrip()[:1] == '"' for cell in line.split(separator)):
            raise bad_row("a quote is not closed; a field cannot span lines")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells if cell or separator != " "]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_again(cells: list[str]) -> list[str]:
    """A spreadsheet that missed the separator has the whole row in one cell."""
    for separator in _SEPARATORS:
        if len(cells) == 1:
            cells = split(cells[0], separator)
    return cells


def find_layout(
    sample: bytes, format_name: str | None, where: Callable[[int], str]
) -> Layout | None:
    """The reading that most rows match. It has no rows if only its header was seen."""
    lines = _lines(sample)
    shapes = [SHAPES[format_name]] if format_name else list(SHAPES.values())
    for count in (_VOTING_ROWS, SAMPLE_ROWS):
        tables = [(separator, _table(lines[:count], separator)) for separator in _SEPARATORS]
        layouts = [_read_as(shape, *table) for shape in shapes for table in tables]
        layouts = [layout for layout in layouts if layout.votes or layout.places]
        best = max(layouts, key=lambda layout: (layout.votes, layout.known_columns()), default=None)
        if best is not None and best.votes:
            break
    if best is None:
        return None
    best = _read_as(best.shape, best.separator, _table(lines, best.separator))
    _check_header(best, where)
    return best


def explain_unknown(sample: bytes) -> str:
    """What to say of a file for which `find_layout` has found nothing."""
    hint = ""
    headers = [cells for mark in _SEPARATORS for _, cells in _table(_lines(sample)[:5], mark)]
    for shape in sorted(SHAPES.values(), key=lambda shape: len(shape.columns)):  # The widest wins.
        for places in map(shape.places, headers):
            if shape.fixed and places.count(None) == 1:
                column = shape.columns[places.index(None)]
                hint = f" (for {shape.name}, its header lacks the column {column})"
    if any(len(line) > MAX_LINE_BYTES for line in sample.split(b"\n")):
        hint = f" (a line holds at most {MAX_LINE_BYTES} bytes)"
    samples = "".join(f"\n  {name:8}{row}" for name, row in SAMPLES.items())
    return f"in no known format{hint}. Rows look like:{samples}"


def _lines(sample: bytes) -> list[tuple[int, str]]:
    lines = (
        (number, line.decode())
        for number, line in enumerate(sample.split(b"\n"), 1)
        if line.strip() and not is_comment(line.lstrip()) and len(line) <= MAX_LINE_BYTES
    )
    return list(islice(lines, SAMPLE_ROWS))


def _table(lines: list[tuple[int, str]], separator: str) -> Rows:
    rows = []
    for number, line in lines:
        try:
            rows.append((number, split(line, separator)))
        except Rejected:
            rows.append((number, ["", "?"]))  # It passes for neither a title nor an order.
    return [row for row in rows if row[1]]


def _read_as(shape: Shape, separator: str, table: Rows) -> Layout:
    layout = Layout(shape, separator)
    only_titles = True
    for number, cells in table:
        whole = cells if len(cells) > 1 or '"' in cells[0] else split_again(cells) or cells
        folded = [fold(cell) for cell in whole]
        if shape.matches(layout.arrange(folded)):
            layout.rows.append((number, layout.arrange(whole)))
            layout.votes += 2 if len(cells) > 1 else 1
        elif layout.rows:
            continue
        elif not layout.places and _is_header(shape, folded, separator != " " and len(cells) > 1):
            places = shape.places(folded)
            named = [place for place in places if place is not None]
            layout.places = named if shape.fixed and len(set(named)) == len(places) else []
            layout.header, layout.heading_lines = folded, number
        elif only_titles and not layout.header and _is_title(shape, cells, folded, separator):
            layout.heading_lines = number
        else:
            only_titles = False
    return layout


def _is_header(shape: Shape, cells: list[str], separated: bool) -> bool:
    """A header has no number. It names two columns, or is wide enough to be in another language."""
    if any(map(is_number, cells)):
        return False
    known = sum(place is not None for place in shape.places(cells))
    return known >= 2 or (separated and sum(map(bool, cells)) >= len(shape.columns))


def _is_title(shape: Shape, cells: list[str], words: list[str], separator: str) -> bool:
    """With no header below it, a line is a title only if it cannot be a mistyped order."""
    if words[0] in (*WORD_TYPES, "o", "c", "m") or sum(map(is_number, words)) > 1:
        return words[0].startswith("#")
    if shape.name == "words":  # A bad row takes an id here, so fewer lines pass for titles.
        return len(words) > 1 and not {"buy", "sell", "none"} & set(words)
    return len(cells) == 1 or separator == " "


def _check_header(layout: Layout, where: Callable[[int], str]) -> None:
    """Columns that are taken by position must not be named the other way round."""
    if layout.places:
        return
    columns = layout.shape.columns
    places = dict(zip(columns, layout.shape.places(layout.header), strict=True))
    price, quantity = places["price"], places["quantity"]
    if price is None or quantity is None:
        return
    if (price < quantity) != (columns.index("price") < columns.index("quantity")):
        raise Failure(
            f"{where(layout.heading_lines)}: the header has price and quantity the other way "
            f"round; the {layout.shape.name} format's columns are {', '.join(columns)}"
        )
