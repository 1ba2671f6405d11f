# Compiled by mypyc.
"""A snapshot's instruments, each with its phase, its running figures and its tape."""

from tradepit_server.engine.book import PHASE_NAMES, Book
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.records import RecordReader, RecordWriter
from tradepit_server.marketdata.tape import Candle, Tape


def pack_books(exchange: Exchange) -> bytes:
    write = RecordWriter()
    for book in exchange.engine.books:
        write.instrument(book.instrument)
        _pack_figures(write, book)
        _pack_tape(write, exchange.feed.tapes[book.instrument.index])
    return write.take()


def unpack_books(exchange: Exchange, packed: bytes) -> None:
    read = RecordReader(packed)
    while not read.done():
        exchange.add_instrument(read.instrument())
        _unpack_figures(read, exchange.engine.books[-1])
        _unpack_tape(read, exchange.feed.tapes[-1])


def _pack_figures(write: RecordWriter, book: Book) -> None:
    write.pair(book.phase, book.seq)
    write.number(book.trades)
    write.total(book.volume)
    write.pair(book.last_price, book.last_quantity)
    write.pair(book.high, book.low)


def _unpack_figures(read: RecordReader, book: Book) -> None:
    book.phase, book.seq = read.within(0, len(PHASE_NAMES)), read.number()
    book.trades = read.number()
    book.volume = read.total()
    book.last_price, book.last_quantity = read.number(), read.number()
    book.high, book.low = read.number(), read.number()


def _pack_tape(write: RecordWriter, tape: Tape) -> None:
    trades = tape.recent()
    write.number(len(trades))
    write.trades(trades)
    for series in tape.series:
        write.number(len(series.candles))
        for candle in series.candles:
            write.pair(candle.start_us, candle.open)
            write.pair(candle.high, candle.low)
            write.number(candle.close)
            write.total(candle.volume)


def _unpack_tape(read: RecordReader, tape: Tape) -> None:
    tape.trades = [read.trade() for _ in range(read.number())]
    for series in tape.series:
        for _ in range(read.number()):
            candle = Candle(read.number(), read.number())
            candle.high, candle.low = read.number(), read.number()
            candle.close = read.number()
            candle.volume = read.total()
            series.candles.append(candle)
