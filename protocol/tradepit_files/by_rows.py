"""Recognises a file by its rows alone.

A sample is read as every format with every separator, and each row that has the format's shape is
a vote for that reading. Ladder takes any text as an id, so the rows of other formats vote for it
too, mistyped ones included. It therefore wins only where no other format explains half the rows.
"""

from dataclasses import dataclass

from tradepit_files.columns import column_of
from tradepit_files.layout import SAMPLE_ROWS, SEPARATORS, Layout, Sample, trim, whole_row
from tradepit_files.shapes import FIXED_SHAPES, LADDER, WORD_TYPES, WORDS, Shape, fold, is_number
from tradepit_files.vocabulary import AMEND_WORD, LIMIT_WORD, meaning_of

VOTING_ROWS = 50


@dataclass
class Reading:
    layout: Layout
    votes: int = 0
    rival: str = ""  # This format explains the rows about as well.


def few(count: int, of: int) -> bool:
    """Whether so many rows can pass for typing mistakes."""
    return count < of and count <= max(1, of // 10)


def read_by_rows(sample: Sample, shape: Shape | None, count: int) -> Reading | None:
    """The best reading by so many rows, of `shape` if that is given. None if no row has a shape."""
    readings = [
        max((_read_as(each, sample, mark, count) for mark in SEPARATORS), key=_votes_of)
        for each in ([shape] if shape else FIXED_SHAPES)
    ]
    if not any(reading.votes for reading in readings):
        return None
    best = _choose(readings) if shape is None else readings[0]
    separator = sample.inner_separator(best.layout.separator)
    return Reading(_read_as(best.layout.shape, sample, separator).layout, rival=best.rival)


def _votes_of(reading: Reading) -> int:
    return reading.votes


def _choose(readings: list[Reading]) -> Reading:
    *others, ladder = readings
    best = max(others, key=_votes_of)
    explained, rows = len(best.layout.rows), len(ladder.layout.rows)
    if explained >= rows or (few(rows - explained, rows) and 2 * explained > rows):
        return best
    if 2 * explained >= rows:
        best.rival = LADDER.name
        return best
    if 2 * sum(_is_like_a_type(fold(cells[0])) for _, cells in ladder.layout.rows) > rows:
        ladder.rival = WORDS.name
    return ladder


def _is_like_a_type(word: str) -> bool:
    from difflib import get_close_matches  # A clean words file has no need of it.

    if len(word) > 2 and LIMIT_WORD <= meaning_of(word) <= AMEND_WORD:
        return True
    return len(word) < 8 and bool(get_close_matches(word, WORD_TYPES[:4], cutoff=0.8))


def _read_as(shape: Shape, sample: Sample, separator: str, count: int = SAMPLE_ROWS) -> Reading:
    """Lines above the first order may be a title or a header."""
    layout = Layout(shape, separator)
    reading = Reading(layout)
    only_titles = True
    for number, cells in sample.rows(separator, count):
        cells = trim(cells)
        whole = trim(whole_row(cells)) or cells
        folded = [fold(cell) for cell in whole]
        if shape.matches(folded):
            layout.rows.append((number, whole))
            reading.votes += 2 if len(cells) > 1 else 1
        elif layout.rows:
            continue
        elif _is_header(shape, folded, separator != " " and len(cells) > 1):
            layout.header, layout.heading_lines = folded, number
            layout.names = whole if len(cells) > 1 else []
        elif only_titles and not layout.header and _is_title(shape, cells, folded, separator):
            layout.heading_lines = number
        else:
            only_titles = False
    return reading


def _is_header(shape: Shape, cells: list[str], separated: bool) -> bool:
    """A header has no number. It names two columns, or is wide enough to be in another language."""
    if any(map(is_number, cells)):
        return False
    known = sum(column_of(cell) is not None for cell in cells)
    return known >= 2 or (separated and sum(map(bool, cells)) >= len(shape.columns))


def _is_title(shape: Shape, cells: list[str], words: list[str], separator: str) -> bool:
    """With no header below it, a line is a title only if it cannot be a mistyped order."""
    numbers = sum(map(is_number, words))
    if words[0] in (*WORD_TYPES, "o", "c", "m") or numbers > 1:
        return words[0].startswith("#")
    if shape is WORDS:  # A bad row takes an id here, so fewer lines pass for titles.
        mistyped = numbers and _is_like_a_type(words[0])
        return len(words) > 1 and not mistyped and not {"buy", "sell", "none"} & set(words)
    return len(cells) == 1 or separator == " "
