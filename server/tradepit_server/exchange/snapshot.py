"""The whole exchange as bytes, but for its connections."""

import secrets
from typing import Annotated

import msgspec

from tradepit_protocol.errors import Rejected
from tradepit_protocol.rules import changed_rules
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.exchange.encoding import BadRecord, TooNew
from tradepit_server.exchange.envelope import unwrap, wrap
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.packing import pack_books, pack_owners, unpack_books, unpack_owners
from tradepit_server.exchange.packing_funds import pack_funds, unpack_funds

_KIND = b"TPITSNAP"
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class _State(msgspec.Struct):
    rules: _Count  # by which the batches after it were matched, until the next start
    clock_us: _Count
    last_order_id: _Count
    last_trade_id: _Count
    last_owner_id: _Count
    history: str
    ended_histories: dict[str, dict[str, int]]
    books: bytes
    owners: bytes
    logins_required: bool = False
    market_rules: dict[_Count, dict[str, str]] = {}  # both are by instrument
    configured_rules: dict[_Count, dict[str, str]] = {}
    funds: bytes = b""


def take(exchange: Exchange) -> bytes:
    """Only between batches. The same state always gives the same bytes."""
    engine = exchange.engine
    state = _State(
        engine.rules_version,
        engine.clock_us,
        engine.last_order_id,
        engine.matcher.last_trade_id,
        engine.last_owner_id,
        exchange.histories.current,
        exchange.histories.ended,
        pack_books(exchange),
        pack_owners(exchange),
        exchange.logins_required,
        {book.instrument.index: book.rules.given for book in engine.books if book.rules},
        dict(sorted(exchange.configured.items())),
        pack_funds(engine),
    )
    return wrap(_KIND, msgspec.msgpack.encode(state))


def restore(snapshot: bytes) -> Exchange:
    """Raises BadRecord. The exchange is not `recording`."""
    try:
        return _build(msgspec.msgpack.decode(unwrap(_KIND, snapshot), type=_State))
    except (msgspec.DecodeError, Rejected) as error:
        raise BadRecord(f"it holds no exchange ({error})") from None


def check(snapshot: bytes) -> None:
    """Its checksum and format alone. Raises BadRecord."""
    unwrap(_KIND, snapshot)


def new_exchange() -> Exchange:
    return Exchange(salt=secrets.randbits(63))


def _build(state: _State) -> Exchange:
    if state.rules > RULES_VERSION:
        raise TooNew("it was matched by newer rules; upgrade tradepit")
    exchange = new_exchange()
    engine = exchange.engine
    engine.clock_us = state.clock_us
    exchange.output.set_time(state.clock_us)
    engine.use_rules(state.rules)
    engine.last_order_id = state.last_order_id
    engine.matcher.last_trade_id = state.last_trade_id
    engine.last_owner_id = state.last_owner_id
    exchange.histories.current = state.history
    exchange.histories.ended = state.ended_histories
    exchange.logins_required = state.logins_required
    unpack_books(exchange, state.books)
    for index, given in state.market_rules.items():  # before the orders, whose holds they decide
        if index >= len(engine.books):
            raise BadRecord("it has rules for an instrument that is not listed")
        book = engine.books[index]
        engine.set_rules(book, changed_rules(book.instrument, given))
    exchange.configured = state.configured_rules
    unpack_owners(exchange, state.owners)
    unpack_funds(engine, state.funds)
    return exchange
