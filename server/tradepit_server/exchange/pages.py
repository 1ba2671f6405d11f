# Compiled by mypyc.
"""An account's reports as the archive keeps them, and from there as lines again.

A page is a run of entries, each a few numbers, which take less room than even the plain line. It
begins with the time, and gives it again when it changes, so a page can be read on its own. The
first release kept the lines as they were sent. Those are entries too, known by their first letter.
"""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import NO_REF
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.reports import (
    ACCEPTED,
    AMENDED,
    CANCELLED,
    DROP_REASONS,
    DROPPED,
    TRADED,
    TRIGGERED,
    OrderReport,
    add_details,
    add_number,
    write_report,
)
from tradepit_server.engine.budget import LINE
from tradepit_server.exchange.encoding import RecordReader, RecordWriter
from tradepit_server.exchange.explain import explanation
from tradepit_server.marketdata.output import Outbox

# An entry begins with its kind in the lowest three bits, and these flags above them.
_TIME: Final = 0
_FUNDED_TRADE: Final = 7  # a T with the rates of its fees, which may have changed by a resend
_KIND: Final = 7
_BUY: Final = 8
_HAS_REF: Final = 16  # in an A
_RARE: Final = 32  # in an A, options and a limit follow; in a U, a stop's trigger
_PART_SHIFT: Final = 4  # in a T, two bits from here say whose it is
_FIRST_LETTER: Final = 65
_STYLES: Final = 8
_FEE_OFFSET: Final = 100_000  # so that no rate is negative


def pack_time(page: RecordWriter, time_us: i64) -> None:
    page.pair(_TIME, time_us)


def pack_report(page: RecordWriter, report: OrderReport) -> None:
    if report.kind == CANCELLED:
        page.pair(CANCELLED, report.order_id)
    elif report.kind == ACCEPTED:
        _pack_accepted(page, report)
    elif report.kind == TRADED:
        kind = i64(_FUNDED_TRADE) if report.funded else i64(TRADED)
        page.pair(kind | i64(report.buy) * _BUY | report.part << _PART_SHIFT, report.order_id)
        page.pair(report.instrument.index, report.quantity)
        page.pair(report.price, report.trade_id)
        page.pair(report.taker_id, report.left)
        if report.funded:
            page.pair(report.maker_fee + _FEE_OFFSET, report.taker_fee + _FEE_OFFSET)
    elif report.kind == AMENDED and report.options is not None:
        page.pair(AMENDED | _RARE, report.order_id)
        page.number(report.instrument.index)
        page.pair(report.quantity, report.price)
        page.text(report.options)
    else:
        page.pair(report.kind, report.order_id)
        page.number(report.instrument.index)
        if report.kind == TRIGGERED:
            page.number(report.limit)
        else:
            page.pair(report.quantity, report.price if report.kind == AMENDED else report.reason)


def _pack_accepted(page: RecordWriter, report: OrderReport) -> None:
    rare = report.options is not None or report.limit != 0
    flags = i64(report.buy) * _BUY | i64(report.ref != NO_REF) * _HAS_REF | i64(rare) * _RARE
    page.pair(ACCEPTED | flags, report.order_id)
    page.pair(report.instrument.index * _STYLES + report.style, report.quantity)
    page.number(report.price + 1)
    if report.ref != NO_REF:
        page.number(report.ref)
    if rare:
        page.text(report.options or "")
        page.number(report.limit)


def _unpack_report(
    read: RecordReader, head: i64, report: OrderReport, listed: list[Instrument]
) -> None:
    report.kind, report.buy, report.order_id = head & _KIND, head & _BUY != 0, read.number()
    if report.kind == CANCELLED:
        return
    report.funded = report.kind == _FUNDED_TRADE
    if report.funded:
        report.kind = TRADED
    if report.kind == ACCEPTED:
        both = read.within(0, len(listed) * _STYLES)
        report.instrument, report.style = listed[both // _STYLES], both % _STYLES
        report.quantity, report.price = read.number(), read.number() - 1
        report.ref = read.number() if head & _HAS_REF else NO_REF
        report.options = read.text() if head & _RARE else None
        report.limit = read.number() if head & _RARE else i64(0)
        return
    report.instrument = listed[read.within(0, len(listed))]
    if report.kind == TRIGGERED:
        report.limit = read.number()
    elif report.kind == DROPPED:
        report.quantity, report.reason = read.number(), read.within(0, len(DROP_REASONS))
    else:
        report.quantity, report.price = read.number(), read.number()
    if report.kind == TRADED:
        report.part = head >> _PART_SHIFT
        report.trade_id, report.taker_id, report.left = read.number(), read.number(), read.number()
    elif report.kind == AMENDED:
        report.options = read.text() if head & _RARE else None
    if report.funded:
        report.maker_fee = read.number() - _FEE_OFFSET
        report.taker_fee = read.number() - _FEE_OFFSET


def add_wanted(outbox: Outbox, report: OrderReport, number: i64, time_us: i64) -> None:
    """Add what DETAIL and EXPLAIN ask for to the line just written. A guest's number is 0."""
    if outbox.detailed:
        if number != 0:
            add_number(outbox.staged, number)
        add_details(outbox.staged, report, outbox.output.time_text(time_us))
    if outbox.explained:
        outbox.output.budget.spent += 16 * LINE
        outbox.staged.write(explanation(report))


def resend(outbox: Outbox, pages: bytes, number: i64, first: i64, listed: list[Instrument]) -> i64:
    """Send the reports from `first` on, out of pages that begin with report `number`.

    Returns the number of the report that follows them.
    """
    read, report, out = RecordReader(pages), OrderReport(), outbox.writer()
    time_us: i64 = 0
    while not read.done():
        if read.peek() >= _FIRST_LETTER:
            line = read.line()
            if number >= first:
                out.write(line)
                if outbox.detailed:
                    add_number(out, number)
        elif (head := read.number()) == _TIME:
            time_us = read.number()
            continue
        else:
            _unpack_report(read, head, report, listed)
            if number >= first:
                write_report(out, report)
                add_wanted(outbox, report, number, time_us)
        number += 1
    return number
