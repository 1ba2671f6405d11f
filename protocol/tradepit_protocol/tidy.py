# Compiled by mypyc.
"""A quick reader for the lines that programs send.

A tidy line is `O,ref,B,[SYMBOL,]qty,price[,IOC]`, `C,ref` or `M,ref,qty,price`, in upper case and
with no blanks. This reader rejects nothing and has no rule of its own: at any doubt it gives up,
and grammar.py reads the same line from its start. A property test and the fuzzer hold it to that.

It looks at eight bytes at a time, as one little-endian word. Each result is masked, so it is the
same whether integers wrap, as they do compiled, or not.
"""

from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from tradepit_protocol.commands import AMEND, CANCEL, IOC, ORDER, PLAIN, Command
from tradepit_protocol.fields import is_digit, is_letter
from tradepit_protocol.instruments import RECENT_SLOTS, Instrument, Instruments
from tradepit_protocol.numbers import MAX_REF, UNITS_LIMIT

NOT_TIDY: Final = 0
ROOM: Final = 128  # the longest tidy line and a word more; nearer the data's end it reads nothing

_MOST_DIGITS: Final = 18  # so many cannot wrap
# These have the same in each byte. They are spelt out, because mypyc would not fold a product.
_ONES: Final = 0x0101010101010101
_COMMAS: Final = 0x2C2C2C2C2C2C2C2C
_ZEROS: Final = 0x3030303030303030
_PAST_NINE: Final = 0x7676767676767676  # added to 10 or more, it sets the byte's top bit

_ORDER: Final = 0x2C4F  # "O,"
_CANCEL: Final = 0x2C43  # "C,"
_AMEND: Final = 0x2C4D  # "M,"
_BUY: Final = 0x2C422C  # ",B,"
_SELL: Final = 0x2C532C  # ",S,"
_IOC: Final = 0x434F492C  # ",IOC"


def read_tidy(data: bytes, at: i64, command: Command, instruments: Instruments) -> i64:
    """Read the line at `at`, which ends with LF. Returns where the next one starts, or NOT_TIDY."""
    if not 0 <= at < i64(len(data)) - ROOM:
        return NOT_TIDY
    kind = read_i64_le(data, at) & 0xFFFF
    ref, end = _ref(data, at + 2)
    if end == at + 2:
        return NOT_TIDY
    command.ref, command.by_id = ref, False
    if kind == _CANCEL:
        command.kind = CANCEL
        return _line_end(data, end)
    if command.terms is not None:
        command.terms = None
    if kind == _ORDER:
        return _order(data, end, command, instruments)
    if kind == _AMEND and _byte(data, end) == ord(","):
        return _amend(data, end + 1, command)
    return NOT_TIDY


def _order(data: bytes, at: i64, command: Command, instruments: Instruments) -> i64:
    word = read_i64_le(data, at)
    side = word & 0xFFFFFF
    if (side != _BUY) & (side != _SELL):  # `and` would be a branch on a coin toss
        return NOT_TIDY
    command.kind, command.buy, command.style = ORDER, side == _BUY, PLAIN
    at += 3
    if is_letter(word >> 24 & 255):
        named = _named(data, at, instruments)
        if named is None:
            return NOT_TIDY
        return _amounts(data, at + len(named.encoded_symbol) + 1, command, named)
    return _amounts(data, at, command, instruments.listed[0])


def _amounts(data: bytes, at: i64, command: Command, instrument: Instrument) -> i64:
    command.instrument = instrument.index
    digits, places, at, after = _decimal(data, at)
    command.quantity = _scaled(digits, instrument.quantity_decimals - places)
    if command.quantity == 0 or after != ord(","):
        return NOT_TIDY
    digits, places, at, after = _decimal(data, at + 1)
    command.price = _scaled(digits, instrument.price_decimals - places)
    if command.price == 0:
        return NOT_TIDY
    if after == ord("\n"):
        return at + 1
    if read_i64_le(data, at) & 0xFFFFFFFF == _IOC:
        command.style = IOC
        at += 4
    return _line_end(data, at)


def _amend(data: bytes, at: i64, command: Command) -> i64:
    command.kind, command.expected = AMEND, 0
    command.quantity, command.quantity_places, at, after = _decimal(data, at)
    if command.quantity == 0 or after != ord(","):
        return NOT_TIDY
    command.price, command.price_places, at, after = _decimal(data, at + 1)
    return _line_end(data, at) if command.price != 0 else i64(NOT_TIDY)


def _line_end(data: bytes, at: i64) -> i64:
    if _byte(data, at) == ord("\n"):
        return at + 1
    return at + 2 if read_i64_le(data, at) & 0xFFFF == 0x0A0D else i64(NOT_TIDY)


def _named(data: bytes, at: i64, instruments: Instruments) -> Instrument | None:
    """A symbol that was seen lately is found by its first bytes, which allocates nothing."""
    word = read_i64_le(data, at)
    commas = ((word ^ _COMMAS) - _ONES) >> 7 & _ONES  # the lowest 1 marks the first
    key = word & ((commas & -commas) * 256 - 1)
    slot = key * 0x2545F4914F6CDD1D >> 40 & (RECENT_SLOTS - 1)
    instrument = instruments.recent[slot]
    if (
        instrument is None
        or instrument.key != key
        or (commas == 0 and _differs(data, at, instrument))
    ):
        symbol, comma, _ = data[at : at + ROOM].partition(b",")
        instrument = instruments.by_symbol.get(symbol) if comma else None
        if instrument is not None:
            instruments.recent[slot], instrument.key = instrument, key
    return instrument


def _differs(data: bytes, at: i64, instrument: Instrument) -> bool:
    """Compare a long symbol from its ninth byte on."""
    size: i64 = len(instrument.encoded_symbol)
    for n in range(i64(8), size):
        if _byte(data, at + n) != instrument.encoded_symbol[n]:
            return True
    return _byte(data, at + size) != ord(",")


def _ref(data: bytes, at: i64) -> tuple[i64, i64]:
    """A run of digits: its value, and its end. One that is too long ends in a digit."""
    word = read_i64_le(data, at) ^ _ZEROS  # a digit is now its value
    others = ((word + _PAST_NINE) | word) >> 7 & _ONES  # the lowest 1 marks the first above 9
    if others != 0:
        count = (others & -others) * 0x0001020304050607 >> 56 & 7
        return _eight_digits(word << (56 - 8 * count) << 8), at + count
    value, end = _eight_digits(word), at + 8
    while is_digit(byte := _byte(data, end)) and end - at < _MOST_DIGITS:
        value = value * 10 + byte - ord("0")
        end += 1
    return value, end


def _eight_digits(word: i64) -> i64:
    """Join the digits to pairs, the pairs to fours, and the fours to one number."""
    word = (word & 0x0F0F0F0F0F0F0F0F) * (10 * 2**8 + 1) >> 8
    word = (word & 0x00FF00FF00FF00FF) * (100 * 2**16 + 1) >> 16
    word = (word & 0x0000FFFF0000FFFF) * (10_000 * 2**32 + 1) >> 32
    return word & 0x7FFFFFF


def _decimal(data: bytes, at: i64) -> tuple[i64, i64, i64, i64]:
    """Its digits (0 if there are none or too many), its places, its end and the byte there."""
    value: i64 = 0
    end, places = at, i64(0)
    while is_digit(byte := _byte(data, end)):
        value = value * 10 + byte - ord("0")
        end += 1
    if byte == ord("."):
        end += 1
        while is_digit(byte := _byte(data, end)):
            value = value * 10 + byte - ord("0")
            end += 1
            places += 1
    return value if end - at <= _MOST_DIGITS else i64(0), places, end, byte


def _scaled(digits: i64, more_places: i64) -> i64:
    while more_places > 0 and digits < UNITS_LIMIT // 10:
        digits *= 10
        more_places -= 1
    return digits if more_places == 0 else i64(0)


def _byte(data: bytes, at: i64) -> i64:
    return data[at & MAX_REF]  # the mask spares the check for an index from the end
