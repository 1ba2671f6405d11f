"""A data folder's commands as text, for people to read."""

from collections.abc import Iterator

from librt.strings import BytesWriter

from tradepit_protocol.command_lines import write_order
from tradepit_protocol.commands import Command
from tradepit_protocol.instruments import Instrument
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
from tradepit_server.storage.files.folder import Folder


def command_lines(folder: Folder) -> Iterator[str]:
    """Nothing is replayed, so this also shows a batch whose replay is refused."""
    base = folder.bases()[0]
    engine = folder.exchange_before(base).engine
    names = {owner.id: owner.name for owner in engine.open_orders.owners.values()}
    # Ids are not stored, so those from before the oldest snapshot are counted back from it.
    counted = _Describer(engine.instruments.listed, {})
    for _ in _lines(folder, [first for first in folder.segments if first < base], counted):
        pass
    describer = _Describer(engine.instruments.listed, names)
    describer.last_order_id = engine.last_order_id - counted.last_order_id
    describer.last_owner_id = engine.last_owner_id - counted.last_owner_id
    yield from _lines(folder, folder.segments, describer)


def _lines(folder: Folder, firsts: list[int], describer: "_Describer") -> Iterator[str]:
    for segment, frames in folder.walk(firsts):
        for frame in frames:
            yield f"# batch {frame.link.number}"
            try:
                yield from describer.lines(RecordReader(frame.records))
            except BadRecord as error:
                raise segment.refusal(error) from None


class _Describer:
    """Shows a record as its sender, or a dash for the exchange, and then a command."""

    def __init__(self, instruments: list[Instrument], names: dict[int, str]) -> None:
        self.last_order_id = self.last_owner_id = 0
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
            self.last_order_id += 1
            return (
                f"{_order(command, self._instruments[command.instrument])},id={self.last_order_id}"
            )
        if number == CANCEL:
            return f"C,id={read.number()}"
        # An amend names no instrument, so its decimals are not known here.
        order_id, quantity, price = read.number(), read.number(), read.number()
        return f"M,id={order_id},quantity_units={quantity},price_units={price}"


def _order(command: Command, instrument: Instrument) -> str:
    out = BytesWriter()
    write_order(out, command, command.ref, instrument.encoded_symbol, instrument)
    line = out.getvalue().decode()
    return f"{line},connection={command.connection}" if command.connection else line
