"""The parameters of /api. A bad one raises Rejected."""

from dataclasses import dataclass

from aiohttp import web

from tradepit_protocol.errors import Rejected
from tradepit_protocol.times import read_duration
from tradepit_server.gateway.arguments import DEFAULT_DEPTH, MAX_DEPTH
from tradepit_server.marketdata.tape import KEPT

_SECOND_US = 10**6
_MAX_INTERVAL_US = read_duration("7d")


@dataclass(frozen=True)
class Query:
    symbol: str
    depth: int
    limit: int
    interval_us: int


def read_query(request: web.Request, known: tuple[str, ...]) -> Query:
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
