"""Runs the parser, and turns what it reads into values that a test can compare."""

from tradepit_protocol import commands
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.grammar import read_comma_form
from tradepit_protocol.instruments import Instrument, Instruments
from tradepit_protocol.parser import Parser
from tradepit_protocol.tidy import NOT_TIDY, ROOM, read_tidy

TERMS = ("stop", "trail", "show", "expire_at_us", "expire_in_us", "stp", "oco")


def new_parser():
    instruments = Instruments()
    instruments.add(Instrument())
    instruments.add(Instrument("ETH/BTC", price_decimals=8, quantity_decimals=8))
    instruments.add(Instrument("WHEAT", price_decimals=0))
    return Parser(instruments)


def order(quantity, price, buy=True, ref=commands.NO_REF, instrument=0, style=0, **terms):
    return ("order", ref, buy, instrument, quantity, price, style, terms)


def describe(command, instruments):
    if command.kind == commands.ORDER:
        unset = commands.Terms()
        terms = {name: getattr(command.terms or unset, name) for name in TERMS}
        terms = {name: value for name, value in terms.items() if value != getattr(unset, name)}
        values = (command.buy, command.ref, command.instrument, command.style)
        return order(command.quantity, command.price, *values, **terms)
    if command.kind == commands.CANCEL_ALL:
        return ("cancel all", command.instrument)
    if command.kind == commands.REQUEST:
        return command.words
    target = ("id" if command.by_id else "ref", command.ref)
    if command.kind == commands.CANCEL:
        return ("cancel", *target)
    command.scale(instruments.listed[0])
    return ("amend", *target, command.quantity, command.price, command.expected)


def drain(parser):
    """Each command or Rejected with its line's number."""
    results = []
    while True:
        try:
            if not parser.read():
                return results
            results.append((parser.line, describe(parser.command, parser.instruments)))
        except Rejected as rejected:
            results.append((parser.line, str(rejected)))


def parse_chunks(chunks):
    parser, results = new_parser(), []
    for chunk in chunks:
        parser.feed(chunk)
        results += drain(parser)
    parser.finish()
    return results + drain(parser)


def parse(line):
    """One line's command, or the code of its reject."""
    [(_, result)] = parse_chunks([line.encode() + b"\n"])
    return result.partition(":")[0] if isinstance(result, str) else result


def tidy_instruments():
    """Symbols of every length around a word's, and some that differ only behind it."""
    instruments = new_parser().instruments
    for symbol in ("A", "BTC/USD", "BTC/USDT", "BTC/USDT.P", "BTC/USDT.Q", "Z" * 32):
        instruments.add(Instrument(symbol))
    return instruments


def check_tidy(line, instruments):
    """Whether the quick reader takes the line. If it does, the grammar must read the same."""
    data = line + b"\n" * (ROOM + 1 - min(len(line), ROOM))
    quick, full, fields = commands.Command(), commands.Command(), Fields(data)
    end = read_tidy(data, 0, quick, instruments)
    if end == NOT_TIDY:
        return False
    assert read_comma_form(fields, full, instruments)
    assert end == fields.at + 1
    names = [name for name in dir(full) if name[0] != "_" and not callable(getattr(full, name))]
    assert [getattr(quick, name) for name in names] == [getattr(full, name) for name in names]
    return True
