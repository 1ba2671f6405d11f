"""Recognises a file by its header.

Such a file is a table, unless one of the formats with fixed columns leaves none of its known
columns out and carries its rows. Whether it does is tried on the sample, with the real readers.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from tradepit_files.by_rows import few
from tradepit_files.columns import (
    HeaderRow,
    changes_meaning,
    is_name,
    is_word,
    known_columns,
    may_be,
    read_header,
    values_at,
)
from tradepit_files.formats import Trial, try_rows
from tradepit_files.layout import ABSENT, SEPARATORS, VOTING_ROWS, Layout, Sample
from tradepit_files.settings import FileSettings
from tradepit_files.shapes import (
    FIXED_SHAPES,
    FRAMES,
    LADDER,
    NATIVE,
    SHAPES,
    TABLE,
    WORDS,
    Shape,
    fold,
    is_number,
)
from tradepit_files.timestamps import Timestamps
from tradepit_protocol.errors import Rejected

_REQUIRED = ("side", "quantity", "price")
_AMOUNT_CODES = ("bad-price", "bad-quantity", "too-large")
_KIND, _AMOUNT, _TYPO = "its kind of order", "an amount", "anything else"
_NATIVE_ORDER = ("type", "id", "side", "symbol", "quantity", "price", "tif")


class BadHeader(Exception):
    """The rows cannot be read safely under this header."""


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


class HeaderReader:
    def __init__(self, sample: Sample, heading: Heading, settings: FileSettings) -> None:
        self._heading = heading
        self._settings = settings
        self._lines = [line for line in sample.lines if line[0] > heading.line]
        self._folded = [fold(cell) for cell in heading.cells]
        self._rows = [
            row
            for row in sample.rows(heading.separator)
            if row.line > heading.line and row.folded != self._folded
        ]
        self._cells = [row.saved for row in self._rows]
        self._header: HeaderRow = read_header(settings.columns or heading.cells, self._cells)

    def layout(self) -> Layout:
        """Raises BadHeader."""
        layout = self._choose()
        self._check_unread(layout)
        return layout

    def _choose(self) -> Layout:
        named = self._settings.format
        self._check_clashes(*(column for column in self._header.clashes if column != "time"))
        if named is None:
            return self._recognise()
        if named == TABLE.name:
            return self._table()
        layout = next(self._placings(SHAPES[named]), None)
        if layout is None:
            raise self._not_in_order(SHAPES[named])
        return layout

    def _recognise(self) -> Layout:
        """One row that only a table carries makes the file a table, but a typo does not."""
        has_all = all(column in self._header.places for column in _REQUIRED)
        notes = []
        for layout in self._candidates():
            lost = self._rows_lost(layout) if has_all else {}
            rows, causes = len(self._rows), set(lost.values())
            if not lost or (few(len(lost), rows) and causes == {_TYPO}):
                return layout
            if few(len(lost), rows) and (_KIND in causes or rows >= 10):
                name, row = layout.shape.name, [row.line for row in self._rows].index(min(lost)) + 1
                notes = [
                    f"it is read as a table, since {name} cannot carry its order {row}; "
                    f"--format {name} would skip that row"
                ]
        if self._is_swapped_native():
            raise self._not_in_order(NATIVE)
        table = self._table()
        table.notes += notes
        return table

    def _candidates(self) -> Iterator[Layout]:
        """The fixed formats that would drop no known column, and that the rows look like."""
        settings = self._settings
        finer = settings.price_decimals is not None or settings.quantity_decimals is not None
        for shape in FIXED_SHAPES:
            if finer and shape in (WORDS, LADDER):
                continue
            for layout in self._placings(shape):
                if self._dropped(layout) or 2 * len(layout.rows) < len(self._rows):
                    continue
                if shape is FRAMES and not self._has_bids_and_asks(layout):
                    continue
                if shape is not NATIVE or layout.rows:
                    yield layout

    def _placings(self, shape: Shape) -> Iterator[Layout]:
        """The shape's columns by their names, or by their places if no known name objects."""
        header, columns = self._header, shape.columns
        places = header.places
        if shape is NATIVE:
            order = [c for c in sorted(places, key=places.__getitem__) if c in _NATIVE_ORDER]
            if order == [column for column in _NATIVE_ORDER if column in places]:
                layout = self._layout(shape, [])
                if unknown := header.unknown():
                    layout.notes.append(
                        f"its rows are native, which takes no account of {header.listed(unknown)}; "
                        f"--format table {header.as_flag()} would go by the names"
                    )
                yield layout
        elif all(column in places for column in columns):
            yield self._layout(shape, [places[column] for column in columns])
        elif shape is WORDS and places == {"side": 0, "quantity": 1, "price": 2}:
            yield self._layout(shape, [])
        elif len(header.names) == len(columns) and all(
            columns[place] == column for column, place in places.items()
        ):
            if shape is LADDER and 0 in header.spare and self._changes_meaning(0):
                return  # Its ids would be `cancel`, `market` and the like.
            if not all(may_be(header.names[place], columns[place]) for place in header.spare):
                return
            layout = self._layout(shape, [])
            if unknown := header.unknown():
                layout.notes.append(
                    f"going by place alone, it takes {header.listed(unknown)} as "
                    f"{', '.join(columns[place] for place in unknown)}; "
                    f"--columns {','.join(columns)} confirms it, or names the columns otherwise"
                )
            yield layout

    def _dropped(self, layout: Layout) -> list[int]:
        """The places of the known columns that the format would not read, a time aside."""
        read = _NATIVE_ORDER if layout.shape is NATIVE else (*layout.shape.columns, "time")
        dropped = {c: place for c, place in self._header.places.items() if c not in read}
        if "date" in dropped and (
            "time" not in layout.shape.columns
            or len(set(values_at(self._cells, dropped["date"]))) <= 1
        ):
            del dropped["date"]
        return sorted(dropped.values())

    def _has_bids_and_asks(self, layout: Layout) -> bool:
        others = sum(fold(cells[2]) not in ("bid", "ask") for _, cells in layout.rows)
        return not others or few(others, len(layout.rows))

    def _rows_lost(self, layout: Layout) -> dict[int, str]:
        """The lines that only a table reads, each with the reason."""
        trial = self._try(layout)
        if not trial.refused:
            return {}
        table = self._try(self._table_layout())
        kinds = set() if layout.shape is NATIVE else table.special  # Native has every kind.
        kinds |= table.market_orders if layout.shape is LADDER else set()
        return {
            line: _KIND if line in kinds else _AMOUNT if code in _AMOUNT_CODES else _TYPO
            for line, code in trial.refused.items()
            if line in table.read
        }

    def _try(self, layout: Layout) -> Trial:
        return try_rows(layout, self._settings, self._lines)

    def _is_swapped_native(self) -> bool:
        """Its `M` rows do not keep to the header's columns, so it is no table either."""
        places = self._header.places
        native = self._layout(NATIVE, [])
        swapped = 0 < places.get("price", 0) < places.get("quantity", 0)
        return swapped and places.get("type") == 0 and 2 * len(native.rows) > len(self._rows)

    def _table(self) -> Layout:
        header = self._header
        if missing := [column for column in _REQUIRED if column not in header.places]:
            unknown = header.unknown()
            doubt = f", and nothing says what {header.listed(unknown)} may be" if unknown else ""
            raise BadHeader(
                f"the header has no column for the {' or the '.join(missing)}{doubt}; "
                f"add it, or name each column, as in {header.as_flag()}"
            )
        for column in ("type", "action", "tif"):
            place = header.places.get(column, ABSENT)
            values = [] if place == ABSENT else values_at(self._cells, place)
            if len(values) > 1 and not any(map(is_word, values)):
                raise BadHeader(
                    f"the column {header.listed([place])} holds words such as {values[0][:40]!r}, "
                    f"which are no {column} that is known; respell them, or skip the column "
                    f"with -, as in {header.as_flag(place)}"
                )
        layout = self._table_layout()
        if self._is_newest_first(layout):
            layout.notes.append(
                "its times run backwards, and rows run in file order; put the oldest first"
            )
        return layout

    def _is_newest_first(self, layout: Layout) -> bool:
        timestamps, time = Timestamps(self._settings.date_order), TABLE.columns.index("time")
        cells = [" ".join(row[time - 1 : time + 1]).strip() for _, row in layout.rows[:VOTING_ROWS]]
        try:
            for cell in cells:
                timestamps.learn(cell)
            times = [timestamps.read(cell.encode()) for cell in cells]
        except Rejected:  # A table's times are any text.
            return False
        return len(set(times)) > 2 and times == sorted(times, reverse=True)

    def _table_layout(self) -> Layout:
        header = self._header
        layout = self._layout(TABLE, [header.places.get(c, ABSENT) for c in TABLE.columns])
        numbers = [header.places["price"], header.places["quantity"]]
        for place in header.spare:
            others = len(self._cells) - sum(map(is_number, values_at(self._cells, place)))
            numbers += [place] if self._cells and few(others, len(self._cells)) else []
        layout.fewest_cells = max(numbers) + 1
        layout.side_may_act = header.side_may_act
        return layout

    def _layout(self, shape: Shape, places: list[int]) -> Layout:
        heading, names = self._heading, self._header.names
        layout = Layout(shape, heading.separator, self._folded, heading.line)
        layout.places, layout.names = places, names
        if places and self._cells:
            [(usual, _)] = Counter(map(len, self._cells)).most_common(1)
            layout.most_cells = max(usual, len(names))
        for row in self._rows:
            if shape.matches(layout.arrange(row.folded)):
                layout.rows.append((row.line, layout.arrange(row.cells)))
        return layout

    def _check_clashes(self, *columns: str) -> None:
        header = self._header
        for column in columns:
            if column in header.clashes:
                raise BadHeader(
                    f"{header.listed(header.clashes[column])} could each be the {column}; "
                    f"say which is, with - for a column to skip, as in {header.as_flag()}"
                )

    def _check_unread(self, layout: Layout) -> None:
        header = self._header
        if "time" in layout.shape.columns:
            self._check_clashes("time")
        if not layout.places:
            return
        for place in header.spare:
            if self._changes_meaning(place):
                raise BadHeader(
                    f"the column {header.listed([place])} seems to change what the rows mean, and "
                    f"would not be read; name it, or skip it with -, as in {header.as_flag()}"
                )
        if unread := sorted(header.unknown() + self._dropped(layout)):
            layout.notes.append(
                f"{header.listed(unread)} {'is' if len(unread) == 1 else 'are'} not read; "
                f"if that is wrong, name each column, as in {header.as_flag()}"
            )

    def _changes_meaning(self, place: int) -> bool:
        return changes_meaning(self._header.names[place], values_at(self._cells, place))

    def _not_in_order(self, shape: Shape) -> BadHeader:
        places, columns = self._header.places, shape.columns
        fault = "does not fit"
        if "price" in places and "quantity" in places:
            price_first = places["price"] < places["quantity"]
            if price_first != (columns.index("price") < columns.index("quantity")):
                fault = "has price and quantity the other way round"
        return BadHeader(
            f"the header {fault}; the {shape.name} format's columns are {', '.join(columns)}, "
            "and --format table goes by the names"
        )
