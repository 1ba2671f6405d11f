# Compiled by mypyc.
"""Gives the commands of an order file to a backtest's exchange, as those of one guest."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from tradepit_files.base import MATCH, WAIT, Format
from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
    ANY_INSTRUMENT,
    CANCEL,
    CANCEL_ALL,
    MARKET,
    NO_REF,
    ORDER,
    Command,
    Terms,
)
from tradepit_protocol.instruments import OPEN, Instrument
from tradepit_protocol.numbers import to_units
from tradepit_server.engine.checks import check_waiting
from tradepit_server.engine.order import Order
from tradepit_server.exchange import records
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.exchange import Exchange

# `play` returns one of these, to say why it stopped.
NEEDS_INPUT: Final = 0  # The format must be fed.
ENOUGH: Final = 1  # As many rows as were wanted have been played.
LATER: Final = 2  # The next row has a new time, which is in `time_ns`.


@final
class Player:
    """`listed_as` gives the exchange's instrument for one of the file's."""

    def __init__(
        self,
        format: Format,
        exchange: Exchange,
        crowd: Account,
        listed_as: Callable[[Instrument], Instrument],
    ) -> None:
        self.rows: i64 = 0  # So many have been played.
        self.time_ns: i64 = 0
        self.was_read = False  # The row in hand is well formed, so a reject is the market's.
        self._format: Final = format
        self._exchange: Final = exchange
        self._crowd: Final = crowd
        self._listed_as = listed_as
        self._listed: Final[list[Instrument | None]] = []
        self._ids: Final[list[int]] = []  # The file counts its orders without those of others.
        self._held = False  # The format's command is still to be played.
        self._line: i64 = 0

    def play(self, now_us: i64, until_row: i64) -> i64:
        """Run one batch, and let its reports out. A bad row raises Rejected."""
        exchange = self._exchange
        exchange.begin_batch(now_us)
        exchange.begin_change()
        try:
            return self._play_rows(until_row)
        finally:
            exchange.take_batch()
            exchange.output.release()

    def _play_rows(self, until_row: i64) -> i64:
        format = self._format
        while self.rows < until_row:
            self.was_read = False
            if not self._held and not format.read():
                return NEEDS_INPUT
            time_ns = format.time_ns()
            self._held = time_ns != self.time_ns
            if self._held:
                self.time_ns = time_ns
                return LATER
            # A format may make several commands of one row.
            if format.line != self._line and format.command.kind != WAIT:
                self._line = format.line
                self.rows += 1
            self._run(format.command)
        return ENOUGH

    def _run(self, command: Command) -> None:
        exchange = self._exchange
        if command.kind == ORDER:
            self._submit(command)
        elif command.kind == CANCEL or command.kind == AMEND or command.kind == AMEND_STOP:
            order = self._find(command.ref, command.by_id)
            if order is not None and command.kind == CANCEL:
                exchange.cancel(self._crowd, order)
                self._format.dropped(command.ref)
            elif order is not None:
                self._amend(order, command)
        elif command.kind == CANCEL_ALL:
            index = command.instrument
            if index != ANY_INSTRUMENT:
                index = self._instrument(index).index
            records.cancel_all(exchange, self._crowd, index)
        elif command.kind == WAIT:
            self._tell_of(command.ref)
        elif command.kind == MATCH:
            book = exchange.engine.books[self._instrument(command.instrument).index]
            if book.instrument.batch and book.phase == OPEN:
                records.match(exchange, book.instrument.index)

    def _submit(self, command: Command) -> None:
        index = command.instrument
        written, listed = self._format.instruments.listed[index], self._instrument(index)
        if (
            written.quantity_decimals != listed.quantity_decimals
            or written.price_decimals != listed.price_decimals
        ):
            _rescale(command, written, listed)
        terms = command.terms
        if terms is not None and terms.oco != NO_REF and self._crowd.highest_ref == NO_REF:
            terms.oco = self._id_of(terms.oco)
        self.was_read = True
        command.instrument = listed.index
        try:
            self._exchange.submit(self._crowd, command)
        finally:
            command.instrument = index  # The format may use the command again.
        self._ids.append(self._exchange.engine.last_order_id)

    def _amend(self, order: Order, command: Command) -> None:
        command.scale(order.side.book.instrument)
        self.was_read = True
        exchange, quantity, price = self._exchange, command.quantity, command.price
        if command.kind == AMEND:
            exchange.amend(self._crowd, order, quantity, price, command.expected)
        else:
            check_waiting(order, command.expected)
            new = command.terms or Terms()
            records.amend_stop(
                exchange, self._crowd, order.id, quantity, price, new.stop, new.trail
            )

    def _tell_of(self, ref: i64) -> None:
        """A format writes no output here, so it hears only of the orders that it asks about."""
        order = self._find(ref, False)
        if order is None:
            self._format.dropped(ref)
            return
        listed = order.side.book.instrument
        written = self._format.instruments.listed[self._listed.index(listed)]
        quantity = _quantity(order.quantity, listed, written)
        self._format.amended(ref, quantity, _price(order.price, listed, written))

    def _find(self, number: i64, by_id: bool) -> Order | None:
        """The order that the file means, by the rule for a guest that is alone on an exchange."""
        if by_id or self._crowd.highest_ref == NO_REF:
            return self._exchange.engine.by_id(self._id_of(number))
        return self._exchange.engine.find(self._crowd, number)

    def _id_of(self, number: i64) -> i64:
        return i64(self._ids[number - 1]) if 0 < number <= len(self._ids) else i64(0)

    def _instrument(self, index: i64) -> Instrument:
        while index >= len(self._listed):
            self._listed.append(None)
        listed = self._listed[index]
        if listed is None:
            listed = self._listed[index] = self._listed_as(self._format.instruments.listed[index])
        return listed


def _rescale(command: Command, old: Instrument, new: Instrument) -> None:
    command.quantity = _quantity(command.quantity, old, new)
    command.price = _price(command.price, old, new)
    terms = command.terms
    if terms is not None:
        terms.stop, terms.trail = _price(terms.stop, old, new), _price(terms.trail, old, new)
        terms.show = _quantity(terms.show, old, new)


def _quantity(units: i64, old: Instrument, new: Instrument) -> i64:
    if units == 0:
        return units
    return to_units(units, old.quantity_decimals, new.quantity_decimals, "quantity")


def _price(units: i64, old: Instrument, new: Instrument) -> i64:
    if units <= MARKET:
        return units
    return to_units(units, old.price_decimals, new.price_decimals, "price")
