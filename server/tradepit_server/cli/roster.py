"""Reads a list of people, as a spreadsheet saves it, for the names of their accounts."""

import csv
import io
import re
from typing import NamedTuple

from tradepit_files.source import Source
from tradepit_protocol.errors import Failure
from tradepit_protocol.names import account_key

MAX_ROSTER_BYTES = 16 * 2**20

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 20  # a header is looked for this far down
# Headings, without case, spaces or punctuation. An earlier group makes the better account name.
_NAME_HEADINGS = (
    "account accounts accountname username usernames user users login loginid loginname userid",
    "name names student students studentname pupil pupils participant participants "
    "member members player players team teams nom nombre nome naam",
    "id studentid studentnumber studentno idnumber",
)
_OTHER_HEADINGS = "firstname lastname surname fullname givenname familyname email emailaddress role"
_HEADINGS = frozenset(" ".join((*_NAME_HEADINGS, _OTHER_HEADINGS)).split())
_MANGLED = re.compile(r"[0-9]+\.0+|[0-9](\.[0-9]+)?[eE][+][0-9]+|[0-9]\.[0-9]+[eE][0-9]+")

Row = tuple[int, list[str]]  # its number in the spreadsheet, and its cells


class NewAccount(NamedTuple):
    place: str  # where it was given, for a message
    name: str
    role: str = ""


class Roster(NamedTuple):
    entries: list[NewAccount]
    notes: list[str]  # how the file was understood
    advice: str  # what to try if the names cannot be used


def read_roster(path: str, column: str | None) -> Roster:
    """`column` is a heading, or a number from 1."""
    text, notes = _text(path)
    rows = _rows(text, path)
    header, rows = _split_header(rows, column)
    if not rows:
        raise Failure(f"{path} has no names")
    place = _name_column(header, rows, column, path)
    headings = [*map(_plain, header)]
    role = headings.index("role") if "role" in headings else None
    entries = [
        NewAccount(f"{path} row {number}", _cell(cells, place), _cell(cells, role).lower())
        for number, cells in rows
    ]
    for entry in entries:
        if _MANGLED.fullmatch(entry.name):
            raise Failure(
                f"{entry.place}: {entry.name} is a number that a spreadsheet has rewritten; "
                "format the column as text, and save it again"
            )
    if header:
        notes.append(f"the names are from the column {_cell(header, place)!r}")
    several = len(_used_columns(rows)) > 1
    return Roster(entries, notes, "--column takes the names from another column" if several else "")


def read_keys(path: str) -> dict[str, str]:
    """The secrets by name, from what `accounts add` printed. No message quotes the file."""
    keys = {}
    for number, cells in _rows(_text(path)[0], path):
        if [*map(_plain, cells[:2])] == ["name", "secret"]:
            continue
        if not (account_key(cells[0]) and _cell(cells, 1)) or any(cells[2:]):
            raise Failure(f"{path} row {number}: write name,secret as `accounts add` prints it")
        keys[account_key(cells[0])] = cells[1]
    if not keys:
        raise Failure(f"{path} has no accounts")
    return keys


def _text(path: str) -> tuple[str, list[str]]:
    data = bytearray()
    try:
        with open(path, "rb", buffering=0) as file:
            source = Source(file, path)
            for block in source.blocks():
                data += block
                if len(data) > MAX_ROSTER_BYTES:
                    raise Failure(f"a roster holds at most {MAX_ROSTER_BYTES} bytes")
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from None
    note = f"{path} is not UTF-8 and was read as Windows-1252, so check the names' accents"
    return data.decode(), [note] if source.assumed_code_page else []


def _rows(text: str, path: str) -> list[Row]:
    """Those that are not empty. The separator is the one that splits the most rows."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own hint
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = re.sub(r'"[^"]*"', "", text).splitlines()
        separator = max(reversed(_SEPARATORS), key=lambda one: sum(one in line for line in lines))
    rows: list[Row] = []
    try:
        for cells in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True):
            rows.append((len(rows) + 1, [_trimmed(cell) for cell in cells]))
    except csv.Error:
        raise Failure(f"{path} row {len(rows) + 1}: a quote is not closed") from None
    return [row for row in rows if any(row[1]) and not row[1][0].startswith("# ")]


def _trimmed(cell: str) -> str:
    """`="007"` is how an export keeps a spreadsheet from dropping the zeros."""
    cell = cell.strip().strip("\u200b\u200e\u200f")
    return text[1] if (text := re.fullmatch(r'="(.*)"', cell)) else cell


def _split_header(rows: list[Row], column: str | None) -> tuple[list[str], list[Row]]:
    """What is above the header is a title, unless it could be somebody's name."""
    headings = _HEADINGS | ({_plain(column)} if column and not column.isdecimal() else set())
    for place, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        found = [at for at, cell in enumerate(cells) if _plain(cell) in headings]
        if found:
            below = [row for row in rows[place + 1 :] if row[1] != cells]
            if any(_cell(other, found[0]) == cells[found[0]] for _, other in below):
                break  # it is a value, as `student` is in a column of roles
            return cells, below
        if all(account_key(cell) for cell in cells if cell) and not _stands_apart(rows, place):
            break
    return [], rows


def _stands_apart(rows: list[Row], place: int) -> bool:
    """Whether the row has one cell, and a table of several columns follows."""
    widths = [sum(map(bool, cells)) for _, cells in rows[place : place + _TITLE_ROWS]]
    return widths[0] == 1 and widths[-1] > 1


def _name_column(header: list[str], rows: list[Row], column: str | None, path: str) -> int:
    headings, used = [*map(_plain, header)], _used_columns(rows)
    if column is not None:
        if column.isdecimal() and len(column) < 6 and int(column) - 1 in used:
            return int(column) - 1
        candidates = [place for place in used if _cell(headings, place) == _plain(column) != ""]
    elif len(used) == 1:
        candidates = used
    elif header:
        groups = ([p for p in used if _cell(headings, p) in one.split()] for one in _NAME_HEADINGS)
        candidates = next(filter(None, groups), [])
    else:  # the first column will do if no other could be meant
        fit = [p for p in used[1:] if all(account_key(_cell(cells, p)) for _, cells in rows)]
        candidates = [] if fit else used[:1]
    if len(candidates) != 1:
        shown = ", ".join(f"{p + 1} {_cell(header or rows[0][1], p)[:40]!r}" for p in used[:12])
        raise Failure(f"{path}: say with --column which of these has the names: {shown}")
    return candidates[0]


def _used_columns(rows: list[Row]) -> list[int]:
    return sorted({place for _, cells in rows for place, cell in enumerate(cells) if cell})


def _cell(cells: list[str], place: int | None) -> str:
    return cells[place] if place is not None and place < len(cells) else ""


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())
