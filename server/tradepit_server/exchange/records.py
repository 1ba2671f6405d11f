"""Every change to the exchange other than an order, a cancel or an amend, each described once.

`@recorded` gives a change its number in the journal, its text in `journal dump` and its fields. To
call the function is to make the change and record it. A replay reads the same fields and calls the
same function. The journal stores the numbers and the fields, so they never change.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, cast

from tradepit_protocol.commands import ANY_INSTRUMENT, MARKET, Terms, price_word
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import OPEN, PHASE_NAMES, Instrument
from tradepit_protocol.numbers import MONEY_DECIMALS, UNITS_LIMIT, money_text
from tradepit_protocol.rules import (
    RULE_KEYS,
    changed_rules,
    instrument_text,
    pairs_text,
    read_instrument,
    read_pairs,
)
from tradepit_protocol.times import time_text
from tradepit_server.engine import house
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange import encoding
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.encoding import BadRecord, RecordReader, RecordWriter, TooNew
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.packing_funds import read_amounts, write_amounts
from tradepit_server.exchange.statements import push

Values = ParamSpec("Values")
Change = Callable[Concatenate[Exchange, Values], None]

ADMIN = 40  # this kind of record names the admin who gave the next one

_EXPIRE = 19
_LATEST_US = 2**57  # in the year 6536


class Field(NamedTuple):
    """How one value is written, read and shown. The last two also get the listed instruments."""

    write: Callable[[RecordWriter, Any], None]
    read: Callable[[RecordReader, list[Instrument]], Any]
    show: Callable[[Any, list[Instrument]], str] = lambda value, _: str(value)


class Kind(NamedTuple):
    text: str
    fields: tuple[Field, ...]
    has_sender: bool  # if so, the sender is its first argument
    run: Callable[..., None]

    def read(self, reader: RecordReader, listed: list[Instrument]) -> list[Any]:
        return [field.read(reader, listed) for field in self.fields]

    def show(self, values: list[Any], listed: list[Instrument]) -> str:
        pairs = zip(self.fields, values, strict=True)
        return self.text.format(*(field.show(value, listed) for field, value in pairs))


def _write_numbers(writer: RecordWriter, numbers: list[int]) -> None:
    for number in (len(numbers), *numbers):
        writer.number(number)


def _keys_of(instrument: Instrument) -> str:
    return instrument_text(instrument, instrument.first_phase, instrument.rules.given)


def _read_keys(reader: RecordReader, read: Callable[[list[str]], Any]) -> Any:
    try:
        return read(reader.text().split(","))
    except Rejected as rejected:
        raise BadRecord(f"an instrument's keys cannot be read ({rejected})") from None


def _amounts_text(amounts: dict[str, int], listed: list[Instrument]) -> str:
    return " ".join(f"{name}:{money_text(amount)}" for name, amount in sorted(amounts.items()))


NUMBER = Field(RecordWriter.number, lambda reader, _: reader.number())
TEXT = Field(RecordWriter.text, lambda reader, _: reader.text())
TIME = Field(
    RecordWriter.number,
    lambda reader, _: reader.within(0, _LATEST_US),
    lambda time_us, _: time_text(time_us),
)
PHASE = Field(
    RecordWriter.number,
    lambda reader, _: reader.within(0, len(PHASE_NAMES)),
    lambda phase, _: PHASE_NAMES[phase],
)
BOOK = Field(
    RecordWriter.number,
    lambda reader, listed: reader.within(0, len(listed)),
    lambda index, listed: listed[index].symbol,
)
ANY_BOOK = Field(
    lambda writer, index: writer.number(index + 1),
    lambda reader, listed: reader.within(0, len(listed) + 1) - 1,
    lambda index, listed: "" if index == ANY_INSTRUMENT else f",{listed[index].symbol}",
)
INSTRUMENT = Field(
    RecordWriter.instrument,
    lambda reader, _: reader.instrument(),
    lambda instrument, _: f"{instrument.symbol},{instrument.settings()}",
)
RULED_INSTRUMENT = Field(
    lambda writer, instrument: writer.text(_keys_of(instrument)),
    lambda reader, _: _read_keys(reader, lambda words: read_instrument(words[0], words[1:])),
    lambda instrument, _: _keys_of(instrument),
)
RULES = Field(
    lambda writer, pairs: writer.text(pairs_text(pairs)),
    lambda reader, _: _read_keys(reader, lambda words: read_pairs(words, RULE_KEYS)),
    lambda pairs, _: pairs_text(pairs),
)
UNITS = Field(RecordWriter.number, lambda reader, _: reader.within(0, UNITS_LIMIT))
LIMIT = Field(
    lambda writer, price: writer.number(price + 1),
    lambda reader, _: reader.within(0, UNITS_LIMIT + 1) - 1,
    lambda price, _: f"price_units={price}" if price > MARKET else price_word(price),
)
MONEY = Field(
    RecordWriter.total, lambda reader, _: reader.total(), lambda amount, _: money_text(amount)
)
AMOUNTS = Field(write_amounts, lambda reader, _: read_amounts(reader), _amounts_text)
TRANSFER_NUMBER = Field(
    RecordWriter.total,
    lambda reader, _: reader.total(),
    lambda number, _: "" if number == house.UNNUMBERED else f",n={number}",
)
NUMBERS = Field(
    _write_numbers,
    lambda reader, _: [reader.number() for _ in range(reader.number())],
    lambda numbers, _: " ".join(map(str, numbers)),
)

# The exchange records these by itself.
_KINDS = {
    ADMIN: Kind("ADMIN,{}", (TEXT,), False, lambda exchange, name: None),
    encoding.TIME: Kind("@,{}", (TIME,), False, Exchange.advance),
    encoding.JOIN: Kind(
        "JOIN,{}",
        (TEXT,),
        False,
        lambda exchange, name: exchange.join(exchange.account(name) if name else Account()),
    ),
}


def kind_of(number: int) -> Kind:
    if number not in _KINDS:
        raise TooNew(f"it has a record of the unknown kind {number}; upgrade tradepit")
    return _KINDS[number]


def recorded(
    number: int, text: str, *fields: Field, has_sender: bool = False
) -> Callable[[Change[Values]], Change[Values]]:
    def describe(run: Change[Values]) -> Change[Values]:
        assert number not in _KINDS
        _KINDS[number] = kind = Kind(text, fields, has_sender, run)

        @wraps(run)
        def run_and_record(exchange: Exchange, *values: Any) -> None:
            if has_sender:
                exchange.note_sender(values[0])
            kind.run(exchange, *values)
            if exchange.recording:
                if exchange.admin:
                    exchange.record.number(ADMIN)
                    exchange.record.text(exchange.admin)
                exchange.record.number(number)
                for field, value in zip(fields, values[has_sender:], strict=True):
                    field.write(exchange.record, value)

        return cast(Change[Values], run_and_record)

    return describe


@recorded(1, "START,rules={},history={}", NUMBER, TEXT)
def start(exchange: Exchange, rules_version: int, history: str) -> None:
    """A start or a takeover begins a new history. Every connection from before it has ended."""
    if rules_version > RULES_VERSION:
        raise TooNew("it was matched by newer rules; upgrade tradepit")
    counts = {name: account.reports for name, account in exchange.accounts.items()}
    for account in exchange.reporter.accounts:  # what expired in this batch is in the new history
        counts[account.name] = account.batch_first - 1
    exchange.histories.begin(history, {name: count for name, count in counts.items() if count})
    engine = exchange.engine
    engine.use_rules(rules_version)
    for _, owner in sorted(engine.open_orders.owners.items()):
        account = cast(Account, owner)
        if account.guest and not account.left:
            engine.leave(account)
        elif account.cancel_on_disconnect > 0:
            account.cancel_on_disconnect = 0
            engine.disconnect(account)


def list_instrument(exchange: Exchange, instrument: Instrument) -> None:
    plain = not instrument.rules.given and instrument.first_phase == OPEN
    (_list_plain if plain else _list_with_rules)(exchange, instrument)


@recorded(3, "LIST,{}", INSTRUMENT)
def _list_plain(exchange: Exchange, instrument: Instrument) -> None:
    exchange.add_book(instrument)


@recorded(20, "LIST,{}", RULED_INSTRUMENT)
def _list_with_rules(exchange: Exchange, instrument: Instrument) -> None:
    exchange.add_book(instrument)


@recorded(21, "SET,{},{}", BOOK, RULES)
def set_rules(exchange: Exchange, instrument: int, changes: dict[str, str]) -> None:
    book = exchange.engine.books[instrument]
    house.change_rules(exchange.engine, book, changed_rules(book.instrument, changes))


@recorded(22, "CONFIGURED,{},{}", BOOK, RULES)
def note_configured(exchange: Exchange, instrument: int, given: dict[str, str]) -> None:
    """The config gives these rules. The next config applies only what differs from them."""
    exchange.configured[instrument] = given


@recorded(
    23,
    "M,id={},quantity_units={},{},stop_units={},trail_units={}",
    *(NUMBER, UNITS, LIMIT, UNITS, UNITS),
    has_sender=True,
)
def amend_stop(
    exchange: Exchange,
    sender: Account,
    order_id: int,
    quantity: int,
    price: int,
    stop: int,
    trail: int,
) -> None:
    order, trigger = exchange.engine.by_id(order_id), Terms()
    if order is None or quantity == 0 or (stop == 0) == (trail == 0):
        raise BadRecord("an amend names no open stop, or gives it no quantity or trigger")
    trigger.stop, trigger.trail = stop, trail
    exchange.engine.amend_stop(sender, order, quantity, price, trigger)


@recorded(24, "FUNDS,start={},credit={}", AMOUNTS, AMOUNTS)
def set_funds(exchange: Exchange, start: dict[str, int], credit: dict[str, int]) -> None:
    """Here the start is that of an open exchange. A configured account's is a `grant`."""
    house.set_terms(exchange.engine, start, credit)


@recorded(25, "GRANT,{}", AMOUNTS, has_sender=True)
def grant(exchange: Exchange, account: Account, start: dict[str, int]) -> None:
    funds = exchange.engine.funds
    funds.grant(account.wallet, start)
    push(account, [funds.asset(name) for name in start])


@recorded(26, "CREDIT,own={},{}", NUMBER, AMOUNTS, has_sender=True)
def set_credit(exchange: Exchange, account: Account, own: int, credit: dict[str, int]) -> None:
    house.set_credit(account, credit if own else None)


@recorded(27, "DEPOSIT,{},{}{}", TEXT, MONEY, TRANSFER_NUMBER, has_sender=True)
def deposit(exchange: Exchange, account: Account, asset: str, amount: int, number: int) -> None:
    _transfer(exchange, account, asset, amount, number)


@recorded(28, "WITHDRAW,{},{}{}", TEXT, MONEY, TRANSFER_NUMBER, has_sender=True)
def withdraw(exchange: Exchange, account: Account, asset: str, amount: int, number: int) -> None:
    _transfer(exchange, account, asset, -amount, number)


def _transfer(exchange: Exchange, account: Account, name: str, amount: int, number: int) -> None:
    asset = exchange.engine.funds.asset(name)
    house.transfer(exchange.engine, account, asset, amount, number)
    push(account, [asset])


@recorded(29, "SETTLE,{},{}", BOOK, MONEY)
def settle(exchange: Exchange, instrument: int, price: int) -> None:
    """The price is money, so that it can be shown without the instrument."""
    book = exchange.engine.books[instrument]
    units = price // 10 ** (MONEY_DECIMALS - book.instrument.price_decimals)
    assets = [book.funding.base, book.funding.quote] if book.funding else []
    for owner in house.settle(exchange.engine, book, units):
        push(cast(Account, owner), assets, book.instrument)


@recorded(9, "C,ALL{}", ANY_BOOK, has_sender=True)
def cancel_all(exchange: Exchange, sender: Account, instrument: int) -> None:
    exchange.engine.cancel_all(sender, instrument)


@recorded(10, "LEAVE", has_sender=True)
def leave(exchange: Exchange, guest: Account) -> None:
    exchange.engine.leave(guest)


@recorded(11, "GUARD", has_sender=True)
def ask_cancel_on_disconnect(exchange: Exchange, account: Account) -> None:
    account.cancel_on_disconnect += 1


@recorded(12, "DISCONNECT", has_sender=True)
def disconnect(exchange: Exchange, account: Account) -> None:
    """A connection that asked for cancel-on-disconnect has ended."""
    _disconnect(exchange, account, [])


@recorded(15, "DISCONNECT,sparing={}", NUMBERS, has_sender=True)
def disconnect_sparing(exchange: Exchange, account: Account, connections: list[int]) -> None:
    """The same, while the account has newer such connections, whose orders stay."""
    _disconnect(exchange, account, connections)


def _disconnect(exchange: Exchange, account: Account, spared: list[int]) -> None:
    exchange.engine.disconnect(account, spared)
    account.cancel_on_disconnect = max(account.cancel_on_disconnect - 1, 0)


@recorded(13, "PHASE,{},{}", BOOK, PHASE)
def set_phase(exchange: Exchange, instrument: int, phase: int) -> None:
    exchange.engine.set_phase(exchange.engine.books[instrument], phase)


@recorded(14, "MATCH,{}", BOOK)
def match(exchange: Exchange, instrument: int) -> None:
    exchange.engine.match(exchange.engine.books[instrument])


@recorded(16, "DROP_ALL", has_sender=True)
def drop_all(exchange: Exchange, account: Account) -> None:
    """The config no longer lets this account trade."""
    exchange.engine.drop_all(account)


@recorded(17, "LOGINS,required={}", NUMBER)
def require_logins(exchange: Exchange, required: int) -> None:
    exchange.logins_required = required != 0


@recorded(18, "RESET_CLOCK,{}", TIME)
def reset_clock(exchange: Exchange, now_us: int) -> None:
    exchange.output.set_time(now_us)
    exchange.engine.reset_clock(now_us)
    for channel in exchange.publisher.channels:
        channel.tape.forget_candles_after(now_us)


@recorded(41, "SUSPEND", has_sender=True)
def suspend(exchange: Exchange, account: Account) -> None:
    account.suspended = True
    exchange.engine.drop_all(account)


@recorded(42, "UNSUSPEND", has_sender=True)
def unsuspend(exchange: Exchange, account: Account) -> None:
    account.suspended = False


@recorded(43, "C,ALL{},account={}", ANY_BOOK, TEXT, has_sender=True)
def cancel_all_of(exchange: Exchange, admin: Account, instrument: int, name: str) -> None:
    exchange.engine.cancel_all(exchange.account(name), instrument, admin)


@recorded(_EXPIRE, "EXPIRE,{},orders={}", TIME, NUMBER)
def _expire(exchange: Exchange, now_us: int, count: int) -> None:
    """A part of a mass expiry. The next record of the time drops the rest."""
    exchange.expire(now_us, count)


def expire_within(exchange: Exchange, work: int) -> None:
    """Drop what has expired, as far as this much work goes. The count is known only afterwards."""
    count = exchange.expire(exchange.now_us, NEVER, work)
    exchange.expiring = exchange.engine.overdue()
    if not exchange.expiring:
        exchange.begin_change()  # its record of the time stands for all that has just been dropped
    elif exchange.recording:
        exchange.record.pair(_EXPIRE, exchange.now_us)
        exchange.record.number(count)
