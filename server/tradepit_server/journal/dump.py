"""A data folder as text: its commands, or its trades."""

from collections.abc import Iterator

from tradepit_protocol.commands import (
    MARKET,
    NO_REF,
    PLAIN,
    STYLE_NAMES,
    Command,
    price_word,
)
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_protocol.options import options_text
from tradepit_protocol.times import time_text
from tradepit_server.engine.book import PHASE_NAMES
from tradepit_server.exchange import records
from tradepit_server.exchange.records import BadRecord, RecordReader, TooNew
from tradepit_server.journal.folder import Folder
from tradepit_server.journal.recovery import replayed
from tradepit_server.journal.volume import Volume
from tradepit_server.marketdata.tape import Trade

_BARE = {
    records.LEAVE: "LEAVE",
    records.GUARD: "GUARD",
    records.DISCONNECT: "DISCONNECT",
    records.DROP_ALL: "DROP_ALL",
}


def trade_rows(folder: Folder) -> Iterator[str]:
    """CSV. No field needs quoting, and a symbol begins with a letter, so it is no formula."""
    base = folder.bases()[-1]
    exchange = folder.exchange_before(base)
    instruments = exchange.engine.instruments.listed
    yield "trade_id,time,symbol,maker_side,maker_id,taker_id,quantity,price"
    for first in folder.archived():
        for trade in Volume(folder.disk, first).trades():
            yield _trade_row(trade, instruments[trade.instrument])
    for _, batches in replayed(folder, base, exchange):
        for batch in batches:
            for trade in batch.trades:
                yield _trade_row(trade, instruments[trade.instrument])


def command_lines(folder: Folder) -> Iterator[str]:
    """Nothing is replayed, so this also shows a batch whose replay is refused."""
    base = folder.bases()[0]
    engine = folder.exchange_before(base).engine
    names = {owner.id: owner.name for owner in engine.register.owners.values()}
    teller = _Teller(engine.instruments.listed, names)
    for segment, frames in folder.walk(folder.segments):
        if segment.first == base:
            teller.last_owner_id = engine.last_owner_id
        for frame in frames:
            yield f"# batch {frame.link.number}"
            try:
                yield from teller.lines(RecordReader(frame.records))
            except BadRecord as error:
                raise segment.refusal(error) from None


def _trade_row(trade: Trade, instrument: Instrument) -> str:
    return (
        f"{trade.id},{time_text(trade.time_us)},{instrument.symbol},"
        f"{'B' if trade.maker_buys else 'S'},{trade.maker_id},{trade.taker_id},"
        f"{quantity_text(trade.quantity, instrument.quantity_decimals)},"
        f"{price_text(trade.price, instrument.price_decimals)}"
    )


class _Teller:
    """Says a record as its sender, or a dash for the exchange, and a command."""

    def __init__(self, instruments: list[Instrument], names: dict[int, str]) -> None:
        self.last_owner_id: int | None = None  # unknown before the oldest snapshot
        self._instruments = instruments
        self._names = names

    def lines(self, read: RecordReader) -> Iterator[str]:
        sender = ""
        while not read.done():
            kind = read.number()
            if kind == records.SENDER:
                owner_id = read.number()
                sender = self._names.get(owner_id) or f"guest:{owner_id}"
            elif kind == records.JOIN:
                self._join(read.text())
            elif command := self._owners_command(kind, read):
                yield f"{sender} {command}"
            else:
                yield f"- {self._exchanges_command(kind, read)}"

    def _join(self, name: str) -> None:
        if self.last_owner_id is not None:
            self.last_owner_id += 1
            if name:
                self._names[self.last_owner_id] = name

    def _owners_command(self, kind: int, read: RecordReader) -> str:
        if kind == records.ORDER:
            command = Command()
            read.order(command, len(self._instruments))
            return _order(command, self._instruments[command.instrument])
        if kind == records.CANCEL:
            return f"C,id={read.number()}"
        if kind == records.AMEND:  # it names no instrument, so its decimals are not known here
            order_id, quantity, price = read.number(), read.number(), read.number()
            return f"M,id={order_id},quantity_units={quantity},price_units={price}"
        if kind == records.CANCEL_ALL:
            place = read.within(0, len(self._instruments) + 1)
            return f"C,ALL,{self._instruments[place - 1].symbol}" if place else "C,ALL"
        if kind == records.DISCONNECT_SPARING:
            spared = " ".join(str(read.number()) for _ in range(read.number()))
            return f"DISCONNECT,sparing={spared}"
        return _BARE.get(kind, "")

    def _exchanges_command(self, kind: int, read: RecordReader) -> str:
        if kind == records.TIME:
            return f"@,{time_text(read.number())}"
        if kind == records.START:
            return f"START,rules={read.number()},history={read.text()}"
        if kind == records.LOGINS:
            return "LOGINS,required" if read.number() else "LOGINS,open"
        if kind == records.RESET_CLOCK:
            return f"RESET_CLOCK,{time_text(read.number())}"
        if kind == records.LIST:
            instrument = read.instrument()
            if all(instrument.symbol != listed.symbol for listed in self._instruments):
                self._instruments.append(instrument)
            return f"LIST,{instrument.symbol},{instrument.settings()}"
        if kind not in (records.PHASE, records.MATCH):
            raise TooNew(f"it has a record of the unknown kind {kind}; upgrade tradepit")
        symbol = self._instruments[read.within(0, len(self._instruments))].symbol
        if kind == records.MATCH:
            return f"MATCH,{symbol}"
        return f"PHASE,{symbol},{PHASE_NAMES[read.within(0, len(PHASE_NAMES))]}"


def _order(command: Command, instrument: Instrument) -> str:
    ref = "" if command.ref == NO_REF else command.ref
    side = "B" if command.buy else "S"
    quantity = quantity_text(command.quantity, instrument.quantity_decimals)
    priced = command.price > MARKET
    price = (
        price_text(command.price, instrument.price_decimals)
        if priced
        else price_word(command.price)
    )
    line = f"O,{ref},{side},{instrument.symbol},{quantity},{price}"
    if command.style != PLAIN:
        line += f",{STYLE_NAMES[command.style]}"
    if terms := command.terms:
        line += options_text(terms, instrument)
        line += "" if terms.oco == NO_REF else f",oco={terms.oco}"
    return f"{line},connection={command.connection}" if command.connection else line
