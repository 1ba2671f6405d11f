"""What each format's rows and headers look like, so that a file can be recognised."""

import re
from collections.abc import Callable
from typing import NamedTuple

# What people call each column, in lower case and without spaces or punctuation.
_NAMES = {
    "command": "command cmd action type op operation kind event ordertype",
    "type": "type ordertype kind action command",
    "id": "id orderid ref reference order orderno",
    "idx": "idx index id orderid seq no",
    "time": "time timestamp datetime date ts timeframe",
    "product": "product symbol instrument pair market ticker",
    "side": "side buysell bs direction",
    "bid or ask": "side type ordertype quotetype bidask",
    "quote_type": "quotetype side bidask direction",
    "order_type": "ordertype type",
    "price": "price px limitprice",
    "quantity": "quantity qty volume vol amount size shares",
}
WORD_TYPES = ("limit", "market", "stop", "cancel", "buy", "sell")
_SIDES = ("b", "s", "buy", "sell")
_QUOTES = ("bid", "ask", "buy", "sell")
# NFKC would not do here, since it turns a footnote's mark into a digit.
_PLAIN = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_PLAIN |= str.maketrans("\u00a0\u2009\u202f\u2019", "   '")


class Shape(NamedTuple):
    name: str
    columns: tuple[str, ...]
    matches: Callable[[list[str]], bool]  # It takes folded cells, and may pass a bad value.
    fixed: bool = True  # Every row has the same columns.

    def places(self, header: list[str]) -> list[int | None]:
        """Where a header puts each of the columns."""
        names = [re.sub(r"\(.*\)|[\W_]", "", fold(cell)) for cell in header]
        return [
            next((names.index(name) for name in _NAMES[column].split() if name in names), None)
            for column in self.columns
        ]


def fold(cell: str) -> str:
    """Lower case, with full-width characters and typographic thousands separators made plain."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).lower()


def is_number(cell: str) -> bool:
    """Whether the cell looks meant as a number, however badly it is written."""
    return cell.lstrip("+-.,")[:1].isdigit()


def _matches_native(cells: list[str]) -> bool:
    if cells[0] == "o":
        return len(cells) >= 4 and (is_number(cells[1]) or cells[1] in _SIDES or cells[2] in _SIDES)
    if cells[0] in ("c", "m") and len(cells) > 1:
        return is_number(cells[1]) or cells[1] == "all" or cells[1].startswith("id")
    return cells == ["quit"]


def _matches_words(cells: list[str]) -> bool:
    if len(cells) < 2 or cells[0] not in WORD_TYPES:
        return False
    if cells[0] in ("buy", "sell"):
        return is_number(cells[1])
    return any(map(is_number, cells[1:3])) if cells[0] == "cancel" else cells[1] in _SIDES


def _matches_ladder(cells: list[str]) -> bool:
    return len(cells) >= 4 and cells[1] in _SIDES and any(map(is_number, cells[2:4]))


def _matches_depth(cells: list[str]) -> bool:
    return len(cells) >= 6 and cells[4] in _QUOTES and cells[5] in ("limit", "market")


def _matches_frames(cells: list[str]) -> bool:
    return len(cells) >= 5 and cells[2] in _QUOTES and any(map(str.isdigit, cells[0]))


SHAPES = {
    shape.name: shape
    for shape in (
        Shape(
            "native", ("command", "id", "side", "quantity", "price"), _matches_native, fixed=False
        ),
        Shape("words", ("type", "side", "quantity", "price"), _matches_words),
        Shape("ladder", ("id", "side", "price", "quantity"), _matches_ladder),
        Shape(
            "depth",
            ("idx", "time", "price", "quantity", "quote_type", "order_type"),
            _matches_depth,
        ),
        Shape("frames", ("time", "product", "bid or ask", "price", "quantity"), _matches_frames),
    )
}
