"""The sentence that follows a report after EXPLAIN."""

from tradepit_protocol import reports
from tradepit_protocol.commands import BEST, MARKET, STYLE_NAMES
from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_protocol.reports import DROP_REASONS, OrderReport

_WHY_DROPPED = {
    b"unfilled": "it could not trade now, and may not rest",
    b"self-trade": "it would have traded with another order of yours",
    b"expired": "its time ran out",
    b"oco": "its partner traded, triggered or ended",
    b"disconnect": "a connection with cancel-on-disconnect ended",
    b"suspended": "your account may not trade",
    b"funds": "your free funds do not cover it",
    b"settled": "the instrument was settled",
}


def explanation(report: OrderReport) -> bytes:
    return f"# {_sentence(report)}\n".encode()


def _sentence(report: OrderReport) -> str:
    order = f"order {report.order_id}"
    match report.kind:
        case reports.ACCEPTED:
            style = STYLE_NAMES[report.style]
            words = [style, *(report.options or "").split(",")]
            options = ", ".join("HIDDEN" if word == "show=0" else word for word in words if word)
            what = f"{'buy' if report.buy else 'sell'} {_amounts(report)}"
            return f"{order} is accepted: {what}{f', with {options}' if options else ''}"
        case reports.TRADED if report.part == reports.BOTH:
            both = f"your orders {report.order_id} and {report.taker_id}"
            return f"{both} traded {_amounts(report)} with each other{_fees(report)}"
        case reports.TRADED:
            return _fill(report)
        case reports.CANCELLED:
            return f"{order} is cancelled"
        case reports.AMENDED:
            trigger = (report.options or "").replace(",", ", with ")
            return f"{order} is now for {_amounts(report)}{trigger}"
        case reports.DROPPED:
            why = _WHY_DROPPED[DROP_REASONS[report.reason]]
            return f"the open {_quantity(report, report.quantity)} of {order} are dropped: {why}"
        case _:
            return f"a trade reached the stop of {order}, which now runs"


def _fill(report: OrderReport) -> str:
    made = report.part == reports.MAKER
    order = f"order {report.order_id if made else report.taker_id}"
    done = f"you {'bought' if report.buy == made else 'sold'} {_amounts(report)}{_fees(report)}"
    if report.left == 0:
        return f"{done}; {order} is filled"
    return f"{done}; {_quantity(report, report.left)} of {order} are still open"


def _fees(report: OrderReport) -> str:
    if not report.funded:
        return ""
    parts = [part for part in (reports.MAKER, reports.TAKER) if report.part & part]
    return f", for a fee of {' and '.join(reports.fee_text(report, part) for part in parts)}"


def _amounts(report: OrderReport) -> str:
    price = {MARKET: "any price", BEST: "the best price"}.get(report.price)
    if report.kind == reports.AMENDED and report.price == MARKET:  # it may stand for BEST
        price = "no fixed price"
    price = price or price_text(report.price, report.instrument.price_decimals)
    return f"{_quantity(report, report.quantity)} {report.instrument.symbol} at {price}"


def _quantity(report: OrderReport, units: int) -> str:
    return quantity_text(units, report.instrument.quantity_decimals)
