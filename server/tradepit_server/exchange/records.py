"""Every change to the exchange other than an order, a cancel or an amend, each described once.

`@recorded` gives a change its number in the journal, its text in `journal dump` and its fields. To
call the function is to make the change and record it. A replay reads the same fields and calls the
same function. The journal stores the numbers and the fields, so they never change.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, cast

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_protocol.instruments import PHASE_NAMES, Instrument
from tradepit_protocol.times import time_text
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.exchange import encoding
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.encoding import RecordReader, RecordWriter, TooNew
from tradepit_server.exchange.exchange import Exchange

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
    exchange.reporter.keeps_details = rules_version > 1
    for _, owner in sorted(engine.open_orders.owners.items()):
        account = cast(Account, owner)
        if account.guest and not account.left:
            engine.leave(account)
        elif account.cancel_on_disconnect > 0:
            account.cancel_on_disconnect = 0
            engine.disconnect(account)


@recorded(3, "LIST,{}", INSTRUMENT)
def list_instrument(exchange: Exchange, instrument: Instrument) -> None:
    exchange.add_book(instrument)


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
