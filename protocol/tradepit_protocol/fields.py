# Compiled by mypyc.
"""A cursor over the comma-separated fields of a line. It reads in place and copies nothing."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.numbers import MALFORMED, MAX_REF, OVERFLOW

_SAFE_DIGITS: Final = 18  # so many stay below UNITS_LIMIT
_LOWER_CASE: Final = 0x20


def _is_blank(byte: i64) -> bool:
    return byte <= ord(" ") and (byte == ord(" ") or byte == ord("\r") or byte == ord("\t"))


def is_digit(byte: i64) -> bool:
    return ord("0") <= byte <= ord("9")


def is_letter(byte: i64) -> bool:
    return ord("a") <= byte | _LOWER_CASE <= ord("z")


@final
class Fields:
    """Every line in `data` ends with LF, which stops each scan.

    `at` is the place of a field's first byte, or of the LF, and only `seek` may set it. A method
    that does not find what it is asked for leaves `at` where it was.
    """

    def __init__(self, data: bytes) -> None:
        self.data: Final = data  # Final spares each read a reference count
        self.size: Final[i64] = len(data)
        self.at: i64 = 0
        self._byte: i64 = data[0] if data else 0  # the one at `at`, so that each is fetched once
        self.places: i64 = 0  # how many digits of the last `decimal` follow its point

    def seek(self, at: i64) -> None:
        self.at, self._byte = at, self._get(at)

    def peek(self) -> i64:
        return self._byte

    def done(self) -> bool:
        return self.peek() == ord("\n")

    def letter(self) -> i64:
        """A field of one letter, in upper case; otherwise 0."""
        byte = self.peek()
        return byte & ~_LOWER_CASE if is_letter(byte) and self._close(self.at + 1) else i64(0)

    def take_empty(self) -> bool:
        return self.peek() == ord(",") and self._close(self.at)

    def take(self, word: bytes) -> bool:
        """Step over a field that is `word`, which is given in lower case."""
        return self._starts_with(word) and self._close(self.at + len(word))

    def take_key(self, key: bytes) -> bool:
        """Step over the `key=` of a field, up to its value."""
        if not self._starts_with(key):
            return False
        at = self._skip_blanks(self.at + len(key))
        if self.data[at] != ord("="):
            return False
        self.seek(self._skip_blanks(at + 1))
        return True

    def text(self) -> bytes:
        data = self.data
        start = end = self.at
        while data[end] != ord(",") and data[end] != ord("\n"):
            end += 1
        self._close(end)
        while end > start and _is_blank(data[end - 1]):
            end -= 1
        return data[start:end]

    def integer(self) -> i64:
        """A ref or an id; otherwise MALFORMED."""
        start = at = self.at
        value: i64 = 0
        byte = self._byte
        while is_digit(byte):
            value = value * 10 + byte - ord("0")
            at += 1
            byte = self._get(at)
        if at == start or (at - start > _SAFE_DIGITS and self._is_above_max_ref(at)):
            return MALFORMED
        return value if self._close_on(at, byte) else i64(MALFORMED)

    def decimal(self) -> i64:
        """A number's digits without its point, for `to_units`; otherwise MALFORMED or OVERFLOW."""
        start = at = self.at
        digits: i64 = 0
        places: i64 = 0
        byte = self._byte
        while is_digit(byte):
            digits = digits * 10 + byte - ord("0")
            at += 1
            byte = self._get(at)
        if byte == ord("."):
            at += 1
            byte = self._get(at)
            while is_digit(byte):
                digits = digits * 10 + byte - ord("0")
                places += 1
                at += 1
                byte = self._get(at)
        self.places = places
        if at - start > _SAFE_DIGITS:
            digits = self._long_decimal(at)
        return digits if at > start and self._close_on(at, byte) else i64(MALFORMED)

    def _is_above_max_ref(self, end: i64) -> bool:
        digits = self.data[self.at : end].lstrip(b"0")
        return len(digits) > _SAFE_DIGITS + 1 or int(digits or b"0") > MAX_REF

    def _long_decimal(self, end: i64) -> i64:
        """Its digits may have wrapped an i64, but may also be mostly zeros."""
        whole, _, fraction = self.data[self.at : end].partition(b".")
        fraction = fraction.rstrip(b"0")
        self.places = len(fraction)
        digits = (whole + fraction).lstrip(b"0")
        return OVERFLOW if len(digits) > _SAFE_DIGITS else int(digits or b"0")

    def _get(self, at: i64) -> i64:
        return self.data[at & MAX_REF]  # the mask spares the check for an index from the end

    def _starts_with(self, word: bytes) -> bool:
        for n in range(i64(len(word))):
            if self.data[self.at + n] | _LOWER_CASE != word[n]:
                return False
        return True

    def _close(self, at: i64) -> bool:
        """If the field ends at `at`, move on to the next."""
        return self._close_on(at, self._get(at))

    def _close_on(self, at: i64, byte: i64) -> bool:
        if byte == ord(",") and (after := self._get(at + 1)) > ord(" "):
            self.at, self._byte = at + 1, after
        elif byte == ord("\n"):
            self.at, self._byte = at, byte
        else:
            return self._close_among_blanks(at)
        return True

    def _close_among_blanks(self, at: i64) -> bool:
        at = self._skip_blanks(at)
        byte: i64 = self.data[at]
        if byte == ord(","):
            at = self._skip_blanks(at + 1)
        elif byte != ord("\n"):
            return False
        self.seek(at)
        return True

    def _skip_blanks(self, at: i64) -> i64:
        while _is_blank(self.data[at]):
            at += 1
        return at
