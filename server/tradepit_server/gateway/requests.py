"""The commands that are not about orders: who may send each, and what answers it."""

import logging
from collections.abc import Callable
from functools import partial

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, HALTED, OPEN
from tradepit_server.config import Limits
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.accounts import Accounts
from tradepit_server.gateway.admin import AdminRequests
from tradepit_server.gateway.arguments import expect_none
from tradepit_server.gateway.help import help_lines
from tradepit_server.gateway.limits import ADMIN, NOBODY, VIEWER, require_role
from tradepit_server.gateway.logins import Logins
from tradepit_server.gateway.money import Money
from tradepit_server.gateway.queries import Queries
from tradepit_server.gateway.ranking import Ranking
from tradepit_server.gateway.session import HANG_UP, Session
from tradepit_server.gateway.subscribing import Subscribing
from tradepit_server.marketdata.subscriptions import Subscriptions

log = logging.getLogger("tradepit")

_ADMIN_QUERIES = ("ACCOUNTS", "HOUSE")  # the other requests of that role are logged
_WORD_FORMS = ("BUY", "SELL", "LIMIT", "MARKET", "STOP", "AMEND", "CANCEL")


class Requests:
    def __init__(
        self,
        exchange: Exchange,
        limits: Limits,
        sessions: set[Session],
        subscriptions: Subscriptions,
        logins: Logins,
        accounts: Accounts,
        ranking: Ranking,
    ) -> None:
        queries = Queries(exchange, limits, sessions, accounts)
        admin = AdminRequests(exchange, limits)
        subscribing = Subscribing(exchange, limits, subscriptions)
        money = Money(exchange, accounts)
        self._exchange = exchange
        self._handlers: dict[str, tuple[int, Callable[[Session, list[str]], None]]] = {
            "PING": (NOBODY, _ping),
            "HELP": (NOBODY, _help),
            "MARK": (NOBODY, _mark),
            "DETAIL": (NOBODY, _detail),
            "EXPLAIN": (NOBODY, _explain),
            "LOGIN": (NOBODY, logins.begin),
            "QUIT": (NOBODY, _quit),
            "BOOK": (VIEWER, queries.book),
            "SHOW": (VIEWER, queries.show),
            "ORDERS": (VIEWER, queries.orders),
            "POSITIONS": (VIEWER, queries.positions),
            "BALANCES": (VIEWER, money.balances),
            "SYMBOLS": (VIEWER, queries.symbols),
            "STATS": (VIEWER, queries.stats),
            "SUB": (VIEWER, subscribing.subscribe),
            "UNSUB": (VIEWER, subscribing.unsubscribe),
            "RANKING": (VIEWER, ranking.answer),  # unless it is public, it asks for more
            "ACCOUNTS": (ADMIN, accounts.list_all),
            "SUSPEND": (ADMIN, accounts.suspend),
            "UNSUSPEND": (ADMIN, accounts.unsuspend),
            "C,ALL": (ADMIN, accounts.cancel_all),  # with account=
            "HALT": (ADMIN, partial(admin.set_phase, HALTED)),
            "AUCTION": (ADMIN, partial(admin.set_phase, AUCTION)),
            "OPEN": (ADMIN, partial(admin.set_phase, OPEN)),
            "MATCH": (ADMIN, admin.match),
            "LIST": (ADMIN, admin.list_instrument),
            "SET": (ADMIN, admin.set_rules),
            "HOUSE": (ADMIN, money.house),
            "DEPOSIT": (ADMIN, partial(money.transfer, "DEPOSIT")),
            "WITHDRAW": (ADMIN, partial(money.transfer, "WITHDRAW")),
            "SETTLE": (ADMIN, money.settle),
        }

    def answer(self, session: Session, words: list[str]) -> None:
        name = words[0].upper() if words[0].isascii() else ""
        role, handler = self._handlers.get(name) or (VIEWER, partial(_unknown, name))
        require_role(session.role, role)
        if role != NOBODY and session.limits is not None and name != "C,ALL":  # that counts itself
            session.limits.spend_command(self._exchange.now_us)
        self._exchange.publisher.catch_up()  # so that any answer is a barrier
        if role != ADMIN or name in _ADMIN_QUERIES:
            handler(session, words[1:])
            return
        account = session.account
        if account.guest and account.id == 0:  # it needs its number, for the log and the journal
            self._exchange.begin_change()
            self._exchange.join(account)
        self._exchange.admin = admin = account.name or f"guest:{account.id}"
        try:
            handler(session, words[1:])
        finally:
            self._exchange.admin = ""
        log.info("%s sent %s", admin, ",".join([name, *filter(None, words[1:])]))


def _unknown(name: str, session: Session, words: list[str]) -> None:
    is_symbol = session.parser.instruments.find(name.encode()) is not None
    if words and name.partition(" ")[0] in _WORD_FORMS:
        text = "a comma ends a field; write numbers without one, as in 99.50 or 1000"
    elif is_symbol and words and words[0].upper() in ("BUY", "SELL"):
        text = "the symbol follows the side; write buy [symbol] qty price"
    elif len(words) >= 3:
        text = "not a command; if this is a row of an order file use: tradepit replay FILE"
    else:
        text = "not a command; HELP lists them"
    raise Rejected("bad-command", text)


def _ping(session: Session, words: list[str]) -> None:
    if not all(word.isprintable() for word in words):
        raise Rejected("bad-command", "a token is printable text")
    session.reply([",".join(["PONG", *words])])


def _help(session: Session, words: list[str]) -> None:
    session.reply([*help_lines(words[0] if words else ""), "OK"])


def _mark(session: Session, words: list[str]) -> None:
    expect_none(words, "MARK")
    session.reply(["OK"])
    session.marked = True


def _detail(session: Session, words: list[str]) -> None:
    expect_none(words, "DETAIL")
    session.outbox.detailed = True
    session.reply(["OK"])


def _explain(session: Session, words: list[str]) -> None:
    expect_none(words, "EXPLAIN")
    session.outbox.explained = True
    session.reply(["OK"])


def _quit(session: Session, words: list[str]) -> None:
    session.reply(["OK"])
    session.move(HANG_UP)
