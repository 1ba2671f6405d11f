# Compiled by mypyc.
"""Runs a batch's records again: at a restart, and on a standby."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.engine.book import PHASE_NAMES, Book
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.engine.order import Order
from tradepit_server.exchange import records
from tradepit_server.exchange.account import Inbox, inbox_of
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.exchange.records import BadRecord, RecordReader, TooNew

_LATEST_US: Final = 2**57  # in the year 6536


def replay(exchange: Exchange, recorded: bytes, digest: i64) -> Batch:
    """Raises BadRecord unless the reports are those of the first time. Nothing is recorded."""
    assert not exchange.recording
    try:
        _Replay(exchange, RecordReader(recorded)).run()
    except Rejected as rejected:
        raise BadRecord(f"a command that was accepted is now rejected ({rejected})") from None
    if exchange.feed.digest != digest:
        raise BadRecord("its replay gives other reports than the first time")
    batch = exchange.take_batch() or Batch(b"", digest, [], [])
    batch.records = recorded
    return batch


@final
class _Replay:
    def __init__(self, exchange: Exchange, reader: RecordReader) -> None:
        self._exchange = exchange
        self._engine = exchange.engine
        self._read = reader
        self._command = Command()
        self._inbox: Inbox | None = None

    def run(self) -> None:
        exchange, read = self._exchange, self._read
        while not read.done():
            kind = read.number()
            if kind == records.ORDER:
                read.order(self._command, len(self._engine.books))
                exchange.submit(self._sender(), self._command)
            elif kind == records.CANCEL:
                exchange.cancel(self._sender(), self._order())
            elif kind == records.AMEND:
                order = self._order()
                quantity, price = read.within(1, UNITS_LIMIT), read.within(1, UNITS_LIMIT)
                exchange.amend(self._sender(), order, quantity, price, 0)
            elif kind == records.SENDER:
                owner = self._engine.register.owners.get(read.number())
                self._inbox = None if owner is None else inbox_of(owner)
            elif kind == records.TIME:
                exchange.advance(read.within(0, _LATEST_US))
            else:
                self._run_rare(kind)

    def _run_rare(self, kind: i64) -> None:
        exchange, read = self._exchange, self._read
        if kind == records.JOIN:
            name = read.text()
            exchange.join(exchange.account(name) if name else Inbox())
        elif kind == records.LEAVE:
            exchange.leave(self._sender())
        elif kind == records.CANCEL_ALL:
            exchange.cancel_all(self._sender(), read.within(0, len(self._engine.books) + 1) - 1)
        elif kind == records.GUARD:
            exchange.guard(self._sender())
        elif kind == records.DISCONNECT:
            exchange.disconnect(self._sender(), [])
        elif kind == records.DISCONNECT_SPARING:
            exchange.disconnect(self._sender(), [read.number() for _ in range(read.number())])
        elif kind == records.DROP_ALL:
            exchange.drop_all(self._sender())
        elif kind == records.LOGINS:
            exchange.require_logins(read.number() != 0)
        elif kind == records.RESET_CLOCK:
            exchange.reset_clock(read.within(0, _LATEST_US))
        elif kind == records.PHASE:
            exchange.set_phase(self._book(), read.within(0, len(PHASE_NAMES)))
        elif kind == records.MATCH:
            exchange.match(self._book())
        elif kind == records.LIST:
            exchange.add_instrument(read.instrument())
        elif kind == records.START:
            rules_version = read.number()
            if rules_version > RULES_VERSION:
                raise TooNew("it was matched by newer rules; upgrade tradepit")
            exchange.start(read.text(), rules_version)
        else:
            raise TooNew(f"it has a record of the unknown kind {kind}; upgrade tradepit")

    def _sender(self) -> Inbox:
        inbox = self._inbox
        if inbox is None or inbox.owner is None or inbox.owner.left:
            raise BadRecord("a command's sender is not there")
        return inbox

    def _order(self) -> Order:
        order = self._engine.by_id(self._read.number())
        if order is None:
            raise BadRecord("a command names an order that is not open")
        return order

    def _book(self) -> Book:
        return self._engine.books[self._read.within(0, len(self._engine.books))]
