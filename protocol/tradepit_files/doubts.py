"""Signs in a table's first rows that it does not mean what it will be read as."""

from collections.abc import Iterator

from tradepit_files.layout import VOTING_ROWS, Layout
from tradepit_files.settings import FileSettings
from tradepit_files.shapes import TABLE, is_change
from tradepit_files.timestamps import Timestamps
from tradepit_protocol.errors import Rejected

_ID, _DATE, _TIME, _PRICE = map(TABLE.columns.index, ("id", "date", "time", "price"))


def doubts_about(table: Layout, settings: FileSettings) -> Iterator[str]:
    rows = [cells for _, cells in table.rows]
    if _is_newest_first(rows[:VOTING_ROWS], Timestamps(settings.date_order)):
        yield "its times run backwards, and rows run in file order; put the oldest first"
    if len(rows) > 2 and not any(row[_PRICE] for row in rows):
        yield "its first rows have no price, so they are market orders with nothing to meet"
    changed = {row[_ID] for row in rows if row[_ID] and is_change(row)}
    if len(changed) > 2 and changed.isdisjoint(row[_ID] for row in rows if not is_change(row)):
        yield (
            "its first cancels and amends have the id of no order; "
            "if another column names their orders, give that as the id with --columns"
        )


def _is_newest_first(rows: list[list[str]], timestamps: Timestamps) -> bool:
    texts = [f"{row[_DATE]} {row[_TIME]}".strip() for row in rows]
    for text in texts:
        timestamps.learn(text)
    try:
        times = [timestamps.read(text.encode()) for text in texts]
    except Rejected:  # A table's times are any text.
        return False
    return len(set(times)) > 2 and times == sorted(times, reverse=True)
