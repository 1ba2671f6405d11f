"""Writes events as FIX messages. Each function returns a MsgType and the fields of a body.

Stock QuickFIX drops a report with a custom tag, an empty value, an exponent or no AvgPx.
"""

from decimal import Context

from tradepit_bridge.fix import tags
from tradepit_bridge.fix.codec import write_text
from tradepit_bridge.orders import Event, Order, Request, amount_text

Fields = dict[str, object]
Outgoing = tuple[str, Fields]

NO_ORDER = "NONE"
NO_SYMBOL = "[N/A]"

_AVERAGE = Context(prec=28)
_EXEC_TYPES = {"accepted": "0", "filled": "F", "replaced": "5", "restated": "D"}
_STATUSES = {"filled": "2", "cancelled": "4", "expired": "C"}
_LIFETIMES = {"OPG": "2", "IOC": "3", "FOK": "4"}
_ORDER_REJECTS = {
    "unknown-symbol": 1,
    "halted": 2,
    "away": 2,
    "risk-limit": 3,
    "too-large": 3,
    "insufficient-funds": 3,
    "duplicate-id": 6,
    "stale": 8,
    "bad-option": 11,
    "bad-quantity": 13,
}
_CANCEL_REJECTS = {"not-open": 0, "unknown-order": 1, "duplicate-id": 6}
_MASS_CANCEL_REJECTS = {"bad-option": 0, "unknown-symbol": 1}
_OTHER = 99


def write_event(event: Event, exec_id: str) -> Outgoing | None:
    """FIX 4.4 has no report for a stop that is triggered."""
    order, request = event.order, event.request
    if event.kind == "notice":
        return news("History changed", event.text)
    if event.kind == "triggered":
        return None
    if request is not None and request.kind == "cancel-all":
        return _mass_cancel_report(event, request, exec_id)
    if request is not None and event.kind == "rejected":
        if request.kind == "order":
            return _order_reject(event, request, exec_id)
        return _cancel_reject(event, request)
    assert order is not None
    fields = order_fields(order, exec_id, _EXEC_TYPES.get(event.kind) or _status(order))
    if request is not None:
        fields[tags.CL_ORD_ID] = request.client_id
        former = event.former_client_id if event.kind == "replaced" else order.client_id
        fields[tags.ORIG_CL_ORD_ID] = former or request.target_client_id
    if (fill := event.fill) is not None:
        fields[tags.LAST_PX] = amount_text(fill.price)
        fields[tags.LAST_QTY] = amount_text(fill.quantity)
        fields[tags.LAST_LIQUIDITY_IND] = 1 if fill.maker else 2
        fields[tags.COMMISSION] = amount_text(fill.fee)
        fields[tags.COMM_TYPE] = 3  # It is an amount, not a rate.
        fields[tags.SECONDARY_EXEC_ID] = fill.trade_id
    if event.kind == "restated":
        fields[tags.EXEC_RESTATEMENT_REASON] = _OTHER
    if event.text or event.code:
        fields[tags.TEXT] = _text(event)
    return "8", fields


def order_fields(order: Order, exec_id: str, exec_type: str) -> Fields:
    terms, notes = order.terms, order.notes
    options = terms.options
    average = amount_text(_AVERAGE.divide(order.value, order.filled)) if order.filled else "0"
    if "stop" in options or "trail" in options:
        kind = "3" if terms.pricing else "4"
    else:
        kind = "2" if not terms.pricing else "1" if terms.pricing == "MKT" else "K"
    lifetime = "6" if "expire" in options else _LIFETIMES.get(terms.style, "1")
    fields: Fields = {
        tags.ORDER_ID: order.id,
        tags.CL_ORD_ID: order.client_id,
        tags.EXEC_ID: exec_id,
        tags.EXEC_TYPE: exec_type,
        tags.ORD_STATUS: _status(order),
        tags.SYMBOL: terms.symbol,
        tags.SIDE: notes.get(tags.SIDE) or ("1" if terms.side == "B" else "2"),
        tags.ORDER_QTY: amount_text(terms.quantity),
        tags.ORD_TYPE: kind,
        tags.PRICE: terms.price and amount_text(terms.price),
        tags.TIME_IN_FORCE: notes.get(tags.TIME_IN_FORCE, lifetime),
        tags.LEAVES_QTY: amount_text(order.open),
        tags.CUM_QTY: amount_text(order.filled),
        tags.AVG_PX: average,
        tags.TRANSACT_TIME: _time(order.updated),
    }
    if tags.ACCOUNT in notes:
        fields[tags.ACCOUNT] = notes[tags.ACCOUNT]
    if terms.style == "POST":
        fields[tags.EXEC_INST] = "6"
    if options:
        fields[tags.STOP_PX] = options.get("stop")
        fields[tags.MAX_FLOOR] = options.get("show")
        fields[tags.EXPIRE_TIME] = _time(options["expire"]) if "expire" in options else None
    return fields


def no_order_fields(exec_id: str, exec_type: str, symbol: str, side: str) -> Fields:
    return {
        tags.ORDER_ID: NO_ORDER,
        tags.EXEC_ID: exec_id,
        tags.EXEC_TYPE: exec_type,
        tags.ORD_STATUS: "8",
        tags.SYMBOL: symbol or NO_SYMBOL,
        tags.SIDE: side,
        tags.LEAVES_QTY: 0,
        tags.CUM_QTY: 0,
        tags.AVG_PX: 0,
    }


def news(headline: str, text: str) -> Outgoing:
    return "B", {tags.HEADLINE: headline, tags.NO_LINES_OF_TEXT: 1, tags.TEXT: write_text(text)}


def _order_reject(event: Event, request: Request, exec_id: str) -> Outgoing:
    if event.order is not None:  # The standard gives the state of the order that has the ClOrdID.
        fields = order_fields(event.order, exec_id, "8")
    else:
        fields = no_order_fields(exec_id, "8", request.symbol, request.notes[tags.SIDE])
        fields[tags.ACCOUNT] = request.notes.get(tags.ACCOUNT)
        fields[tags.ORDER_QTY] = request.terms and amount_text(request.terms.quantity)
    fields[tags.CL_ORD_ID] = request.client_id
    fields[tags.ORD_REJ_REASON] = _ORDER_REJECTS.get(event.code, _OTHER)
    fields[tags.TRANSACT_TIME] = _time(event.time)
    fields[tags.TEXT] = _text(event)
    return "8", fields


def _cancel_reject(event: Event, request: Request) -> Outgoing:
    order = event.order
    return "9", {
        tags.ORDER_ID: NO_ORDER if order is None else order.id,
        tags.CL_ORD_ID: request.client_id,
        tags.ORIG_CL_ORD_ID: request.target_client_id,
        tags.ORD_STATUS: "8" if order is None else _status(order),
        tags.CXL_REJ_RESPONSE_TO: 1 if request.kind == "cancel" else 2,
        tags.CXL_REJ_REASON: _CANCEL_REJECTS.get(event.code, _OTHER),
        tags.TRANSACT_TIME: _time(event.time),
        tags.TEXT: _text(event),
    }


def _mass_cancel_report(event: Event, request: Request, exec_id: str) -> Outgoing:
    scope = request.notes[tags.MASS_CANCEL_REQUEST_TYPE]
    fields: Fields = {
        tags.CL_ORD_ID: request.client_id,
        tags.ORDER_ID: exec_id,
        tags.MASS_CANCEL_REQUEST_TYPE: scope,
        tags.MASS_CANCEL_RESPONSE: scope,
        tags.SYMBOL: request.symbol,
        tags.TRANSACT_TIME: _time(event.time),
    }
    if event.kind == "rejected":
        fields[tags.MASS_CANCEL_RESPONSE] = 0
        # The stock dictionary makes this field one character, so its own 99 for "other" fails.
        fields[tags.MASS_CANCEL_REJECT_REASON] = _MASS_CANCEL_REJECTS.get(event.code)
        fields[tags.TEXT] = _text(event)
    else:
        fields[tags.TOTAL_AFFECTED_ORDERS] = event.count
    return "r", fields


def _status(order: Order) -> str:
    return _STATUSES.get(order.status) or ("1" if order.filled else "0")


def _text(event: Event) -> str:
    return write_text(": ".join(filter(None, (event.code, event.text))))


def _time(iso: str) -> str:
    """FIX 4.4 has no finer time than a millisecond."""
    return f"{iso[:4]}{iso[5:7]}{iso[8:10]}-{iso[11:23].rstrip('Z')}"
