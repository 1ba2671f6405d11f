"""A config as an editor or a word processor saved it: its encoding, and characters that mislead."""

import codecs
import re
import tomllib
import unicodedata
from decimal import Decimal
from typing import Any

from tradepit_protocol.errors import Failure

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)$")
_PLAIN_FOR = {"Pi": "a straight quote", "Zs": "a plain space", "Pd": "-"}


def decode_config(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        raise Failure("it is UTF-32; save it as UTF-8")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not marked and 4 * data[:256].count(0) > len(data[:256]):
        raise Failure("it seems to be UTF-16 with no byte-order mark; save it as UTF-8")
    try:
        return data.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Failure(f"line {line} is in another encoding; save it as UTF-8") from None


def read_toml(text: str) -> dict[str, Any]:
    """Raises ValueError. Where a character only looks right, the message names it."""
    try:
        return tomllib.loads(text, parse_float=Decimal)  # so that an amount is exact
    except ArithmeticError:
        raise ValueError("a number's exponent is out of range") from None
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
        number = int(place[1]) if place else text.count("\n") + 1
        line = text.split("\n")[number - 1].removesuffix("\r")
        column = int(place[2]) - 1 if place else len(line)
        # A string that a curly quote was meant to close is found wrong only at the line's end.
        for character in line[column : column + 2] or reversed(line):
            if advice := _advice_on(character):
                raise ValueError(f"line {number} has {advice}") from None
        raise


def _advice_on(character: str) -> str:
    """Nothing for a letter or a digit, which might be part of a secret."""
    if character.isalnum() or character == "\t" or " " <= character <= "~":
        return ""
    name = unicodedata.name(character, "control character").lower()
    kind = "Pi" if "quotation" in name else unicodedata.category(character)
    plain = "-" if name == "minus sign" else _PLAIN_FOR.get(kind)
    name = "curly quote" if kind == "Pi" else name
    advice = f"type {plain} in its place" if plain else "take it out, or type it again"
    return f"a {name} (U+{ord(character):04X}); {advice}"
