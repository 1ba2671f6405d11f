"""Recognises a file by its header.

Such a file is a table, unless one of the formats with fixed columns leaves none of its known
columns out and carries its rows. Whether it does is tried on the sample, with the real readers.
"""

from collections import Counter
from collections.abc import Iterator

from tradepit_files.by_rows import few
from tradepit_files.columns import (
    HeaderRow,
    changes_meaning,
    is_word,
    may_be,
    read_header,
    values_at,
)
from tradepit_files.doubts import doubts_about
from tradepit_files.formats import Trial, try_rows
from tradepit_files.heading import Heading
from tradepit_files.layout import ABSENT, Layout, Sample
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

_REQUIRED = ("side", "quantity", "price")
_AMOUNT_CODES = ("bad-price", "bad-quantity", "too-large")
_KIND, _AMOUNT, _TYPO = "its kind of order", "an amount", "anything else"
_NATIVE_ORDER = ("type", "id", "side", "symbol", "quantity", "price", "tif")


class BadHeader(Exception):
    """The rows cannot be read safely under this header."""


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
                if not all(map(self._only_counts_rows, self._dropped(layout))):
                    continue
                if 2 * len(layout.rows) < len(self._rows):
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

    def _only_counts_rows(self, place: int) -> bool:
        """`index` or `no` is no id if no value repeats, since then no row names another by it."""
        header, values = self._header, values_at(self._cells, place)
        is_id = header.places.get("id") == place and header.is_doubtful("id")
        return is_id and len(set(values)) == len(values)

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
            self._check_words(column)
        layout = self._table_layout()
        layout.notes += doubts_about(layout, self._settings)
        return layout

    def _check_words(self, column: str) -> None:
        """A `type` may be that of the customer, or be written in codes."""
        header = self._header
        if (place := header.places.get(column)) is None:
            return
        values = values_at(self._cells, place)
        if len(values) > 1 and not any(map(is_word, values)):
            raise BadHeader(
                f"the column {header.listed([place])} holds words such as {values[0][:40]!r}, "
                f"which are no {column} that is known; respell them, or skip the column "
                f"with -, as in {header.as_flag(place)}"
            )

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
        if header.is_doubtful("quantity"):
            name = header.listed([header.places["quantity"]])
            layout.notes.append(f"{name} is read as the quantity, and not as a sum of money")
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
