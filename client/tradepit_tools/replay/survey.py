# Compiled by mypyc.
"""A first pass over a file, to learn what it asks of each instrument."""

from typing import final

from mypy_extensions import i64

from tradepit_files.base import Format
from tradepit_protocol.commands import AMEND, ORDER, Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument


@final
class Need:
    """The decimals that the rows really use, of those that `instrument` allows them."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.orders: i64 = 0
        self.price_decimals: i64 = 0
        self.quantity_decimals: i64 = 0

    def note(self, quantity: i64, price: i64) -> None:
        instrument = self.instrument
        self.quantity_decimals = _used(
            quantity, instrument.quantity_decimals, self.quantity_decimals
        )
        self.price_decimals = _used(price, instrument.price_decimals, self.price_decimals)


@final
class Survey:
    def __init__(self, format: Format) -> None:
        self._format = format
        self._needs: list[Need] = []

    def needs(self) -> list[Need]:
        return [need for need in self._needs if need.orders > 0]

    def run(self) -> None:
        """Read all that has been fed. Bad rows are left for the second pass to report."""
        format = self._format
        while True:
            try:
                if not format.read():
                    return
                self._note(format.command)
            except Rejected:
                pass

    def _note(self, command: Command) -> None:
        if command.kind == ORDER:
            while command.instrument >= len(self._needs):
                self._needs.append(Need(self._format.instruments.listed[len(self._needs)]))
            need = self._needs[command.instrument]
            need.orders += 1
            need.note(command.quantity, command.price)
            terms = command.terms
            if terms is not None:
                need.note(terms.show, max(terms.stop, terms.trail))
            self._format.dropped(command.ref)
        elif command.kind == AMEND and len(self._needs) == 1:  # else its instrument is unknown
            command.scale(self._needs[0].instrument)
            self._needs[0].note(command.quantity, command.price)


def _used(units: i64, decimals: i64, so_far: i64) -> i64:
    if units <= 0:
        return so_far
    while decimals > so_far and units % 10 == 0:
        units //= 10
        decimals -= 1
    return decimals
