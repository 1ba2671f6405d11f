# Compiled by mypyc.
"""One report with all that is known about it, as a plain line and with the fields of DETAIL."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF, PLAIN, STYLE_NAMES
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import write_int, write_price, write_quantity
from tradepit_protocol.reports import (
    end_line,
    write_accepted,
    write_amended,
    write_cancelled,
    write_dropped,
    write_limit,
    write_side,
    write_trade,
    write_triggered,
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
        self.options: str | None = None  # the rare ones, each behind its comma
        self.limit: i64 = 0  # the price that a BEST order takes
        self.reason: i64 = 0
        self.trade_id: i64 = 0
        self.taker_id: i64 = 0
        self.part: i64 = MAKER
        self.left: i64 = 0  # what is still open of the reader's order after the trade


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
        write_amended(out, report.order_id, report.quantity, report.price, report.instrument)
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
    if (report.kind == ACCEPTED or report.kind == TRIGGERED) and report.limit != 0:
        out.write(b",limit=")
        write_price(out, report.limit, report.instrument.price_decimals)
    end_line(out)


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
