"""Works out a file's format, separator, header and title from its first lines."""

import re
from collections.abc import Callable

from tradepit_files.by_header import BadHeader, HeaderReader
from tradepit_files.by_rows import Reading, read_by_rows
from tradepit_files.heading import Heading, commented_heading, find_heading, heading_for
from tradepit_files.layout import SAMPLE_ROWS, VOTING_ROWS, Layout, Sample
from tradepit_files.settings import SAMPLES, FileSettings
from tradepit_files.shapes import NATIVE, SHAPES, TABLE
from tradepit_protocol.errors import Failure
from tradepit_protocol.lines import MAX_LINE_BYTES

_AS_TABLE = "convert it to CSV with a header such as id,side,quantity,price"
_OTHER_KINDS = {
    r'\s*(\{\s*("|$)|\[\s*([{\[]|$))': f"JSON or JSON Lines; {_AS_TABLE}",
    r".*\b8=FIXT?\.\d": f"a log of FIX messages; {_AS_TABLE}",
    r"\s*<(\?xml|!doctype|html|table)": f"XML or HTML; {_AS_TABLE}",
    r"\d+(\.\d+)?,[1-7],\d+,\d+,-?\d+,-?1(,\w*)?$": (
        f"a LOBSTER message file, which records trades as well as orders; {_AS_TABLE}"
    ),
}


class Undecided(Exception):
    """More of the file is needed."""


def find_layout(
    data: bytes, settings: FileSettings, name: str, where: Callable[[int], str], more: bool
) -> Layout | None:
    """How to read the file that begins with `data`. Raises Failure where that is in doubt.

    If the file may have `more`, this raises Undecided rather than judge by too little.
    """
    sample = Sample(data)
    shape = SHAPES.get(settings.format or "")
    reading = None
    if settings.columns:
        heading: Heading | None = heading_for(sample, settings.columns)
    else:
        _check_kind(sample, name)
        for count in (VOTING_ROWS, SAMPLE_ROWS):
            reading = read_by_rows(sample, None if shape is TABLE else shape, count)
            heading = _heading_above(reading, sample, count)
            if reading is not None or heading is not None or len(sample.lines) <= count:
                break
    if heading is not None:
        if more and not any(number > heading.line for number, _ in sample.lines):
            raise Undecided
        try:
            return HeaderReader(sample, heading, settings).layout()
        except BadHeader as fault:
            raise Failure(f"{where(max(1, heading.line))}: {fault}") from None
    if more and (reading is None or reading.rival) and len(sample.lines) < SAMPLE_ROWS:
        raise Undecided
    if reading is None or shape is TABLE:
        return None
    if reading.rival:
        one, other = reading.layout.shape.name, reading.rival
        raise Failure(
            f"{name} could be a {one} file or a {other} file, which differ in their columns; "
            f"give --format {one} or --format {other}, or name the columns with --columns"
        )
    return reading.layout


def explain_unknown(data: bytes) -> str:
    """What to say of a file for which `find_layout` has found nothing."""
    hint = ""
    if any(len(line) > MAX_LINE_BYTES for line in data.split(b"\n")):
        hint = f" (a line holds at most {MAX_LINE_BYTES} bytes)"
    samples = "".join(f"\n  {name:8}{row}" for name, row in SAMPLES.items())
    return (
        f"in no known format{hint}. A table needs a header, or --columns id,side,quantity,price "
        f"or the like. Other rows look like:{samples}"
    )


def _heading_above(reading: Reading | None, sample: Sample, count: int) -> Heading | None:
    if reading is None:
        heading = find_heading(sample, None, count)
        return heading or (commented_heading(sample, sample.lines[0][0]) if sample.lines else None)
    layout = reading.layout
    heading = find_heading(sample, layout.rows[0][0], count)
    fits = layout.separator != " " or len(layout.names) == len(layout.shape.columns)
    if heading is None and len(layout.names) >= len(layout.shape.columns) and fits:
        # Its names are unknown, perhaps in another language, but it has one for each column.
        return Heading(layout.separator, layout.heading_lines, layout.names)
    if heading is None and layout.shape is not NATIVE:
        return commented_heading(sample, layout.rows[0][0])
    return heading


def _check_kind(sample: Sample, name: str) -> None:
    for pattern, kind in _OTHER_KINDS.items():
        if sample.lines and re.match(pattern, sample.lines[0][1], re.IGNORECASE):
            raise Failure(f"{name} seems to be {kind}")
