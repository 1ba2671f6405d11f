# Compiled by mypyc.
"""The engine's listener: encodes each report once, and stages it for all who get it."""

from typing import Final, final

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
from tradepit_server.exchange.account import Inbox, inbox_of
from tradepit_server.marketdata.output import Post
from tradepit_server.marketdata.publisher import Channel, MarketData
from tradepit_server.marketdata.tape import Tape, Trade

_PRIVATE: Final = -1  # in place of an instrument, for a report that no subscriber gets

# The journal stores digests, so these never change.
_DIGEST_FACTOR: Final = 0x1851F42D4C957F2D
_DIGEST_MASK: Final = 2**63 - 1  # the same bits whether integers wrap or not


@final
class Feed(Listener):
    def __init__(self) -> None:
        post = Post()
        self.post: Final = post
        self.market: Final = MarketData(post)
        self.tapes: list[Tape] = []
        self.sender = Inbox()  # of the cancel or amend in hand
        # What this batch has reported:
        self.digest: i64 = 0
        self.trades: list[Trade] = []
        self.accounts: list[Inbox] = []
        self._line: Final = BytesWriter()

    def add_book(self, book: Book) -> None:
        self.market.channels.append(Channel(book))
        self.tapes.append(Tape())

    def accepted(self, order: Order) -> None:
        self._note(ord("A"), order.id, order.ref)
        inbox = inbox_of(order.owner)
        write_accepted(self._begin(inbox, inbox, False), order.ref, order.id)
        self._send(inbox, inbox, _PRIVATE)

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        instrument, buys = maker.side.book.instrument, maker.side.buy
        self._note(ord("T"), trade_id, instrument.index)
        self._note(maker.side.sign, maker.id, taker.id)
        self._note(0, quantity, price)
        makers, takers = inbox_of(maker.owner), inbox_of(taker.owner)
        out = self._begin(makers, takers, True)
        write_trade(out, trade_id, buys, maker.id, taker.id, quantity, price, instrument)
        self._send(makers, takers, instrument.index)
        now_us = self.post.clock_us
        trade = Trade(trade_id, now_us, instrument.index, buys, maker.id, taker.id, quantity, price)
        self.trades.append(trade)
        self.tapes[instrument.index].add(trade)

    def cancelled(self, order: Order) -> None:
        self._note(ord("X"), order.id, 0)
        inbox = inbox_of(order.owner)
        write_cancelled(self._begin(inbox, self.sender, True), order.id)
        self._send(inbox, self.sender, order.side.book.instrument.index)

    def amended(self, order: Order, quantity: i64, price: i64) -> None:
        self._note(ord("U"), order.id, 0)
        self._note(0, quantity, price)
        inbox = inbox_of(order.owner)
        out = self._begin(inbox, self.sender, False)
        write_amended(out, order.id, quantity, price, order.side.book.instrument)
        self._send(inbox, self.sender, _PRIVATE)

    def dropped(self, order: Order, reason: i64) -> None:
        self._note(ord("D"), order.id, 0)
        self._note(0, order.quantity, reason)
        inbox = inbox_of(order.owner)
        out = self._begin(inbox, inbox, False)
        write_dropped(out, order.id, order.quantity, reason, order.side.book.instrument)
        self._send(inbox, inbox, _PRIVATE)

    def triggered(self, order: Order) -> None:
        self._note(ord("G"), order.id, 0)
        inbox = inbox_of(order.owner)
        write_triggered(self._begin(inbox, inbox, False), order.id)
        self._send(inbox, inbox, _PRIVATE)

    def shown(self, order: Order, change: i64) -> None:
        self.market.shown(order, change)

    def changed(self, book: Book) -> None:
        self.market.changed(book)

    def _note(self, a: i64, b: i64, c: i64) -> None:
        values = (a * _DIGEST_FACTOR + b) * _DIGEST_FACTOR + c
        self.digest = ((self.digest + values) * _DIGEST_FACTOR) & _DIGEST_MASK

    def _begin(self, first: Inbox, second: Inbox, public: bool) -> BytesWriter:
        """Where to encode a report: in place if one guest alone gets it, else for `_send`."""
        alone = first is second and not (public and self.market.trade_listeners > 0)
        if alone and first.guest_outbox is not None:
            return first.guest_outbox.report_writer()
        return self._line

    def _send(self, first: Inbox, second: Inbox, instrument: i64) -> None:
        if len(self._line) > 0:
            self._share(first, second, instrument)

    def _share(self, first: Inbox, second: Inbox, instrument: i64) -> None:
        line = self._line.getvalue()
        self._line.truncate(0)
        if instrument != _PRIVATE:
            self.market.publish(line, instrument)
        self._deliver(line, first, instrument)
        if second is not first:
            self._deliver(line, second, instrument)

    def _deliver(self, line: bytes, inbox: Inbox, instrument: i64) -> None:
        if not inbox.guest:
            inbox.reports += 1
            if len(inbox.kept) == 0:
                inbox.kept_from = inbox.reports
                self.accounts.append(inbox)
            inbox.kept.write(line)
        for outbox in inbox.outboxes:
            if instrument == _PRIVATE or not outbox.hears_trades(instrument):
                outbox.report_writer().write(line)
                self.post.shared_bytes += len(line)
