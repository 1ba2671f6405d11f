"""What each format's rows look like, so that a file can be recognised."""

from collections.abc import Callable
from typing import NamedTuple

from tradepit_files.vocabulary import AMEND_WORD, BUY_WORD, CANCEL_WORD, SELL_WORD, meaning_of

CURRENCY_SIGNS = "$€£¥₹₩₽₺₿"
WORD_TYPES = ("limit", "market", "stop", "cancel", "buy", "sell", "amend")
_SIDES = ("b", "s", "buy", "sell")
_QUOTES = ("bid", "ask", "buy", "sell")
# NFKC would not do here, since it turns a footnote's mark into a digit.
_PLAIN = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_PLAIN |= str.maketrans("\u00a0\u2009\u202f\u2019", "   '")


class Shape(NamedTuple):
    name: str
    columns: tuple[str, ...]
    matches: Callable[[list[str]], bool]  # It takes folded cells, and may pass a bad value.


def fold(cell: str) -> str:
    """Lower case, with full-width characters and typographic thousands separators made plain."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).lower()


def is_number(cell: str) -> bool:
    """Whether the cell looks meant as a number, however badly it is written."""
    return cell.lstrip("+-., " + CURRENCY_SIGNS)[:1].isdigit()


def _matches_native(cells: list[str]) -> bool:
    if cells[0] == "o":
        return len(cells) >= 4 and (is_number(cells[1]) or cells[1] in _SIDES or cells[2] in _SIDES)
    if cells[0] in ("c", "m") and len(cells) > 1:
        return is_number(cells[1]) or cells[1] == "all" or cells[1].startswith("id")
    return cells == ["quit"]


def _matches_words(cells: list[str]) -> bool:
    if len(cells) < 2 or cells[0] not in WORD_TYPES:
        return False
    if cells[0] in ("buy", "sell", "amend"):
        return is_number(cells[1])
    return any(map(is_number, cells[1:3])) if cells[0] == "cancel" else cells[1] in _SIDES


def _matches_ladder(cells: list[str]) -> bool:
    return len(cells) >= 4 and cells[1] in _SIDES and any(map(is_number, cells[2:4]))


def _matches_depth(cells: list[str]) -> bool:
    return len(cells) >= 6 and cells[4] in _QUOTES and cells[5] in ("limit", "market")


def _matches_frames(cells: list[str]) -> bool:
    return len(cells) >= 5 and cells[2] in _QUOTES and any(map(str.isdigit, cells[0]))


def is_change(cells: list[str]) -> bool:
    """Whether a table's row is a cancel or an amend."""
    return any(meaning_of(cell) in (CANCEL_WORD, AMEND_WORD) for cell in cells[:3])


def _matches_table(cells: list[str]) -> bool:
    if is_change(cells):
        return True
    return meaning_of(cells[0]) in (BUY_WORD, SELL_WORD) and is_number(cells[7])


# These can be told by their rows alone. The first of them wins a tie, and ladder takes any id.
NATIVE = Shape("native", ("type", "id", "side", "quantity", "price"), _matches_native)
WORDS = Shape("words", ("type", "side", "quantity", "price"), _matches_words)
DEPTH = Shape("depth", ("id", "time", "price", "quantity", "side", "type"), _matches_depth)
FRAMES = Shape("frames", ("time", "symbol", "side", "price", "quantity"), _matches_frames)
LADDER = Shape("ladder", ("id", "side", "price", "quantity"), _matches_ladder)
FIXED_SHAPES = (NATIVE, WORDS, DEPTH, FRAMES, LADDER)

_NAMING = ("side", "type", "action", "id", "symbol", "date", "time")
TABLE = Shape("table", (*_NAMING, "quantity", "price", "stop", "tif"), _matches_table)
SHAPES = {shape.name: shape for shape in (*FIXED_SHAPES, TABLE)}
