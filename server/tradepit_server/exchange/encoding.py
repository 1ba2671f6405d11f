# Compiled by mypyc.
"""The numbers, texts and orders of which records and snapshots are made.

A number takes seven bits to a byte. The journal stores all this, so no value or layout here ever
changes.
"""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i32, i64, u8

from tradepit_protocol.commands import CHECKED, NO_REF, OPG, STP_NAMES, Command, Terms
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.marketdata.tape import TapeEntry

# The kinds of record that every order needs. records.py has all the others.
TIME: Final = 2
JOIN: Final = 4
SENDER: Final = 5  # the owner who sent what follows in this batch
ORDER: Final = 6  # flags, [connection], [ref], instrument, quantity, price + 1, [terms]
CANCEL: Final = 7  # order id
AMEND: Final = 8  # order id, quantity, price

# An order's flags. Its style is in the lowest two bits, but for OPG.
_STYLE: Final = 3
BUY: Final = 4
HAS_REF: Final = 8
HAS_TERMS: Final = 16
HAS_OCO: Final = 32
HAS_CONNECTION: Final = 128
_OPG: Final = 512
_HIDDEN: Final = 1024
_HAS_SPEND: Final = 2048

_HAS_FEES: Final = 2  # in a trade, beside 1 if the maker buys


def order_flags(style: i64, buy: bool, ref: i64, terms: Terms | None, connection: i64) -> i64:
    flags = (i64(_OPG) if style == OPG else style) | i64(buy) * BUY
    if ref != NO_REF:
        flags |= HAS_REF
    if connection != 0:
        flags |= HAS_CONNECTION
    if terms is not None:
        flags |= HAS_TERMS if terms.oco == NO_REF else HAS_TERMS | HAS_OCO
        flags |= i64(terms.hidden) * _HIDDEN | i64(terms.spend != 0) * _HAS_SPEND
    return flags


def style_in(flags: i64) -> i64:
    return i64(OPG) if flags & _OPG else flags & _STYLE


class BadRecord(Exception):
    """Stored bytes that are damaged, or do not fit the state before them. The caller says where."""


class TooNew(BadRecord):
    """Stored bytes that are sound, but only a later release can read."""


@final
class RecordWriter:
    def __init__(self, kept_bytes: i64 = 2**20) -> None:
        self._kept_bytes = kept_bytes
        self.out = BytesWriter()

    def take(self) -> bytes:
        records = self.out.getvalue()
        if len(records) > self._kept_bytes:  # a writer never gives memory back
            self.out = BytesWriter()
        self.out.truncate(0)
        return records

    def number(self, n: i64) -> None:
        out = self.out
        while n > 127:
            out.append(u8(n & 127 | 128))
            n >>= 7
        out.append(u8(n))

    def pair(self, kind: i64, n: i64) -> None:
        self.number(kind)
        self.number(n)

    def total(self, n: int) -> None:
        """Of any size and either sign."""
        folded = 2 * n if n >= 0 else -2 * n - 1
        while folded > 127:
            self.out.append(u8(folded & 127 | 128))
            folded >>= 7
        self.out.append(u8(folded))

    def text(self, text: str) -> None:
        encoded = text.encode()
        self.number(len(encoded))
        self.out.write(encoded)

    def instrument(self, instrument: Instrument) -> None:
        self.text(instrument.symbol)
        self.number(instrument.price_decimals)
        self.number(instrument.quantity_decimals)
        self.text(instrument.matching)
        self.number(instrument.batch_interval_ms)

    def trades(self, trades: list[TapeEntry]) -> None:
        for trade in trades:
            self.pair(trade.id, trade.time_us)
            fees = trade.fees
            self.pair(trade.instrument, i64(trade.maker_buys) | i64(fees is not None) * _HAS_FEES)
            self.pair(trade.maker_id, trade.taker_id)
            self.pair(trade.quantity, trade.price)
            if fees is not None:
                self.total(fees[0])
                self.total(fees[1])

    def order(self, command: Command) -> None:
        terms = command.terms
        connection = i64(command.connection)
        self.pair(ORDER, order_flags(command.style, command.buy, command.ref, terms, connection))
        if connection != 0:
            self.number(connection)
        if command.ref != NO_REF:
            self.number(command.ref)
        self.number(command.instrument)
        self.number(command.quantity)
        self.number(command.price + 1)
        if terms is not None:
            self.terms(terms)

    def terms(self, terms: Terms) -> None:
        self.number(terms.stop)
        self.number(terms.trail)
        self.number(terms.show)
        self.number(terms.expire_at_us)
        self.number(terms.expire_in_us)
        self.number(terms.stp)
        if terms.oco != NO_REF:
            self.number(terms.oco)
        if terms.spend != 0:
            self.total(terms.spend)


@final
class RecordReader:
    def __init__(self, records: bytes) -> None:
        self._records = records
        self._at: i64 = 0

    def done(self) -> bool:
        return self._at == len(self._records)

    def number(self) -> i64:
        n: i64 = 0
        shift: i64 = 0
        while shift < 63 and not self.done():
            byte: i64 = self._records[self._at]
            self._at += 1
            n |= (byte & 127) << shift
            if byte < 128:
                return n
            shift += 7
        raise BadRecord("a number has no end")

    def peek(self) -> i64:
        return self._records[self._at]

    def line(self) -> bytes:
        start = self._at
        self._at = self._records.find(b"\n", start) + 1
        if self._at == 0:
            raise BadRecord("a line has no end")
        return self._records[start : self._at]

    def within(self, low: i64, limit: i64) -> i64:
        n = self.number()
        if not low <= n < limit:
            raise BadRecord(f"{n} stands where {low} to {limit - 1} should")
        return n

    def total(self) -> int:
        folded = shift = 0
        while not self.done():
            byte = self._records[self._at]
            self._at += 1
            folded |= (byte & 127) << shift
            if byte < 128:
                return -(folded + 1) // 2 if folded & 1 else folded // 2
            shift += 7
        raise BadRecord("a number has no end")

    def text(self) -> str:
        size = self.number()
        if size > len(self._records) - self._at:
            raise BadRecord("a name has no end")
        text = self._records[self._at : self._at + size]
        self._at += size
        try:
            return text.decode()
        except UnicodeDecodeError:
            raise BadRecord("a name is not UTF-8") from None

    def instrument(self) -> Instrument:
        return Instrument(self.text(), self.number(), self.number(), self.text(), self.number())

    def trade(self) -> TapeEntry:
        trade_id, time_us, instrument = self.number(), self.number(), self.number()
        flags, maker_id, taker_id = self.number(), self.number(), self.number()
        quantity, price = self.number(), self.number()
        trade = TapeEntry(
            trade_id, time_us, instrument, flags & 1 != 0, maker_id, taker_id, quantity, price
        )
        if flags & _HAS_FEES:
            trade.fees = self.total(), self.total()
        return trade

    def order(self, command: Command, instruments: i64) -> None:
        flags = self.within(0, 2 * _HAS_SPEND)
        command.connection = self.connection(flags)
        command.style = style_in(flags)
        command.buy = flags & BUY != 0
        command.ref = self.number() if flags & HAS_REF else NO_REF
        command.instrument = self.within(0, instruments)
        command.quantity = self.within(1, UNITS_LIMIT)
        command.price = self.within(0, UNITS_LIMIT + 1) - 1
        command.expected = CHECKED
        command.terms = self.terms(flags) if flags & HAS_TERMS else None

    def connection(self, flags: i64) -> i32:
        return i32(self.within(1, 2**31)) if flags & HAS_CONNECTION else i32(0)

    def terms(self, flags: i64) -> Terms:
        terms = Terms()
        terms.stop = self.within(0, UNITS_LIMIT)
        terms.trail = self.within(0, UNITS_LIMIT)
        terms.show = self.within(0, UNITS_LIMIT)
        terms.expire_at_us = self.within(0, UNITS_LIMIT)
        terms.expire_in_us = self.within(0, UNITS_LIMIT)
        terms.stp = self.within(0, len(STP_NAMES))
        terms.oco = self.number() if flags & HAS_OCO else NO_REF
        terms.hidden = flags & _HIDDEN != 0
        terms.spend = self.total() if flags & _HAS_SPEND else 0
        return terms
