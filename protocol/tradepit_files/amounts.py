"""Numbers as spreadsheets write them: decimal commas, thousands separators and exponents."""

import re
from decimal import Decimal

from tradepit_files.base import bad_row
from tradepit_files.shapes import CURRENCY_SIGNS

_NUMBER = re.compile(r"\+?([\d.,' ]*\d[.,]?)(?:e([+-]?\d{1,2}))?", re.ASCII)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(?:\d{3}\1)*\d{3}|[1-9]\d?(?:,\d\d)+,\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_SPREADSHEET_DIGITS = 11  # Past this many digits a spreadsheet shows an exponent, and rounds.


class Amounts:
    """`1,234` can be read two ways. The user settles it, or else the file's other numbers."""

    def __init__(self, separator: str, decimal_mark: str | None) -> None:
        # Clean rows bypass this class, and in them a point is always a decimal point.
        self.beside_clean_rows = False
        self._separator = separator
        self._given = decimal_mark
        self._seen: set[str] = set()  # These decimal marks were in numbers that leave no doubt.
        self._implied: set[str] = set()  # These follow from the likes of 25,500 as a whole number.

    def decimal_mark(self) -> str | None:
        marks = self._seen or self._implied
        return self._given or (next(iter(marks)) if len(marks) == 1 else None)

    def settled_marks(self) -> tuple[str, str, bool]:
        """The decimal and thousands marks, each "" if in doubt, and whether they are proven."""
        mark = self.decimal_mark()
        if self.beside_clean_rows:
            return ".", "," if mark == "." else "", True
        if mark is not None:
            return mark, _OTHER_MARK[mark], self._given is not None or mark in self._seen
        return "." if "," not in self._seen and self._is_plain(".") else "", "", False

    def learn(self, cell: str, whole: bool) -> None:
        """Take note of a folded cell. `whole` says that its column holds no fractions."""
        found = _NUMBER.fullmatch(cell)
        if found is None:
            return
        if found[2] or not _TWO_WAYS.fullmatch(found[1]):
            self._seen.update(_evident_mark(found[1]))
        elif whole and not cell.endswith("000") and not self._is_plain(cell):
            self._implied.add(_OTHER_MARK[cell[-4]])

    def plain(self, cell: str, whole: bool) -> str:
        """A folded cell as plain digits and a point. What is no number is returned as it is."""
        self.learn(cell, whole)
        found = _NUMBER.fullmatch(cell)
        if found is None:
            return cell
        digits, exponent = found.groups()
        if exponent is None and _TWO_WAYS.fullmatch(digits):
            mark = self._settle(digits, whole)
        else:
            mark = _evident_mark(digits) or "."
        units, point, fraction = digits.partition(mark)
        if _GROUPED.fullmatch(units):
            units = re.sub(r"\D", "", units)
        if not (units + fraction).isdigit():
            raise bad_row(f"{cell} has separators in odd places; write it plainly, as in 1234.5")
        digits = f"{units or 0}.{fraction}" if point else units
        return format(Decimal(f"{digits}e{exponent}"), "f") if exponent else digits

    def plain_id(self, cell: str) -> str:
        digits = self.plain(cell, whole=True)
        if digits == cell and "." not in cell:
            return cell
        units, _, fraction = digits.partition(".")
        if "e" in cell and units.isdigit() and len(units) > _SPREADSHEET_DIGITS:
            raise bad_row(f"a spreadsheet has rounded the id {cell}; save that column as text")
        return digits if fraction.strip("0") else units

    def _is_plain(self, digits: str) -> bool:
        """Whether a clean file could hold it, where a point is always a decimal point."""
        return "." in digits and self._separator in (",", " ")

    def _settle(self, digits: str, whole: bool) -> str:
        if self.beside_clean_rows and "." in digits:
            return "."
        mark = self.decimal_mark()
        if mark is not None:
            return mark
        if "," not in self._seen and (
            self._is_plain(digits) or (whole and self._separator in (",", " "))
        ):
            return "."
        raise bad_row(
            f"{digits} can be read as {digits.replace(',', '.')} or as {digits[:-4]}{digits[-3:]}; "
            "give the file's decimal mark with --decimal point or --decimal comma"
        )


def without_currency(cell: str) -> str:
    bare = cell.strip(CURRENCY_SIGNS + " ")
    return bare if bare and len(cell.replace(" ", "")) - len(bare.replace(" ", "")) == 1 else cell


def _evident_mark(digits: str) -> str:
    """The decimal mark that these digits show, or "" if they have neither point nor comma."""
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]
