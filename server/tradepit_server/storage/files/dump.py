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
from tradepit_server.exchange.encoding import (
    AMEND,
    CANCEL,
    JOIN,
    ORDER,
    SENDER,
    BadRecord,
    RecordReader,
)
from tradepit_server.exchange.records import ADMIN, kind_of
from tradepit_server.marketdata.tape import TapeEntry
from tradepit_server.storage.files.archive_file import ArchiveFile
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.recovery import replayed


def trade_rows(folder: Folder) -> Iterator[str]:
    """CSV. No field needs quoting, and a symbol begins with a letter, so it is no formula."""
    base = folder.bases()[-1]
    exchange = folder.exchange_before(base)
    instruments = exchange.engine.instruments.listed
    yield "trade_id,time,symbol,maker_side,maker_id,taker_id,quantity,price"
    for first in folder.archived():
        for trade in ArchiveFile(folder.disk, first).trades():
            yield _trade_row(trade, instruments[trade.instrument])
    for _, batches in replayed(folder, base, exchange):
        for batch in batches:
            for trade in batch.trades:
                yield _trade_row(trade, instruments[trade.instrument])


def command_lines(folder: Folder) -> Iterator[str]:
    """Nothing is replayed, so this also shows a batch whose replay is refused."""
    base = folder.bases()[0]
    engine = folder.exchange_before(base).engine
    names = {owner.id: owner.name for owner in engine.open_orders.owners.values()}
    describer = _Describer(engine.instruments.listed, names)
    for segment, frames in folder.walk(folder.segments):
        if segment.first == base:
            describer.last_owner_id = engine.last_owner_id
        for frame in frames:
            yield f"# batch {frame.link.number}"
            try:
                yield from describer.lines(RecordReader(frame.records))
            except BadRecord as error:
                raise segment.refusal(error) from None


def _trade_row(trade: TapeEntry, instrument: Instrument) -> str:
    return (
        f"{trade.id},{time_text(trade.time_us)},{instrument.symbol},"
        f"{'B' if trade.maker_buys else 'S'},{trade.maker_id},{trade.taker_id},"
        f"{quantity_text(trade.quantity, instrument.quantity_decimals)},"
        f"{price_text(trade.price, instrument.price_decimals)}"
    )


class _Describer:
    """Shows a record as its sender, or a dash for the exchange, and then a command."""

    def __init__(self, instruments: list[Instrument], names: dict[int, str]) -> None:
        self.last_owner_id: int | None = None  # this is unknown before the oldest snapshot
        self._instruments = instruments
        self._names = names

    def lines(self, read: RecordReader) -> Iterator[str]:
        sender = admin = ""
        while not read.done():
            number = read.number()
            if number == SENDER:
                owner_id = read.number()
                sender = self._names.get(owner_id) or f"guest:{owner_id}"
            elif number == JOIN:
                self._join(read.text())
            elif number == ADMIN:
                admin = read.text()
            elif number in (ORDER, CANCEL, AMEND):
                yield f"{sender} {self._command(number, read)}"
            else:
                kind = kind_of(number)
                values = kind.read(read, self._instruments)
                self._note_listing(values)
                text = kind.show(values, self._instruments)
                if admin and kind.has_sender and sender != admin:
                    text += f",account={sender}"
                yield f"{admin or (sender if kind.has_sender else '-')} {text}"
                admin = ""

    def _join(self, name: str) -> None:
        if self.last_owner_id is not None:
            self.last_owner_id += 1
            if name:
                self._names[self.last_owner_id] = name

    def _note_listing(self, values: list[object]) -> None:
        for value in values:
            symbols = (instrument.symbol for instrument in self._instruments)
            if isinstance(value, Instrument) and value.symbol not in symbols:
                self._instruments.append(value)

    def _command(self, number: int, read: RecordReader) -> str:
        if number == ORDER:
            command = Command()
            read.order(command, len(self._instruments))
            return _order(command, self._instruments[command.instrument])
        if number == CANCEL:
            return f"C,id={read.number()}"
        # An amend names no instrument, so its decimals are not known here.
        order_id, quantity, price = read.number(), read.number(), read.number()
        return f"M,id={order_id},quantity_units={quantity},price_units={price}"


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
