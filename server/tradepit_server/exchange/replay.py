# Compiled by mypyc.
"""Runs a batch's records again: at a restart, and on a standby."""

from typing import cast

from mypy_extensions import i64

from tradepit_protocol.commands import Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_server.engine.order import Order
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.encoding import AMEND, CANCEL, ORDER, SENDER, BadRecord, RecordReader
from tradepit_server.exchange.envelope import FORMAT
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.exchange.records import kind_of


def replay(exchange: Exchange, recorded: bytes, digest: i64, format: int = FORMAT) -> Batch:
    """Raises BadRecord unless the reports are those of the first time. Nothing is recorded."""
    assert not exchange.recording
    exchange.reporter.keeps_details = format > 1
    try:
        _run(exchange, RecordReader(recorded))
    except Rejected as rejected:
        raise BadRecord(f"a command that was accepted is now rejected ({rejected})") from None
    finally:
        exchange.reporter.keeps_details = True
    if exchange.reporter.digest != digest:
        raise BadRecord("its replay gives other reports than the first time")
    batch = exchange.take_batch() or Batch(b"", digest, [], [])
    batch.records = recorded
    return batch


def _run(exchange: Exchange, read: RecordReader) -> None:
    engine, command = exchange.engine, Command()
    sender: Account | None = None
    while not read.done():
        number = read.number()
        if number == ORDER:
            read.order(command, len(engine.books))
            exchange.submit(_present(sender), command)
        elif number == CANCEL:
            exchange.cancel(_present(sender), _open(engine.by_id(read.number())))
        elif number == AMEND:
            order = _open(engine.by_id(read.number()))
            quantity, price = read.within(1, UNITS_LIMIT), read.within(1, UNITS_LIMIT)
            exchange.amend(_present(sender), order, quantity, price, 0)
        elif number == SENDER:
            sender = cast(Account | None, engine.open_orders.owners.get(read.number()))
        else:
            kind = kind_of(number)
            values = kind.read(read, engine.instruments.listed)
            if kind.has_sender:
                values.insert(0, _present(sender))
            kind.run(exchange, *values)


def _present(sender: Account | None) -> Account:
    if sender is None or sender.left:
        raise BadRecord("a command's sender is not there")
    return sender


def _open(order: Order | None) -> Order:
    if order is None:
        raise BadRecord("a command names an order that is not open")
    return order
