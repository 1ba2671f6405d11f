"""Finds the line that names a file's columns."""

from dataclasses import dataclass

from tradepit_files.columns import is_name, known_columns
from tradepit_files.layout import SEPARATORS, VOTING_ROWS, Sample


@dataclass
class Heading:
    separator: str
    line: int  # The rows begin below it.
    cells: list[str]  # It is empty if --columns names the columns of a file without a header.


def find_heading(sample: Sample, first_order: int | None, count: int) -> Heading | None:
    """The line that names the most columns, above the line of the first order if that is known."""
    best, most, text = None, 1, dict(sample.lines)
    for separator in SEPARATORS:
        rows = sample.rows(separator, count)
        for index, row in enumerate(rows):
            if first_order is not None and row.line >= first_order:
                break
            if separator == " " and any(mark in text[row.line] for mark in "\t;,"):
                continue  # Its spaces are inside or around its names.
            if not all(map(is_name, row.cells)):
                continue
            known = len(known_columns(row.cells))
            # A sentence may mention two columns, but it has other words, and rows of other lengths.
            if (not row.parted or separator == " ") and (known < 3 or known + 1 < len(row.cells)):
                continue
            below = rows[index + 1 : index + 6]
            fits = not below or any(each.parted for each in below) == (len(row.first_split) > 1)
            score = 4 * known + 2 * fits + row.parted
            if known > 1 and score > most:
                best, most = Heading(sample.inner_separator(separator), row.line, row.cells), score
    return best


def commented_heading(sample: Sample, first_row: int) -> Heading | None:
    """A header such as `# id,side,qty,price`, which is how NumPy writes one."""
    comment = sample.comment_above(first_row).rpartition(":")[2]
    for separator in SEPARATORS:
        names = [name.strip() for name in comment.strip().split(separator)]
        known = len(known_columns(names))
        if known >= 3 and (separator != " " or known == len(names)) and all(map(is_name, names)):
            rows = sample.rows(separator, VOTING_ROWS)
            if any(len(row.first_split) == len(names) for row in rows):
                return Heading(separator, first_row - 1, names)
    return None


def heading_for(sample: Sample, names: list[str]) -> Heading:
    """Where the rows of a file begin whose columns --columns names, and how they are parted."""

    def fitting_rows(separator: str) -> int:
        widths = (len(row.first_split) for row in sample.rows(separator, VOTING_ROWS))
        return sum(2 * (width >= len(names)) + (width > 1) for width in widths)

    heading = Heading(sample.inner_separator(max(SEPARATORS, key=fitting_rows)), 0, [])
    for row in sample.rows(heading.separator):
        if row.parted or len(row.cells) == len(names):
            if not all(map(is_name, row.cells)):
                break
            heading.cells = row.cells
        heading.line = row.line
    return heading
