"""/api: market data as JSON. Decimals are strings, in the protocol's own form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiohttp import web

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import PHASE_NAMES, Instrument
from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_protocol.rules import shown_rules
from tradepit_protocol.times import read_duration, time_text
from tradepit_server.engine.auction import indicative_price
from tradepit_server.engine.book import Book, Side
from tradepit_server.gateway.arguments import DEFAULT_DEPTH, MAX_DEPTH
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.marketdata.candles import Bar, bars, last_day
from tradepit_server.marketdata.tape import KEPT, Tape
from tradepit_server.web.answers import answer, refusal
from tradepit_server.web.reader import ExchangeUnavailable, Reader

_SECOND_US = 10**6
_SYMBOLS_IN_A_READ = 200
_MAX_INTERVAL_US = read_duration("7d")


@dataclass(frozen=True)
class Query:
    symbol: str
    depth: int
    limit: int
    interval_us: int


Json = dict[str, Any]


class Api:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    async def symbols(self, request: web.Request) -> web.Response:
        """The list is read a part at a time, so that a long one does not hold up trading."""
        symbols: list[Json] = []
        while True:
            part = await self._read(request, partial(_symbols, len(symbols)), "symbol")
            symbols += part["symbols"]
            if len(part["symbols"]) < _SYMBOLS_IN_A_READ:
                return answer({"symbols": symbols})

    async def book(self, request: web.Request) -> web.Response:
        return answer(await self._read(request, _book, "symbol", "depth"))

    async def trades(self, request: web.Request) -> web.Response:
        return answer(await self._read(request, _trades, "symbol", "limit"))

    async def candles(self, request: web.Request) -> web.Response:
        return answer(await self._read(request, _candles, "symbol", "interval", "limit"))

    async def _read(
        self, request: web.Request, describe: Callable[[Gateway, Query], Json], *parameters: str
    ) -> Json:
        try:
            query = _read_query(request, parameters)
            return await self._reader.read(lambda gateway: describe(gateway, query))
        except Rejected as rejected:
            why = rejected.text.replace("SYMBOLS ", "/api/symbols ")
            raise refusal(web.HTTPBadRequest, why) from None
        except ExchangeUnavailable:
            why = "the exchange is busy or waits for its journal; try again shortly"
            raise refusal(web.HTTPServiceUnavailable, why) from None


def _symbols(first: int, gateway: Gateway, query: Query) -> Json:
    books = gateway.exchange.engine.books[first : first + _SYMBOLS_IN_A_READ]
    books = [_named(gateway, query)] if query.symbol else books
    return {"symbols": [_symbol(gateway, book) for book in books]}


def _symbol(gateway: Gateway, book: Book) -> Json:
    instrument = book.instrument
    day = last_day(_tape(gateway, book), gateway.exchange.now_us)
    return {
        "symbol": instrument.symbol,
        "price_decimals": instrument.price_decimals,
        "quantity_decimals": instrument.quantity_decimals,
        "matching": instrument.matching,
        "batch_interval_ms": instrument.batch_interval_ms,
        "phase": PHASE_NAMES[book.phase],
        **shown_rules(instrument.rules),
        "last": _price(book.last_price, instrument),
        "day": _candle(day, instrument) if day else None,
    }


def _book(gateway: Gateway, query: Query) -> Json:
    book = _named(gateway, query)
    return {
        "symbol": book.instrument.symbol,
        "seq": book.seq,
        "phase": PHASE_NAMES[book.phase],
        "indicative": _price(indicative_price(book, gateway.exchange.budget), book.instrument),
        "bids": _levels(book.bids, query.depth),
        "asks": _levels(book.asks, query.depth),
    }


def _levels(side: Side, depth: int) -> list[Json]:
    instrument = side.book.instrument
    return [_amounts(price, quantity, instrument) for price, quantity in side.levels(depth)]


def _trades(gateway: Gateway, query: Query) -> Json:
    book = _named(gateway, query)
    trades = [
        {
            "id": trade.id,
            "time": time_text(trade.time_us),
            "maker_side": "B" if trade.maker_buys else "S",
            **_amounts(trade.price, trade.quantity, book.instrument),
        }
        for trade in _tape(gateway, book).recent()[-query.limit :]
    ]
    return {"symbol": book.instrument.symbol, "trades": trades}


def _candles(gateway: Gateway, query: Query) -> Json:
    book = _named(gateway, query)
    merged = bars(_tape(gateway, book), query.interval_us, query.limit)
    candles = [_candle(bar, book.instrument) for bar in merged]
    return {"symbol": book.instrument.symbol, "candles": candles}


def _candle(bar: Bar, instrument: Instrument) -> Json:
    return {
        "time": time_text(bar.start_us),
        "open": _price(bar.open, instrument),
        "high": _price(bar.high, instrument),
        "low": _price(bar.low, instrument),
        "close": _price(bar.close, instrument),
        "volume": quantity_text(bar.volume, instrument.quantity_decimals),
    }


def _amounts(price: int, quantity: int, instrument: Instrument) -> Json:
    return {
        "price": _price(price, instrument),
        "quantity": quantity_text(quantity, instrument.quantity_decimals),
    }


def _price(units: int, instrument: Instrument) -> str | None:
    return price_text(units, instrument.price_decimals) if units else None


def _named(gateway: Gateway, query: Query) -> Book:
    engine = gateway.exchange.engine
    if not engine.books:  # a standby that has yet to hear from the first leader
        raise ExchangeUnavailable
    return engine.books[engine.instruments.named(query.symbol).index if query.symbol else 0]


def _tape(gateway: Gateway, book: Book) -> Tape:
    return gateway.exchange.publisher.channels[book.instrument.index].tape


def _read_query(request: web.Request, known: tuple[str, ...]) -> Query:
    given = request.query
    if any(key not in known for key in given) or len(set(given)) < len(given):
        raise Rejected("bad-option", f"give each of these at most once: {', '.join(known)}")
    return Query(
        given.get("symbol", ""),
        _count("depth", given.get("depth", str(DEFAULT_DEPTH)), MAX_DEPTH),
        _count("limit", given.get("limit", "100"), KEPT),
        _interval_us(given.get("interval", "1m")),
    )


def _count(name: str, text: str, most: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 0 < int(text) <= most):
        raise Rejected("bad-option", f"{name} is a whole number from 1 to {most}")
    return int(text)


def _interval_us(text: str) -> int:
    interval_us = read_duration(text + "s" if text.isdigit() else text)
    if not 0 < interval_us <= _MAX_INTERVAL_US or interval_us % _SECOND_US:
        raise Rejected("bad-option", "interval is whole seconds from 1s to 7d, such as 5s or 15m")
    return interval_us
