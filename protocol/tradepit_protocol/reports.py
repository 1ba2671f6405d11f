# Compiled by mypyc.
"""The lines that report what happened to an order, plain and with the fields of DETAIL."""

from typing import Final, final

from librt.strings import BytesWriter, write_i16_le
from mypy_extensions import i16, i64, u8

from tradepit_protocol.commands import MARKET, NO_REF, PLAIN, STYLE_NAMES, price_word
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import money_text, write_int, write_price, write_quantity

# Why an order was dropped. A batch's digest counts these values, so they never change.
UNFILLED: Final = 0
SELF_TRADE: Final = 1
EXPIRED: Final = 2
OCO: Final = 3
DISCONNECT: Final = 4
SUSPENDED: Final = 5
FUNDS: Final = 6
SETTLED: Final = 7
DROP_REASONS: Final = (
    b"unfilled",
    b"self-trade",
    b"expired",
    b"oco",
    b"disconnect",
    b"suspended",
    b"funds",
    b"settled",
)

# The archive stores the values from here on, so they never change. These are the kinds of report.
ACCEPTED: Final = 1
TRADED: Final = 2
CANCELLED: Final = 3
AMENDED: Final = 4
DROPPED: Final = 5
TRIGGERED: Final = 6

# The reader's part in a trade. The two bits together are a trade with oneself.
MAKER: Final = 1
TAKER: Final = 2
BOTH: Final = 3


def write_accepted(out: BytesWriter, ref: i64, order_id: i64) -> None:
    _begin(out, ord("A"))
    if ref != NO_REF:
        write_int(out, ref)
    comma(out)
    write_int(out, order_id)
    end_line(out)


def write_trade(
    out: BytesWriter,
    trade_id: i64,
    maker_buys: bool,
    maker_id: i64,
    taker_id: i64,
    quantity: i64,
    price: i64,
    instrument: Instrument,
) -> None:
    _begin(out, ord("T"))
    write_int(out, trade_id)
    comma(out)
    write_side(out, maker_buys)
    comma(out)
    write_name(out, maker_id)
    comma(out)
    write_name(out, taker_id)
    write_amounts(out, quantity, price, instrument)
    if instrument.index > 0:
        comma(out)
        out.write(instrument.encoded_symbol)
    end_line(out)


def write_cancelled(out: BytesWriter, order_id: i64) -> None:
    _begin(out, ord("X"))
    write_name(out, order_id)
    end_line(out)


def write_amended(
    out: BytesWriter, order_id: i64, quantity: i64, price: i64, instrument: Instrument
) -> None:
    _begin(out, ord("U"))
    write_int(out, order_id)
    write_amounts(out, quantity, price, instrument)
    end_line(out)


def write_stop_amended(
    out: BytesWriter, order_id: i64, quantity: i64, price: i64, trigger: str, instrument: Instrument
) -> None:
    """Released clients read a number as the price, so MKT and BEST are given as 0."""
    _begin(out, ord("U"))
    write_int(out, order_id)
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    write_price(out, max(price, i64(0)), instrument.price_decimals if price > MARKET else i64(0))
    out.write(trigger.encode())
    end_line(out)


def write_dropped(
    out: BytesWriter, order_id: i64, quantity: i64, reason: i64, instrument: Instrument
) -> None:
    _begin(out, ord("D"))
    write_int(out, order_id)
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    out.write(DROP_REASONS[reason])
    end_line(out)


def write_triggered(out: BytesWriter, order_id: i64) -> None:
    _begin(out, ord("G"))
    write_int(out, order_id)
    end_line(out)


def write_rejected(out: BytesWriter, line: i64, code_and_text: bytes) -> None:
    _begin(out, ord("R"))
    write_int(out, line)
    comma(out)
    out.write(code_and_text)
    end_line(out)


def write_ignored(out: BytesWriter, line: i64, text: bytes) -> None:
    _begin(out, ord("I"))
    write_int(out, line)
    out.write(b",not-open,")
    out.write(text)
    end_line(out)


def write_mark(out: BytesWriter, line: i64) -> None:
    _begin(out, ord("="))
    write_int(out, line)
    end_line(out)


def write_amounts(out: BytesWriter, quantity: i64, price: i64, instrument: Instrument) -> None:
    """`,qty,price`"""
    comma(out)
    write_quantity(out, quantity, instrument.quantity_decimals)
    comma(out)
    write_price(out, price, instrument.price_decimals)


def write_limit(out: BytesWriter, price: i64, instrument: Instrument) -> None:
    """An order's price, which may be MKT or BEST."""
    if price > MARKET:
        write_price(out, price, instrument.price_decimals)
    else:
        out.write(price_word(price).encode())


def write_name(out: BytesWriter, order: i64) -> None:
    """An id or a ref. `replay` gives minus the id of an order that is not from its file."""
    if order < 0:
        out.append(u8(ord("#")))
        order = -order
    write_int(out, order)


def write_side(out: BytesWriter, buy: bool) -> None:
    out.append(u8(ord("B") if buy else ord("S")))


def comma(out: BytesWriter) -> None:
    out.append(u8(ord(",")))


def end_line(out: BytesWriter) -> None:
    out.append(u8(ord("\n")))


def _begin(out: BytesWriter, kind: i16) -> None:
    write_i16_le(out, kind | ord(",") << 8)


@final
class OrderReport:
    """One is filled in again for each report. Only the fields of its kind mean anything."""

    def __init__(self) -> None:
        self.kind: i64 = ACCEPTED
        self.instrument = Instrument()
        self.order_id: i64 = 0  # in a trade, the maker's
        self.buy = True  # in a trade, whether the maker buys
        self.quantity: i64 = 0
        self.price: i64 = 0
        self.ref: i64 = NO_REF
        self.style: i64 = PLAIN
        self.options: str | None = None  # the rare ones, each behind its comma; or a new trigger
        self.limit: i64 = 0  # the price that a BEST order takes
        self.reason: i64 = 0
        self.trade_id: i64 = 0
        self.taker_id: i64 = 0
        self.part: i64 = MAKER
        self.left: i64 = 0  # what is still open of the reader's order after the trade
        self.funded = False  # if so, the trade paid these fees, in millionths of its value
        self.maker_fee: i64 = 0
        self.taker_fee: i64 = 0


def write_report(out: BytesWriter, report: OrderReport) -> None:
    if report.kind == ACCEPTED:
        write_accepted(out, report.ref, report.order_id)
    elif report.kind == CANCELLED:
        write_cancelled(out, report.order_id)
    elif report.kind == TRADED:
        write_trade(
            out,
            report.trade_id,
            report.buy,
            report.order_id,
            report.taker_id,
            report.quantity,
            report.price,
            report.instrument,
        )
    elif report.kind == AMENDED:
        order_id, quantity, price = report.order_id, report.quantity, report.price
        if report.options is None:
            write_amended(out, order_id, quantity, price, report.instrument)
        else:
            write_stop_amended(out, order_id, quantity, price, report.options, report.instrument)
    elif report.kind == DROPPED:
        write_dropped(out, report.order_id, report.quantity, report.reason, report.instrument)
    else:
        write_triggered(out, report.order_id)


def add_number(out: BytesWriter, number: i64) -> None:
    """Add `n=` to the line that has just been written."""
    out.truncate(len(out) - 1)
    out.write(b",n=")
    write_int(out, number)
    end_line(out)


def add_details(out: BytesWriter, report: OrderReport, time: bytes) -> None:
    """Add the other fields to the line that has just been written."""
    out.truncate(len(out) - 1)
    out.write(b",time=")
    out.write(time)
    if report.kind == ACCEPTED:
        _write_order(out, report)
    elif report.kind == TRADED:
        out.write(b",side=")
        if report.part == BOTH:
            out.write(b"both")
        else:
            write_side(out, report.buy == (report.part == MAKER))
        if report.funded:
            out.write(_fee_fields(report).encode())
    if (report.kind == ACCEPTED or report.kind == TRIGGERED) and report.limit != 0:
        out.write(b",limit=")
        write_price(out, report.limit, report.instrument.price_decimals)
    end_line(out)


def fee_text(report: OrderReport, part: i64) -> str:
    """What the maker or the taker of a funded trade has paid."""
    rate = report.maker_fee if part == MAKER else report.taker_fee
    return money_text(report.instrument.fee(rate, report.quantity, report.price))


def _fee_fields(report: OrderReport) -> str:
    if report.part == BOTH:
        return f",maker_fee={fee_text(report, MAKER)},taker_fee={fee_text(report, TAKER)}"
    return f",fee={fee_text(report, report.part)}"


def _write_order(out: BytesWriter, report: OrderReport) -> None:
    instrument = report.instrument
    out.write(b",side=")
    write_side(out, report.buy)
    out.write(b",symbol=")
    out.write(instrument.encoded_symbol)
    out.write(b",qty=")
    write_quantity(out, report.quantity, instrument.quantity_decimals)
    out.write(b",price=")
    write_limit(out, report.price, instrument)
    if report.style != PLAIN:
        out.write(f",style={STYLE_NAMES[report.style]}".encode())
    if report.options is not None:
        out.write(report.options.encode())
