"""Recognises a file by its rows alone.

A sample is read as every format with every separator, and each row that has the format's shape is
a vote for that reading. Ladder takes any text as an id, so the rows of other formats vote for it
too, mistyped ones included. It therefore wins only where no other format explains half the rows.
"""

from typing import NamedTuple

from tradepit_files.columns import known_columns
from tradepit_files.layout import SEPARATORS, Layout, Sample, SampleRow
from tradepit_files.shapes import FIXED_SHAPES, LADDER, WORD_TYPES, WORDS, Shape, is_number
from tradepit_files.vocabulary import AMEND_WORD, LIMIT_WORD, meaning_of


class Reading(NamedTuple):
    layout: Layout
    rival: str  # This format, if any, explains the rows about as well.


class _Votes(NamedTuple):
    shape: Shape
    separator: str
    rows: list[SampleRow]
    weight: int  # A row that the separator itself has parted counts twice.


def few(count: int, of: int) -> bool:
    """Whether so many rows can pass for typing mistakes."""
    return count < of and count <= max(1, of // 10)


def read_by_rows(sample: Sample, shape: Shape | None, count: int) -> Reading | None:
    """The best reading by so many rows, of `shape` if that is given. None if no row has a shape."""
    votes = [_vote(each, sample, count) for each in ([shape] if shape else FIXED_SHAPES)]
    if not any(each.rows for each in votes):
        return None
    best, rival = (votes[0], "") if shape else _choose(votes)
    layout = _read_as(best.shape, sample, sample.inner_separator(best.separator))
    return Reading(layout if layout.rows else _read_as(best.shape, sample, best.separator), rival)


def _vote(shape: Shape, sample: Sample, count: int) -> _Votes:
    """The votes for a shape, under the separator that gets it the most."""
    best = _Votes(shape, ",", [], 0)
    for separator in SEPARATORS:
        rows = [row for row in sample.rows(separator, count) if shape.matches(row.folded)]
        if rows and (weight := sum(1 + row.parted for row in rows)) > best.weight:
            best = _Votes(shape, separator, rows, weight)
    return best


def _choose(votes: list[_Votes]) -> tuple[_Votes, str]:
    """The winner, and the name of its rival."""
    *others, ladder = votes
    best = max(others, key=lambda each: each.weight)
    explained, rows = len(best.rows), len(ladder.rows)
    if explained >= rows or (few(rows - explained, rows) and 2 * explained > rows):
        return best, ""
    if 2 * explained >= rows:
        return best, LADDER.name
    like_words = 2 * sum(_is_like_a_type(row.folded[0]) for row in ladder.rows) > rows
    return ladder, WORDS.name if like_words else ""


def _is_like_a_type(word: str) -> bool:
    from difflib import get_close_matches  # A clean words file has no need of it.

    if len(word) > 2 and LIMIT_WORD <= meaning_of(word) <= AMEND_WORD:
        return True
    return len(word) < 8 and bool(get_close_matches(word, WORD_TYPES[:4], cutoff=0.8))


def _read_as(shape: Shape, sample: Sample, separator: str) -> Layout:
    """Lines above the first order may be a title or a header."""
    layout = Layout(shape, separator)
    only_titles = True
    for row in sample.rows(separator):
        if shape.matches(row.folded):
            layout.rows.append((row.line, row.cells))
        elif layout.rows:
            continue
        elif _is_header(shape, row.folded, separator != " " and row.parted):
            layout.header, layout.heading_lines = row.folded, row.line
            layout.names = row.cells if row.parted else []
        elif only_titles and not layout.header and _is_title(shape, row, separator):
            layout.heading_lines = row.line
        else:
            only_titles = False
    return layout


def _is_header(shape: Shape, cells: list[str], separated: bool) -> bool:
    """A header has no number. It names two columns, or is wide enough to be in another language."""
    if any(map(is_number, cells)):
        return False
    wide = separated and sum(map(bool, cells)) >= len(shape.columns)
    return len(known_columns(cells)) >= 2 or wide


def _is_title(shape: Shape, row: SampleRow, separator: str) -> bool:
    """With no header below it, a line is a title only if it cannot be a mistyped order."""
    words = row.folded
    numbers = sum(map(is_number, words))
    if words[0] in (*WORD_TYPES, "o", "c", "m") or numbers > 1:
        return words[0].startswith("#")
    if shape is WORDS:  # A bad row takes an id here, so fewer lines pass for titles.
        mistyped = numbers and _is_like_a_type(words[0])
        return len(words) > 1 and not mistyped and not {"buy", "sell", "none"} & set(words)
    return not row.parted or separator == " "
