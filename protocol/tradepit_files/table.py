# Compiled by mypyc.
"""Any table with a header in, and its trades out, as CSV.

A row arrives here with the columns of `shapes.TABLE`, in their order, whatever the file has. The
engine knows an order by its line's number, and the file's own id is kept here while it is open.

Under `replay` the outcomes lag behind, so an order that looks open here may have ended. Most rows
mean the same either way. One that does not, such as a new order under an id that looks open, is
first answered with WAIT, and is settled by the next call of `read`.
"""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_files.base import WAIT, Format, bad_row, read_amount
from tradepit_files.rewriter import INNER_COMMA
from tradepit_files.vocabulary import (
    AMEND_WORD,
    BUY_WORD,
    CANCEL_WORD,
    FOK_WORD,
    IOC_WORD,
    LIMIT_WORD,
    MARKET_WORD,
    NEW_WORD,
    NO_WORD,
    POST_WORD,
    REST_WORD,
    SELL_WORD,
    STOP_LIMIT_WORD,
    STOP_MARKET_WORD,
    STOP_WORD,
    meaning_of,
)
from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
    CANCEL,
    FOK,
    IOC,
    MARKET,
    ORDER,
    PLAIN,
    POST,
    Terms,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int, write_quantity
from tradepit_protocol.reports import comma, end_line, write_name

_NO_LINE: Final = 0  # It is the ref of no order.
_KEPT: Final = -2  # An amend has this in place of an amount that it does not give.
_MAX_SPELLINGS: Final = 1000
_COMMAS_AGAIN: Final = bytes.maketrans(bytes([INNER_COMMA]), b",")


@final
@mypyc_attr(acyclic=True)
class TableOrder:
    def __init__(self, ref: i64, name: bytes, number: i64, instrument: i64, buy: bool) -> None:
        self.ref = ref
        self.name = name  # It is empty if the file has no ids.
        self.number = number
        self.instrument = instrument
        self.buy = buy
        self.quantity: i64 = 0
        self.price: i64 = 0


@final
class TableFormat(Format):
    """`columns` are those that the file has."""

    def __init__(
        self,
        normalise: Callable[[bytes], tuple[bytes, bytes]],
        read_timestamp: Callable[[bytes], int],
        instrument_for: Callable[[str], Instrument],
        columns: list[str],
    ) -> None:
        super().__init__(normalise)
        self._read_timestamp = read_timestamp
        self._instrument_for = instrument_for
        self._units: Final = instrument_for("")  # Every symbol has the decimals of this one.
        self._has_ids = "id" in columns
        self._has_symbols = "symbol" in columns
        self._books: Final[dict[bytes, Instrument]] = {}
        self._symbol_cells: Final[list[bytes]] = []
        self._meanings: Final[dict[bytes, int]] = {}
        self._open: Final[dict[int, TableOrder]] = {}
        self._by_name: Final[dict[bytes, TableOrder]] = {}
        # Where no row can name an order, two open orders may share an id, as in a ladder file.
        self._names_matter = self._has_ids and ("type" in columns or "action" in columns)
        # `parse` leaves these beside the command.
        self._kind: i64 = ORDER
        self._name = b""
        self._symbol = b""
        self._side: i64 = NO_WORD
        self.out.write(b"time,symbol,buy_id,sell_id,price,quantity\n")

    def read(self) -> bool:
        command = self.command
        waited = command.kind == WAIT
        if not waited and not self.read_row():
            return False
        order = self._by_name.get(self._name) if self._names_matter else None
        if order is not None and not waited and self._depends_on(order):
            command.kind, command.ref = WAIT, order.ref
            return True
        command.kind = self._kind
        self.trade_time = self.time
        if self._kind == ORDER:
            self._enter(order)
        else:
            self._change(order)
        return True

    def parse(self, fields: Fields) -> bool:
        self._side = side = self._read_word(fields)
        one, other = self._read_word(fields), self._read_word(fields)
        if one < NO_WORD or other < NO_WORD or one > AMEND_WORD or other > AMEND_WORD:
            raise bad_row("the type is limit, market or stop, and the action new, cancel or amend")
        if one >= CANCEL_WORD and other >= NEW_WORD and other != one:
            raise bad_row("the row has two actions")
        if NO_WORD < one < NEW_WORD and NO_WORD < other < NEW_WORD and other != one:
            raise bad_row("the row has two types")
        type = one if NO_WORD < one < NEW_WORD else other
        action = side if side == CANCEL_WORD or side == AMEND_WORD else max(one, other)
        self._kind = CANCEL if action == CANCEL_WORD else AMEND if action == AMEND_WORD else ORDER
        self._read_name(fields)
        self._symbol = fields.text()
        self._read_time(fields)
        if self._kind == ORDER:
            self._read_order(fields, type)
        elif not self._names_matter:
            raise bad_row("a cancel or an amend needs the columns id and action; see --columns")
        elif self._kind == AMEND:
            self._read_amend(fields, type)
        while not fields.done():
            fields.seek(fields.at + 1)
        return True

    def refuse(self, rejected: Rejected) -> str:
        self.dropped(self.line)
        return super().refuse(rejected)

    def time_ns(self) -> i64:
        return self._read_timestamp(self.time.translate(_COMMAS_AGAIN)) if self.time else 0

    def traded(
        self,
        trade_id: i64,
        maker_buys: bool,
        maker: i64,
        taker: i64,
        quantity: i64,
        price: i64,
        instrument: Instrument,
    ) -> None:
        out = self.out
        _write_cell(out, self.trade_time)
        comma(out)
        _write_cell(out, self._symbol_cells[instrument.index])
        self._fill(maker if maker_buys else taker, quantity)
        self._fill(taker if maker_buys else maker, quantity)
        comma(out)
        write_quantity(out, price, instrument.price_decimals)
        comma(out)
        write_quantity(out, quantity, instrument.quantity_decimals)
        end_line(out)

    def amended(self, order: i64, quantity: i64, price: i64) -> None:
        amended = self._open[order]
        amended.quantity, amended.price = quantity, price

    def cancelled(self, order: i64) -> None:
        self.dropped(order)

    def dropped(self, order: i64) -> None:
        ended = self._open.pop(order, None)
        if ended is not None and self._names_matter:
            del self._by_name[ended.name]

    def _read_word(self, fields: Fields) -> i64:
        if fields.take_empty():
            return NO_WORD
        text = fields.text()
        meaning = self._meanings.get(text)
        if meaning is None:
            meaning = meaning_of(text.decode())
            if len(self._meanings) < _MAX_SPELLINGS:
                self._meanings[text] = meaning
        return meaning

    def _read_name(self, fields: Fields) -> None:
        self._name = name = fields.text()
        if self._has_ids and len(name) == 0:
            raise bad_row("the id must not be empty")
        if len(name) > 6 and name[1] == ord(".") and name[-4:-2].upper() == b"E+":
            raise bad_row(
                f"a spreadsheet has rounded the id {name.decode()}; save that column as text"
            )

    def _read_time(self, fields: Fields) -> None:
        if fields.take_empty():
            self.time = fields.text()
        else:
            date = fields.text()
            self.time = (date + b" " + fields.text()).rstrip()

    def _read_order(self, fields: Fields, type: i64) -> None:
        command = self.command
        if self._side != BUY_WORD and self._side != SELL_WORD:
            raise bad_row("the side is buy or sell, B or S, or bid or ask")
        if self._has_symbols and len(self._symbol) == 0:
            raise bad_row("the symbol must not be empty")
        command.buy = self._side == BUY_WORD
        command.quantity = read_amount(fields, self._units.quantity_decimals, "quantity")
        price: i64 = MARKET
        if type == MARKET_WORD:
            fields.text()  # An export has the price of the fill here.
        else:
            price = self._read_price(fields, "price")
        stop = self._read_price(fields, "stop")
        if stop == 0 and (type == STOP_WORD or type == STOP_MARKET_WORD):
            stop, price = price, 0
        if stop == 0 and STOP_WORD <= type <= STOP_LIMIT_WORD:
            raise bad_row("a stop order needs a stop price")
        if price == 0 and (type == LIMIT_WORD or type == STOP_LIMIT_WORD):
            raise bad_row("a limit order needs a price above zero")
        command.price = i64(MARKET) if type == STOP_MARKET_WORD else price
        command.style = _style_of(self._read_word(fields))
        command.terms = _stop_terms(stop)

    def _read_amend(self, fields: Fields, type: i64) -> None:
        command = self.command
        command.quantity_places = self._units.quantity_decimals
        command.price_places = command.trigger_places = self._units.price_decimals
        command.quantity = command.price = _KEPT
        if not fields.take_empty():
            command.quantity = read_amount(fields, command.quantity_places, "quantity")
        if not fields.take_empty():
            command.price = self._read_price(fields, "price")
        command.terms = _stop_terms(self._read_price(fields, "stop"))
        if command.terms is not None:
            self._kind = AMEND_STOP
        elif command.price == MARKET:
            raise bad_row("an amend needs a price above zero, or an empty cell to keep the old one")
        elif type == MARKET_WORD or IOC_WORD <= self._read_word(fields) <= FOK_WORD:
            raise bad_row("an amend cannot make an order market, IOC or FOK; cancel it instead")

    def _read_price(self, fields: Fields, what: str) -> i64:
        """0 stands for a cell that is empty or zero, or says MKT."""
        start = fields.at
        if fields.take_empty() or fields.decimal() == 0:
            return 0
        fields.seek(start)
        if fields.peek() > ord("9") and (fields.take(b"mkt") or fields.take(b"market")):
            return 0
        return read_amount(fields, self._units.price_decimals, what)

    def _depends_on(self, order: TableOrder) -> bool:
        """Whether the row needs to know what has become of the order that has its id."""
        if self._kind == ORDER or self._contradicts(order):
            return True
        return self._kind != CANCEL and _KEPT in (self.command.quantity, self.command.price)

    def _contradicts(self, order: TableOrder) -> bool:
        if self._side == (SELL_WORD if order.buy else BUY_WORD):
            return True
        symbol = self._symbol_cells[order.instrument]
        return len(self._symbol) > 0 and self._symbol != symbol and _upper(self._symbol) != symbol

    def _enter(self, namesake: TableOrder | None) -> None:
        if namesake is not None:
            raise bad_row(f"the order of line {namesake.ref} has this id, and is still open")
        command = self.command
        command.ref = ref = self.line
        command.instrument = self._book().index
        order = TableOrder(ref, self._name, ref - self.skipped, command.instrument, command.buy)
        order.quantity, order.price = command.quantity, command.price
        self._open[ref] = order
        if self._names_matter:
            self._by_name[order.name] = order

    def _change(self, order: TableOrder | None) -> None:
        command = self.command
        if order is None:
            command.ref = _NO_LINE
            return
        if self._contradicts(order):
            raise bad_row(f"this id names the order of line {order.ref}, of another side or symbol")
        command.ref = order.ref
        if command.quantity == _KEPT:
            command.quantity = order.quantity
        if command.price == _KEPT:
            command.price = order.price

    def _book(self) -> Instrument:
        instrument = self._books.get(self._symbol)
        if instrument is not None:
            return instrument
        symbol = _upper(self._symbol)
        instrument = self._books.get(symbol)
        if instrument is None:
            try:
                instrument = self._instrument_for(symbol.decode())
            except Rejected:  # The output has the file's symbol, so the book's need not be good.
                instrument = self._instrument_for(f"SYMBOL.{len(self._books) + 1}")
            self._books[symbol] = self.add_instrument(instrument)
            self._symbol_cells.append(symbol)
        return instrument

    def _fill(self, ref: i64, quantity: i64) -> None:
        """Write an order's id, and forget the order once it is filled."""
        comma(self.out)
        if ref < 0:
            write_name(self.out, ref)
            return
        order = self._open[ref]
        if self._has_ids:
            _write_cell(self.out, order.name)
        else:
            write_int(self.out, order.number)
        order.quantity -= quantity
        if order.quantity <= 0:
            self.dropped(ref)


def _upper(symbol: bytes) -> bytes:
    return symbol.decode().upper().encode()


def _stop_terms(stop: i64) -> Terms | None:
    if stop == 0:
        return None
    terms = Terms()
    terms.stop = stop
    return terms


def _style_of(word: i64) -> i64:
    if word == NO_WORD or word == REST_WORD:
        return PLAIN
    if word == IOC_WORD:
        return IOC
    if word == FOK_WORD:
        return FOK
    if word == POST_WORD:
        return POST
    raise bad_row("the time in force is IOC, FOK, POST, GTC or DAY")


def _write_cell(out: BytesWriter, text: bytes) -> None:
    """Write the file's own text so that it stays one cell, and no spreadsheet runs it."""
    if len(text) == 0:
        return
    first: i64 = text[0]
    if first == ord("=") or first == ord("+") or first == ord("-") or first == ord("@"):
        text = b"'" + text
    for at in range(i64(len(text))):
        if text[at] == INNER_COMMA or text[at] == ord('"'):
            text = b'"' + text.translate(_COMMAS_AGAIN).replace(b'"', b'""') + b'"'
            break
    out.write(text)
