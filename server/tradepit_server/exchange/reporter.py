# Compiled by mypyc.
"""The engine's listener: encodes each report once, and stages it for all who get it."""

from typing import Final, cast, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.reports import (
    write_accepted,
    write_amended,
    write_cancelled,
    write_dropped,
    write_trade,
    write_triggered,
)
from tradepit_server.engine.book import Book
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner
from tradepit_server.exchange.account import Account
from tradepit_server.marketdata.publisher import Publisher
from tradepit_server.marketdata.tape import TapeEntry

_PRIVATE: Final = -1  # in place of an instrument, for a report that no subscriber gets

# The journal stores digests, so these never change.
_DIGEST_FACTOR: Final = 0x1851F42D4C957F2D
_DIGEST_MASK: Final = 2**63 - 1  # the same bits whether integers wrap or not


@final
class Reporter(Listener):
    def __init__(self, publisher: Publisher) -> None:
        self.publisher: Final = publisher
        # These three hold what the present batch has reported.
        self.digest: i64 = 0
        self.trades: list[TapeEntry] = []
        self.accounts: Final[list[Account]] = []
        self._line: Final = BytesWriter()

    def accepted(self, order: Order) -> None:
        self._note(ord("A"), order.id, order.ref)
        account = cast(Account, order.owner)
        write_accepted(self._begin(account, account, False), order.ref, order.id)
        self._send(account, account, _PRIVATE)

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        instrument, buys = maker.side.book.instrument, maker.side.buy
        self._note(ord("T"), trade_id, instrument.index)
        self._note(maker.side.sign, maker.id, taker.id)
        self._note(0, quantity, price)
        makers, takers = cast(Account, maker.owner), cast(Account, taker.owner)
        out = self._begin(makers, takers, True)
        write_trade(out, trade_id, buys, maker.id, taker.id, quantity, price, instrument)
        self._send(makers, takers, instrument.index)
        now_us = self.publisher.output.clock_us
        trade = TapeEntry(
            trade_id, now_us, instrument.index, buys, maker.id, taker.id, quantity, price
        )
        self.trades.append(trade)
        self.publisher.channels[instrument.index].tape.add(trade)

    def cancelled(self, sender: Owner, order: Order) -> None:
        self._note(ord("X"), order.id, 0)
        account = cast(Account, order.owner)
        write_cancelled(self._begin(account, cast(Account, sender), True), order.id)
        self._send(account, cast(Account, sender), order.side.book.instrument.index)

    def amended(self, sender: Owner, order: Order, quantity: i64, price: i64) -> None:
        self._note(ord("U"), order.id, 0)
        self._note(0, quantity, price)
        account = cast(Account, order.owner)
        out = self._begin(account, cast(Account, sender), False)
        write_amended(out, order.id, quantity, price, order.side.book.instrument)
        self._send(account, cast(Account, sender), _PRIVATE)

    def dropped(self, order: Order, reason: i64) -> None:
        self._note(ord("D"), order.id, 0)
        self._note(0, order.quantity, reason)
        account = cast(Account, order.owner)
        out = self._begin(account, account, False)
        write_dropped(out, order.id, order.quantity, reason, order.side.book.instrument)
        self._send(account, account, _PRIVATE)

    def triggered(self, order: Order) -> None:
        self._note(ord("G"), order.id, 0)
        account = cast(Account, order.owner)
        write_triggered(self._begin(account, account, False), order.id)
        self._send(account, account, _PRIVATE)

    def shown(self, order: Order, change: i64) -> None:
        self.publisher.shown(order, change)

    def changed(self, book: Book) -> None:
        self.publisher.changed(book)

    def _note(self, a: i64, b: i64, c: i64) -> None:
        values = (a * _DIGEST_FACTOR + b) * _DIGEST_FACTOR + c
        self.digest = ((self.digest + values) * _DIGEST_FACTOR) & _DIGEST_MASK

    def _begin(self, first: Account, second: Account, public: bool) -> BytesWriter:
        """Where to encode a report: in place if one guest alone gets it, else for `_send`."""
        alone = first is second and not (public and self.publisher.trade_listeners > 0)
        if alone and first.guest and first.only_outbox is not None:
            return first.only_outbox.report_writer()
        return self._line

    def _send(self, first: Account, second: Account, instrument: i64) -> None:
        if len(self._line) > 0:
            self._share(first, second, instrument)

    def _share(self, first: Account, second: Account, instrument: i64) -> None:
        line = self._line.getvalue()
        self._line.truncate(0)
        if instrument != _PRIVATE and self.publisher.trade_listeners > 0:
            self.publisher.trade_writer(instrument).write(line)
        self._deliver(line, first, instrument)
        if second is not first:
            self._deliver(line, second, instrument)

    def _deliver(self, line: bytes, account: Account, instrument: i64) -> None:
        if not account.guest:
            account.reports += 1
            if len(account.batch_reports) == 0:
                account.batch_first = account.reports
                self.accounts.append(account)
            account.batch_reports.write(line)
        for outbox in account.outboxes:
            if instrument == _PRIVATE or not outbox.hears_trades(instrument):
                outbox.report_writer().write(line)
                self.publisher.output.budget.spent += len(line)
