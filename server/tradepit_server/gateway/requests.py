"""The commands that are not about orders: who may send each, and what answers it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from tradepit_protocol.errors import Rejected
from tradepit_server.engine.book import AUCTION, HALTED, OPEN
from tradepit_server.gateway import admin, queries, subscribing
from tradepit_server.gateway.arguments import expect_none
from tradepit_server.gateway.help import HELP
from tradepit_server.gateway.limits import ADMIN, NOBODY, VIEWER
from tradepit_server.gateway.session import Session

if TYPE_CHECKING:
    from tradepit_server.gateway.gateway import Gateway


def answer(gateway: Gateway, session: Session, words: list[str]) -> None:
    name = words[0].upper() if words[0].isascii() else ""
    role, handler = _REQUESTS.get(name, (VIEWER, _unknown))
    if role != NOBODY:
        session.permit.require(role)
        session.permit.spend_command(gateway.desk.now_us)
    gateway.exchange.feed.market.catch_up()  # so that any answer is a barrier
    handler(gateway, session, words[1:])


def _unknown(gateway: Gateway, session: Session, words: list[str]) -> None:
    if len(words) >= 3:
        text = "not a command; if this is a row of an order file use: tradepit replay FILE"
    else:
        text = "not a command; HELP lists them"
    raise Rejected("bad-command", text)


def _ping(gateway: Gateway, session: Session, words: list[str]) -> None:
    if not all(word.isprintable() for word in words):
        raise Rejected("bad-command", "a token is printable text")
    session.reply([",".join(["PONG", *words])])


def _help(gateway: Gateway, session: Session, words: list[str]) -> None:
    session.reply([*HELP, "OK"])


def _mark(gateway: Gateway, session: Session, words: list[str]) -> None:
    expect_none(words, "MARK")
    session.reply(["OK"])
    session.marked = True


def _login(gateway: Gateway, session: Session, words: list[str]) -> None:
    gateway.logins.begin(session, words)


def _quit(gateway: Gateway, session: Session, words: list[str]) -> None:
    session.reply(["OK"])
    session.ending = True


_REQUESTS: dict[str, tuple[int, Callable[[Gateway, Session, list[str]], None]]] = {
    "PING": (NOBODY, _ping),
    "HELP": (NOBODY, _help),
    "MARK": (NOBODY, _mark),
    "LOGIN": (NOBODY, _login),
    "QUIT": (NOBODY, _quit),
    "BOOK": (VIEWER, queries.book),
    "SHOW": (VIEWER, queries.show),
    "ORDERS": (VIEWER, queries.orders),
    "POSITIONS": (VIEWER, queries.positions),
    "SYMBOLS": (VIEWER, queries.symbols),
    "STATS": (VIEWER, queries.stats),
    "SUB": (VIEWER, subscribing.subscribe),
    "UNSUB": (VIEWER, subscribing.unsubscribe),
    "HALT": (ADMIN, partial(admin.set_phase, HALTED)),
    "AUCTION": (ADMIN, partial(admin.set_phase, AUCTION)),
    "OPEN": (ADMIN, partial(admin.set_phase, OPEN)),
    "MATCH": (ADMIN, admin.match),
    "LIST": (ADMIN, admin.list_instrument),
}
