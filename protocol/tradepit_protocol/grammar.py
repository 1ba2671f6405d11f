# Compiled by mypyc.
"""The commands about orders, in both their forms: `O,1,B,10,99.5` and `buy 10 99.5`."""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
    ANY_INSTRUMENT,
    BEST,
    CANCEL,
    CANCEL_ALL,
    MARKET,
    NO_REF,
    ORDER,
    PLAIN,
    REQUEST,
    Command,
    Terms,
    clash,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields, is_digit, is_letter
from tradepit_protocol.instruments import Instrument, Instruments, is_name
from tradepit_protocol.numbers import MALFORMED, MAX_REF, bad_amount, quantity_text, to_units
from tradepit_protocol.options import read_digits, read_options, read_style

_FORMS: Final = "write buy [symbol] qty price, or O,ref,side,[symbol,]qty,price"
_AMEND_FORMS: Final = "write amend id qty price, or M,ref,qty,price"


def read_comma_form(fields: Fields, command: Command, instruments: Instruments) -> bool:
    """Read `O`, `C` or `M`. False if the line is none of them."""
    start = fields.at
    letter = fields.letter()
    if letter == ord("O"):
        _read_order(fields, command, instruments)
    elif letter == ord("C"):
        _read_cancel(fields, command, instruments)
    elif letter == ord("M"):
        _read_amend(fields, command)
    else:
        fields.seek(start)
        return False
    return True


def read_word_form(fields: Fields, command: Command, instruments: Instruments) -> bool:
    """Read `buy`, `sell`, `limit`, `market`, `stop`, `cancel` or `amend`, or else return False."""
    start, ignored = fields.at, b""
    if fields.take(b"amend"):
        _read_amend_in_words(fields, command)
        return True
    if fields.take(b"cancel"):
        _read_cancel_in_words(fields, command, instruments)
        return True
    if fields.take(b"market"):
        instrument = _read_up_to_price(fields, command, instruments, priced=False)
        command.price = MARKET
        ignored = _skip_ignored_price(fields)
    elif fields.take(b"stop"):
        instrument = _read_up_to_price(fields, command, instruments)
        command.price = MARKET
        command.terms = terms = Terms()
        digits = fields.decimal()
        if digits == MALFORMED:
            raise Rejected(
                "bad-price", "price must be a plain number; write stop sell [symbol] qty price"
            )
        terms.stop = _price_units(digits, fields, instrument)
    else:
        if fields.take(b"buy") or fields.take(b"sell"):
            fields.seek(start)
        elif not fields.take(b"limit"):
            return False
        instrument = _read_up_to_price(fields, command, instruments)
        command.price = _read_price(fields, instrument)
    command.ref = NO_REF
    read_options(fields, command, instrument)
    if ignored:
        _note_ignored(ignored, command, instruments)
    return True


def _read_order(fields: Fields, command: Command, instruments: Instruments) -> None:
    command.ref = fields.integer()
    if command.ref == MALFORMED:
        command.ref = NO_REF
        if not is_letter(fields.peek()) and not fields.take_empty():
            raise Rejected(
                "bad-command",
                f"write O,ref,side,qty,price where ref is empty or from 0 to {MAX_REF}",
            )
    instrument = _read_up_to_price(fields, command, instruments)
    command.price = _read_price(fields, instrument)
    if not fields.done():
        read_options(fields, command, instrument)


def _read_up_to_price(
    fields: Fields, command: Command, instruments: Instruments, priced: bool = True
) -> Instrument:
    """The part that all orders share: side, [symbol,] quantity."""
    command.kind = ORDER
    command.style = PLAIN
    if command.terms is not None:
        command.terms = None
    command.buy = _read_side(fields)
    instrument = instruments.listed[0]
    digits = fields.decimal()
    if digits == MALFORMED and (is_letter(fields.peek()) or _is_at_symbol(fields)):
        instrument = _read_symbol(fields, instruments, priced)
        digits = fields.decimal()
    command.instrument = instrument.index
    decimals, lot = instrument.quantity_decimals, instrument.rules.lot
    command.quantity = to_units(digits, fields.places, decimals, "quantity", lot)
    return instrument


def _is_at_symbol(fields: Fields) -> bool:
    """One that begins with a digit is told from a number only by the whole field."""
    start = fields.at
    text = fields.text()
    fields.seek(start)
    return is_name(text.decode("latin-1"))


def _read_side(fields: Fields) -> bool:
    letter = fields.letter()
    if (letter == ord("B")) | (letter == ord("S")):  # `or` would be a branch on a coin toss
        return letter == ord("B")
    if letter == 0 and fields.take(b"buy"):
        return True
    if letter == 0 and fields.take(b"sell"):
        return False
    if letter == 0:
        fields.text()
    if fields.take(b"b") or fields.take(b"s") or fields.take(b"buy") or fields.take(b"sell"):
        raise Rejected("bad-side", f"the symbol follows the side; {_FORMS}")
    raise Rejected("bad-side", "the side is B or S or buy or sell")


def _read_symbol(fields: Fields, instruments: Instruments, priced: bool) -> Instrument:
    symbol = fields.text()
    instrument = instruments.find(symbol)
    if instrument is not None:
        return instrument
    # In `buy ten 99.5` the word is a bad quantity: a symbol has a quantity and a price behind it.
    if fields.decimal() not in (0, MALFORMED) and (
        not priced or is_digit(fields.peek()) or fields.take(b"mkt") or fields.take(b"best")
    ):
        return instruments.named(symbol.decode("latin-1"))
    raise bad_amount(MALFORMED, 0, 0, "quantity")


def _read_price(fields: Fields, instrument: Instrument) -> i64:
    digits = fields.decimal()
    if digits == MALFORMED:
        if fields.take(b"mkt"):
            return MARKET
        if fields.take(b"best"):
            return BEST
        raise Rejected("bad-price", f"price must be a plain number, MKT or BEST; {_FORMS}")
    return _price_units(digits, fields, instrument)


def _price_units(digits: i64, fields: Fields, instrument: Instrument) -> i64:
    decimals, tick = instrument.price_decimals, instrument.rules.tick
    return to_units(digits, fields.places, decimals, "price", tick)


def _skip_ignored_price(fields: Fields) -> bytes:
    """Returns the field that it skips, if any."""
    start = fields.at
    if read_style(fields) == PLAIN and not fields.take(b"hidden"):
        text = fields.text()
        if b"=" not in text:
            return text
    fields.seek(start)
    return b""


def _note_ignored(ignored: bytes, command: Command, instruments: Instruments) -> None:
    """Tell the sender of a market order if what stood in the price's place meant something."""
    instrument, meant = instruments.listed[command.instrument], instruments.find(ignored)
    side = "buy" if command.buy else "sell"
    quantity = quantity_text(command.quantity, instrument.quantity_decimals)
    if meant is not None and meant is not instrument:
        command.note = (
            f"the symbol follows the side, so this order is for {instrument.symbol}; "
            f"for {meant.symbol} write: market {side} {meant.symbol} {quantity}"
        )
    elif price := _if_nonzero(ignored.lstrip(b"@$")):
        symbol = f" {instrument.symbol}" if instrument.index > 0 else ""
        command.note = (
            f"a market order takes any price, so {price} is ignored; for a limit write: "
            f"{side}{symbol} {quantity} {price}"
        )


def _if_nonzero(text: bytes) -> str:
    digits = text.replace(b".", b"", 1)
    return text.decode() if digits.isdigit() and digits.strip(b"0") else ""


def _read_cancel(fields: Fields, command: Command, instruments: Instruments) -> None:
    command.kind = CANCEL
    if _read_target(fields, command):
        _expect_end(fields, "a cancel is C,ref and nothing more")
    elif not command.by_id and fields.take(b"all"):
        _read_cancel_all(fields, command, instruments)
    else:
        raise Rejected("bad-command", "write C,ref or C,id=n or C,ALL with a whole number")


def _read_cancel_all(fields: Fields, command: Command, instruments: Instruments) -> None:
    command.kind = CANCEL_ALL
    named = fields.take_key(b"account")
    symbol = "" if named else fields.text().decode("latin-1")
    command.instrument = instruments.named(symbol).index if symbol else ANY_INSTRUMENT
    if named or fields.take_key(b"account"):  # this is an admin's request, and not order entry
        name = fields.text().decode("utf-8", "replace")
        command.kind, command.words = REQUEST, ["C,ALL", symbol, f"account={name}"]
    _expect_end(fields, "write C,ALL or C,ALL,symbol")


def _read_cancel_in_words(fields: Fields, command: Command, instruments: Instruments) -> None:
    """`cancel [none] 2 [0.00]`"""
    start = fields.at
    if fields.take(b"none"):  # the form of a words file, which needs no lists and no note
        ref = fields.integer()
        if ref != MALFORMED and fields.decimal() == 0 and fields.done():
            command.kind, command.by_id, command.ref = CANCEL, True, ref
            return
        fields.seek(start)
    if fields.take(b"all") and (not is_digit(fields.peek()) or _is_at_symbol(fields)):
        _read_cancel_all(fields, command, instruments)
        return
    fields.seek(start)
    numbers: list[int] = []
    texts: list[bytes] = []
    while not fields.done():
        start = fields.at
        numbers.append(fields.integer())
        fields.seek(start)
        texts.append(fields.text())
    if len(numbers) == 3 or (len(numbers) == 2 and numbers[0] <= 0 < numbers[1]):
        numbers.pop(0)
        texts.append(texts.pop(0))
    if len(numbers) not in (1, 2) or numbers[0] == MALFORMED:
        raise Rejected("bad-command", "write cancel n where n is the order's exchange id")
    command.kind = CANCEL
    command.by_id = True
    command.ref = numbers[0]
    for text in texts[1:]:
        if ignored := _if_nonzero(text):
            command.note = (
                f"{numbers[0]} is taken as an exchange id and {ignored} is ignored; "
                "ORDERS shows your orders' ids, and then write: cancel ID"
            )


def _read_amend_in_words(fields: Fields, command: Command) -> None:
    command.by_id, command.ref = True, fields.integer()
    if command.ref == MALFORMED:
        raise Rejected("bad-command", "write amend n qty price where n is the order's exchange id")
    _read_new_amounts(fields, command)


def _read_amend(fields: Fields, command: Command) -> None:
    if not _read_target(fields, command):
        raise Rejected("bad-command", "write M,ref,qty,price or M,id=n,qty,price")
    _read_new_amounts(fields, command)


def _read_new_amounts(fields: Fields, command: Command) -> None:
    command.kind = AMEND
    command.quantity = read_digits(fields, "quantity")
    command.quantity_places = fields.places
    if is_letter(fields.peek()) and fields.take(b"mkt"):
        command.price = MARKET
    elif is_letter(fields.peek()) and fields.take(b"best"):
        command.price = BEST
    else:
        command.price = fields.decimal()
        if command.price == 0 or command.price == MALFORMED:
            raise Rejected("bad-price", f"price must be a plain number above zero; {_AMEND_FORMS}")
        command.price_places = fields.places
    command.expected = 0
    command.terms = None
    known = _read_amend_options(fields, command)
    if command.kind == AMEND and (command.price == MARKET or command.price == BEST):
        raise Rejected("bad-price", "an amend needs a number as its price, or stop= or trail=")
    if not known:
        raise Rejected(
            "bad-option", "an amend takes only open= stop= and trail=; the order keeps the rest"
        )


def _read_amend_options(fields: Fields, command: Command) -> bool:
    """False if another follows."""
    while True:
        if command.expected == 0 and fields.take_key(b"open"):
            command.expected = read_digits(fields, "open")
            command.expected_places = fields.places
        elif fields.take_key(b"stop"):
            _read_trigger(fields, command, "stop")
        elif fields.take_key(b"trail"):
            _read_trigger(fields, command, "trail")
        else:
            return _at_end(fields)


def _read_trigger(fields: Fields, command: Command, key: str) -> None:
    if command.terms is not None:
        raise clash("stop" if command.terms.stop != 0 else "trail", key)
    command.kind = AMEND_STOP
    command.terms = terms = Terms()
    if key == "stop":
        terms.stop = read_digits(fields, key)
    else:
        terms.trail = read_digits(fields, key)
    command.trigger_places = fields.places


def _read_target(fields: Fields, command: Command) -> bool:
    command.by_id = not is_digit(fields.peek()) and fields.take_key(b"id")
    command.ref = fields.integer()
    return command.ref != MALFORMED


def _expect_end(fields: Fields, advice: str) -> None:
    if not _at_end(fields):
        raise Rejected("bad-command", advice)


def _at_end(fields: Fields) -> bool:
    while not fields.done():
        if not fields.take_empty():
            return False
    return True
