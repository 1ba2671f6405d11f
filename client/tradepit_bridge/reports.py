"""Turns the exchange's reports and listings into changes of an account's orders."""

from decimal import Decimal

from msgspec.structs import replace

from tradepit_bridge.orders import (
    EXACT,
    Event,
    Fill,
    Order,
    Request,
    Terms,
    amount_text,
    now_text,
    read_terms,
)
from tradepit_bridge.store import OrderStore
from tradepit_protocol.values import read_fills, settings

_LOST = "the exchange's history has changed, and this order is not open there"
_DIFFERS = "the exchange's history has changed; fills of this order may be missing"
_NO_ROOM = "cancelled, since no less than the new quantity had been filled"


def read_accepted(fields: list[str]) -> Terms:
    """The terms in an `A` line, whose options follow its price."""
    given = settings(fields)
    words = fields[fields.index(f"price={given['price']}") + 1 :]
    return read_terms(given["side"], given["symbol"], given["qty"], given["price"], words)


def accepted(store: OrderStore, fields: list[str], request: Request | None) -> Order:
    """Without a request, the order is from elsewhere."""
    terms = request.terms if request is not None else None
    if terms is None:
        terms = read_accepted(fields)
    elif terms.pricing == "BEST":
        terms = replace(terms, price=read_accepted(fields).price)
    return _add(store, fields[1], fields[2], terms, _time(fields), request)


def traded(store: OrderStore, fields: list[str]) -> None:
    time = _time(fields)
    for mine in read_fills(fields, ""):
        if (order := store.open_orders.get(mine.order_id)) is None:
            continue
        order.updated, order.last_price = time, mine.price
        order.filled += mine.quantity
        order.value = EXACT.fma(mine.quantity, mine.price, order.value)
        if order.filled >= order.terms.quantity:
            order.status = "filled"
        fill = Fill(mine.trade_id, mine.quantity, mine.price, mine.maker, mine.fee)
        store.record(Event(store.next_event, "filled", time, order, fill=fill))


def cancelled(store: OrderStore, order: Order, fields: list[str], request: Request | None) -> None:
    order.status, order.updated = "cancelled", _time(fields)
    event = Event(store.next_event, "cancelled", order.updated, order, request)
    if request is not None:
        store.end_request(request)
        store.name(order, request.client_id)
        event.text = _NO_ROOM if request.kind == "replace" else ""
    store.record(event)


def amended(store: OrderStore, order: Order, fields: list[str], request: Request | None) -> None:
    terms, given = order.terms, settings(fields)
    options, pricing = terms.options, terms.pricing
    price = Decimal(fields[3]) or None  # A waiting stop that is MKT or BEST has the price 0.
    if keys := given.keys() & {"stop", "trail"}:
        trigger = {key: amount_text(Decimal(given[key])) for key in keys}
        options = {k: v for k, v in options.items() if k not in ("stop", "trail")} | trigger
    if price is None:
        asked = request.terms.pricing if request is not None and request.terms else ""
        pricing = asked or pricing or "MKT"
    elif price != terms.price or order.waiting:
        pricing = ""
    quantity = order.filled + Decimal(fields[2])
    order.terms = replace(terms, quantity=quantity, price=price, pricing=pricing, options=options)
    order.updated = _time(fields)
    event = Event(store.next_event, "replaced", order.updated, order, request)
    if request is not None:
        store.end_request(request)
        store.name(order, request.client_id)
        event.former_client_id, order.client_id = order.client_id, request.client_id
    store.record(event)


def dropped(store: OrderStore, order: Order, fields: list[str]) -> None:
    order.status = "expired" if fields[3] == "expired" else "cancelled"
    order.updated, order.drop_reason = _time(fields), fields[3]
    store.record(Event(store.next_event, "dropped", order.updated, order, code=fields[3]))


def triggered(store: OrderStore, order: Order, fields: list[str]) -> None:
    if limit := settings(fields).get("limit"):
        order.terms = replace(order.terms, price=Decimal(limit))
    order.waiting, order.updated = False, _time(fields)
    store.record(Event(store.next_event, "triggered", order.updated, order))


def agree_with(store: OrderStore, listing: list[list[str]]) -> None:
    """Make the open orders those of the `L` lines. This is for when no reports lead up to them."""
    now = now_text()
    listed = {int(line[2]): line for line in listing}
    for order in list(store.open_orders.values()):
        line = listed.get(order.id)
        ref = "" if order.ref is None else str(order.ref)
        if line is None or [line[1], *line[3:5]] != [ref, order.terms.side, order.terms.symbol]:
            order.status, order.updated, order.drop_reason = "cancelled", now, "history-changed"
            event = Event(store.next_event, "dropped", now, order)
            event.code, event.text = order.drop_reason, _LOST
            store.record(event)
            continue
        theirs = _listed_terms(listed.pop(order.id))
        order.waiting = _is_stop(theirs)
        ours = order.terms
        if (theirs.quantity, theirs.price) != (order.open, ours.price) or (
            order.waiting and theirs.options.get("stop") != ours.options.get("stop")
        ):
            order.terms = replace(theirs, quantity=order.filled + theirs.quantity)
            order.updated = now
            store.record(Event(store.next_event, "restated", now, order, text=_DIFFERS))
    unanswered = {str(r.ref): r for r in store.requests.values() if r.ref is not None}
    for line in listed.values():
        terms, request = _listed_terms(line), unanswered.get(line[1])
        asked = request.terms if request is not None else None
        if asked is None or (asked.side, asked.symbol) != (terms.side, terms.symbol):
            request = None
        _add(store, line[1], line[2], terms, now, request)


def _add(
    store: OrderStore, ref: str, order_id: str, terms: Terms, time: str, request: Request | None
) -> Order:
    order = Order(store.next_event, int(order_id), int(ref) if ref else None, terms, time, time)
    order.waiting = _is_stop(terms)
    if order.ref is not None and order.ref >= store.next_ref:
        store.next_ref = order.ref + 1
    if request is not None:
        order.client_id, order.notes = request.client_id, request.notes
        store.end_request(request)
        store.name(order, request.client_id)
    store.record(Event(store.next_event, "accepted", time, order))
    return order


def _listed_terms(line: list[str]) -> Terms:
    return read_terms(line[3], line[4], line[5], line[6], line[7:])


def _is_stop(terms: Terms) -> bool:
    return "stop" in terms.options or "trail" in terms.options


def _time(fields: list[str]) -> str:
    for field in fields:
        if field.startswith("time="):
            return field[5:]
    return now_text()
