# Compiled by mypyc.
"""A first pass over a file learns what it needs of each instrument."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_files.base import Format
from tradepit_protocol.commands import AMEND, AMEND_STOP, MARKET, ORDER, Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument

# During the survey the first instrument has this symbol, which tells it from APPLES.
UNNAMED: Final = "ROWS.WITH.NO.SYMBOL"


@final
class InstrumentNeeds:
    """What the rows really use, in the units of `instrument`. A figure is 0 until it is seen."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.orders: i64 = 0
        self.price_step: i64 = 0  # Every price is a multiple of it.
        self.quantity_step: i64 = 0
        self.lowest_price: i64 = 0
        self.highest_price: i64 = 0
        self.lowest_value: int = 0  # These two are of the orders that have a price.
        self.highest_value: int = 0
        self.total_quantity: int = 0
        self.unpriced = False  # Some order has no price.
        self.spends = False
        self.complete = True  # If not, there were amends whose instrument or amounts are unknown.

    def note(self, command: Command) -> None:
        quantity, price = command.quantity, command.price
        self.quantity_step = _common_step(self.quantity_step, quantity)
        self.total_quantity += int(quantity)
        if price > MARKET:
            self.price_step = _common_step(self.price_step, price)
            value = int(quantity) * int(price)
            if self.lowest_price == 0:
                self.lowest_price, self.lowest_value = price, value
            self.lowest_price = min(self.lowest_price, price)
            self.highest_price = max(self.highest_price, price)
            self.lowest_value = min(self.lowest_value, value)
            self.highest_value = max(self.highest_value, value)
        else:
            self.unpriced = True
        terms = command.terms
        if terms is not None and command.kind != AMEND:
            self.price_step = _common_step(self.price_step, max(terms.stop, terms.trail))
            self.quantity_step = _common_step(self.quantity_step, terms.show)
            self.spends = self.spends or terms.spend != 0


@final
class Survey:
    def __init__(self, format: Format) -> None:
        self._format = format
        self._needs: list[InstrumentNeeds] = []
        self._complete = True

    def needs(self) -> list[InstrumentNeeds]:
        for need in self._needs:
            need.complete = self._complete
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
                self._needs.append(
                    InstrumentNeeds(self._format.instruments.listed[len(self._needs)])
                )
            need = self._needs[command.instrument]
            need.orders += 1
            need.note(command)
            self._format.dropped(command.ref)
        elif command.kind == AMEND or command.kind == AMEND_STOP:
            # An amend names no symbol, so its instrument is known only if there is just one.
            if len(self._needs) == 1 and command.quantity > 0:
                command.scale(self._needs[0].instrument)
                self._needs[0].note(command)
            else:
                self._complete = False


def _common_step(step: i64, units: i64) -> i64:
    while step != 0:
        units, step = step, units % step
    return units
