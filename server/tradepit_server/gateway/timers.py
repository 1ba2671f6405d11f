# Compiled by mypyc.
"""What the clock sets off: expiries, and the matching of batch instruments."""

from heapq import heappush, heapreplace
from typing import final

from mypy_extensions import i64

from tradepit_protocol.instruments import OPEN
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange


@final
class Timers:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._engine = exchange.engine
        self._matches: list[tuple[int, int]] = []  # a heap of times and instruments
        self._books_seen: i64 = 0

    def due_us(self) -> i64:
        if self._exchange.read_only is not None:
            return NEVER
        while self._books_seen < len(self._engine.books):
            instrument = self._engine.books[self._books_seen].instrument
            self._books_seen += 1
            if instrument.batch_interval_ms > 0:
                first_us = self._exchange.now_us + instrument.batch_interval_ms * 1000
                heappush(self._matches, (int(first_us), int(instrument.index)))
        expiry_us = self._engine.open_orders.next_expiry_us
        return min(expiry_us, i64(self._matches[0][0])) if self._matches else expiry_us

    def run(self, now_us: i64) -> None:
        if self._engine.open_orders.next_expiry_us <= now_us:
            self._exchange.begin_change()
        while self._matches and self._matches[0][0] <= now_us:
            due_us: i64 = self._matches[0][0]
            book = self._engine.books[self._matches[0][1]]
            interval_us = book.instrument.batch_interval_ms * 1000
            next_us = now_us + interval_us - (now_us - due_us) % interval_us
            heapreplace(self._matches, (int(next_us), int(book.instrument.index)))
            if book.phase == OPEN and book.crossed():
                self._exchange.begin_change()
                records.match(self._exchange, book.instrument.index)
