# Compiled by mypyc.
"""A first pass over a file learns what it needs of each instrument, and checks the server's."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_files.base import Format
from tradepit_protocol.commands import AMEND, AMEND_STOP, ORDER, Command
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument
from tradepit_tools.queries import Listing

# During the survey the first instrument has this symbol, which tells it from APPLES.
UNNAMED: Final = "ROWS.WITH.NO.SYMBOL"


@final
class InstrumentNeeds:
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
        self._needs: list[InstrumentNeeds] = []

    def needs(self) -> list[InstrumentNeeds]:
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
            need.note(command.quantity, command.price)
            terms = command.terms
            if terms is not None:
                need.note(terms.show, max(terms.stop, terms.trail))
            self._format.dropped(command.ref)
        elif command.kind in (AMEND, AMEND_STOP) and len(self._needs) == 1:
            # An amend names no symbol, so its instrument is known only if there is just one.
            command.scale(self._needs[0].instrument)
            self._needs[0].note(command.quantity, command.price)
            if command.terms is not None:
                self._needs[0].note(0, max(command.terms.stop, command.terms.trail))


def _used(units: i64, decimals: i64, so_far: i64) -> i64:
    if units <= 0:
        return so_far
    while decimals > so_far and units % 10 == 0:
        units //= 10
        decimals -= 1
    return decimals


def symbol_for_unnamed(needs: list[InstrumentNeeds], first_listed: str) -> str:
    """The server's first instrument, unless that would give other books than `match` has."""
    named = {need.instrument.symbol for need in needs}
    return DEFAULT_SYMBOL if named & {DEFAULT_SYMBOL, first_listed} else first_listed


def check_instruments(
    needs: list[InstrumentNeeds], listings: dict[str, Listing], unnamed: str, name: str
) -> None:
    """Raise Failure if the server cannot carry the file, with a config that could."""
    wanted = [
        (unnamed if need.instrument.symbol == UNNAMED else need.instrument.symbol, need)
        for need in needs
    ]
    mismatches = [_mismatch(symbol, need, listings.get(symbol)) for symbol, need in wanted]
    if any(mismatches):
        tables = {symbol: _config(symbol, need.instrument) for symbol, need in wanted}
        raise Failure(
            f"nothing was sent, because this server cannot carry {name}: "
            f"{'; '.join(dict.fromkeys(filter(None, mismatches)))}. "
            "One started as `tradepit serve --config FILE` can, with this in FILE:\n\n"
            + "\n\n".join(tables.values())
        )
    for symbol, _ in wanted:
        if listings[symbol].phase != "open":
            raise Failure(
                f"nothing was sent, because {symbol} is in the phase {listings[symbol].phase}; "
                f"an admin opens it with OPEN,{symbol}"
            )


def _mismatch(symbol: str, need: InstrumentNeeds, listing: Listing | None) -> str:
    if listing is None:
        return f"{symbol} is not listed"
    listed = listing.instrument
    if listed.matching != need.instrument.matching:
        return f"{symbol} has {listed.matching} matching, not {need.instrument.matching}"
    if listed.batch_interval_ms:
        return f"{symbol} matches on a timer, which would cut into the frames"
    for what, has, uses in (
        ("price", listed.price_decimals, need.price_decimals),
        ("quantity", listed.quantity_decimals, need.quantity_decimals),
    ):
        if has < uses:
            return f"{symbol} has {has} {what} decimals, and the file uses {uses}"
    return ""


def _config(symbol: str, instrument: Instrument) -> str:
    table = (
        f'[[instrument]]\nsymbol = "{symbol}"\nprice_decimals = {instrument.price_decimals}\n'
        f"quantity_decimals = {instrument.quantity_decimals}"
    )
    return f'{table}\nmatching = "batch"\nbatch_interval_ms = 0' if instrument.batch else table
