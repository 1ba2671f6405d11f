# Compiled by mypyc.
"""Gives a format's commands to the engine, and the engine's reports back to the format."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_files.base import MATCH, SUMMARY, Format
from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
    CANCEL,
    CANCEL_ALL,
    NO_REF,
    ORDER,
    Command,
    Terms,
)
from tradepit_server.engine.book import Book
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.ladder import Level
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner

_OUTPUT_BYTES: Final = 256 << 10


@final
class FormatListener(Listener):
    def __init__(self, format: Format) -> None:
        self._format: Final = format

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        side = maker.side
        self._format.traded(
            trade_id, side.buy, _name(maker), _name(taker), quantity, price, side.book.instrument
        )

    def cancelled(self, sender: Owner, order: Order) -> None:
        self._format.cancelled(_name(order))

    def amended(self, sender: Owner, order: Order, quantity: i64, price: i64) -> None:
        self._format.amended(_name(order), quantity, price)

    def dropped(self, order: Order, reason: i64) -> None:
        self._format.dropped(_name(order))


@final
class Runner:
    """The whole file is one guest."""

    def __init__(self, format: Format, salt: i64) -> None:
        self._format: Final = format
        self._engine: Final = Engine(FormatListener(format), salt)
        self._owner: Final = Owner()
        self._engine.join(self._owner)

    def run(self) -> bool:
        """True if it paused for the output to be written. A bad row raises Rejected."""
        format, engine, owner = self._format, self._engine, self._owner
        command = format.command
        while format.read():
            if command.kind == ORDER:
                if command.instrument >= len(engine.books):
                    self._open_books()
                engine.submit(owner, command)
            elif command.kind == CANCEL or command.kind == AMEND or command.kind == AMEND_STOP:
                self._change(command)
            else:
                self._run_rare(command)
            if len(format.out) >= _OUTPUT_BYTES:
                return True
        return False

    def _change(self, command: Command) -> None:
        engine = self._engine
        if command.by_id:
            order = engine.by_id(command.ref)
        else:
            order = engine.find(self._owner, command.ref)
        if order is None:
            return
        if command.kind == CANCEL:
            engine.cancel(self._owner, order)
            return
        command.scale(order.side.book.instrument)
        quantity, price, expected = command.quantity, command.price, command.expected
        if command.kind == AMEND:
            engine.amend(self._owner, order, quantity, price, expected)
        else:
            engine.amend_stop(
                self._owner, order, quantity, price, command.terms or Terms(), expected
            )

    def _run_rare(self, command: Command) -> None:
        engine = self._engine
        if command.kind == CANCEL_ALL:
            engine.cancel_all(self._owner, command.instrument)
        elif command.kind == MATCH:
            engine.match(engine.books[command.instrument])
        elif command.kind == SUMMARY:
            book = engine.books[command.instrument]
            self._format.summarise(command.ref, _top_levels(book, self._format.depth))

    def _open_books(self) -> None:
        for instrument in self._format.instruments.listed[len(self._engine.books) :]:
            self._engine.add_instrument(instrument)


def _name(order: Order) -> i64:
    return order.id if order.ref == NO_REF else order.ref


def _top_levels(book: Book, depth: i64) -> list[int]:
    levels: list[int] = []
    bid, ask = book.bids.ladder.best, book.asks.ladder.best
    for _ in range(depth):
        bid = _add_level(levels, bid)
        ask = _add_level(levels, ask)
    return levels


def _add_level(levels: list[int], level: Level | None) -> Level | None:
    levels.append(0 if level is None else level.price)
    levels.append(0 if level is None else level.visible)
    return None if level is None else level.worse
