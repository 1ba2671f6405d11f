"""Sends one account's requests to the exchange in their order, and pairs reports with them.

A request is stored, with its ref, before it leaves. It ends in one of three ways: a report shows
that it was obeyed, the exchange rejects it, or the connection is lost. In the last case it is in
doubt until the missed reports have come. If none of them is its answer, it is rejected. Nothing is
ever sent again on a later connection, and with no connection a request is rejected at once.

A cancel or replace needs its order's id and open quantity. So it waits while that order has an
unanswered request, and so does all that is behind it, which keeps the client's order of events.
"""

from collections import deque
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from tradepit_bridge import reports
from tradepit_bridge.database import Database
from tradepit_bridge.link import AWAY, Link
from tradepit_bridge.orders import ZERO, Event, Order, Request, Terms, now_text, order_line
from tradepit_bridge.store import OrderStore
from tradepit_client.calls import Answer, Call
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS, read_reject

MAX_UNANSWERED = 2_000
MAX_TRIES = 100  # A replace is tried again for each fill that crosses it.

Query = tuple[Call, Callable[[Answer | None], None]]

_AWAY = Rejected("away", AWAY)
_NOT_OBEYED = Rejected("away", "the connection to the exchange was lost before this took effect")
_UNANSWERED = Rejected(
    "away", "the answer was lost with the connection; this may have taken effect"
)
_ENDED = Rejected("not-open", "the order has ended")


class OrderEntry:
    def __init__(self, database: Database, store: OrderStore) -> None:
        self.on_room: list[Callable[[], None]] = []  # These are called when `has_room` turns true.
        self.on_transfer: list[Callable[[], None]] = []  # A balance has changed with no report.
        self.on_not_leader: Callable[[Rejected], None] = lambda reject: None
        self._database = database
        self._store = store
        self._link: Link | None = None
        self._waiting: deque[Request | Query] = deque()
        self._queries: deque[Query] = deque()  # These have been sent.
        self._held = False
        self._was_full = False
        # The requests that have been sent, which after a restart are in doubt.
        requests = store.requests.values()
        self._by_ref = {request.ref: request for request in requests if request.ref is not None}
        self._by_order = {r.order_serial: r for r in requests if r.order_serial is not None}
        self._given_up: dict[int, Terms] = {}
        self._strays: list[int] = []

    @property
    def live(self) -> bool:
        return self._link is not None

    def has_room(self) -> bool:
        """A client must not ask for more while this is false."""
        taken = len(self._store.requests) + len(self._queries) + len(self._waiting)
        full = self._held or (self._link is not None and taken >= MAX_UNANSWERED)
        self._was_full |= full
        return not full

    def hold(self, held: bool) -> None:
        """Have no room while the connection is changed on purpose, so that nothing is rejected."""
        self._held = held
        self._tell_of_room()

    def submit(self, request: Request) -> None:
        """The answer comes as an event, perhaps before this returns."""
        self._store.keep_request(request)
        if self._link is None:
            self._reject(request, _AWAY)
        else:
            self._waiting.append(request)
            self._send_waiting()

    def query(self, call: Call, on_answer: Callable[[Answer | None], None]) -> None:
        """Ask behind all earlier requests. The answer is None if the exchange is away."""
        if self._link is None:
            on_answer(None)
        else:
            self._waiting.append((call, on_answer))
            self._send_waiting()

    def after_earlier(self, action: Callable[[], None]) -> None:
        """Act once the reports of all earlier requests have come, or the exchange is away."""
        newest = next(reversed(self._store.requests), 0)

        def answered(answer: Answer | None) -> None:
            # A request that is tried again has gone behind the PING.
            if answer is not None and next(iter(self._store.requests), newest + 1) <= newest:
                self.query(Call("PING", ("PONG",)), answered)
            else:
                action()

        self.query(Call("PING", ("PONG",)), answered)

    def attach(self, link: Link, history_changed: bool) -> None:
        """Begin to send. Every report that the account missed, and can still get, has come."""
        self._given_up.clear()
        for request in list(self._store.requests.values()):
            if request.ref is not None and request.terms is not None:
                self._given_up[request.ref] = request.terms
            # The reports of cancel-all look like those of any cancel.
            unsure = history_changed or request.kind == "cancel-all"
            self._reject(request, _UNANSWERED if unsure else _NOT_OBEYED)
        self._link = link
        self._cancel_strays()
        self.hold(False)
        self._tell_of_transfer()  # The exchange does not send again one that was missed.

    def detach(self) -> None:
        self._link = None
        unanswered = [*self._queries, *self._waiting]
        self._queries.clear()
        self._waiting.clear()
        for item in unanswered:
            if isinstance(item, Request):
                self._reject(item, _AWAY)
            else:
                item[1](None)
        self._tell_of_room()

    def on_line(self, fields: list[str]) -> None:
        kind, store = fields[0], self._store
        if kind not in REPORT_KINDS:
            if kind == "BALANCE" and self._link and not self._link.connection.answering:
                self._tell_of_transfer()
            return
        store.next_report += 1
        store.changed()
        if kind in "AT" and fields[-1].startswith("n="):
            pass  # Release 0.1 stored no details, so its open orders are taken from ORDERS.
        elif kind == "A":
            self._on_accepted(fields)
        elif kind == "T":
            reports.traded(store, fields)
        elif (order := store.open_orders.get(int(fields[1]))) is None:
            pass  # An admin also hears of what it does to the orders of others.
        elif kind == "X":
            reports.cancelled(store, order, fields, self._request_that_asked(order, ZERO))
        elif kind == "U":
            request = None
            if self._link is None or self._link.connection.answering:
                request = self._request_that_asked(order, Decimal(fields[2]), Decimal(fields[3]))
            reports.amended(store, order, fields, request)
        elif kind == "D":
            reports.dropped(store, order, fields)
        else:
            reports.triggered(store, order, fields)

    def _on_accepted(self, fields: list[str]) -> None:
        """A ref alone does not make an order ours, since another program may have taken it."""
        ref = int(fields[1]) if fields[1] else -1
        if self._link is not None and self._link.connection.answering:
            reports.accepted(self._store, fields, self._by_ref.pop(ref))
            return
        terms, in_doubt = reports.read_accepted(fields), self._by_ref.get(ref)
        if self._link is None and in_doubt is not None and _alike(in_doubt.terms, terms):
            reports.accepted(self._store, fields, self._by_ref.pop(ref))
            return
        order = reports.accepted(self._store, fields, None)
        if _alike(self._given_up.pop(ref, None), terms):
            self._strays.append(order.id)
            self._cancel_strays()

    def _cancel_strays(self) -> None:
        """A stray is an order that was rejected as lost, and reached the exchange after all."""
        while self._link is not None and self._strays:
            self.query(Call(f"C,id={self._strays.pop()}", ("X", "I")), lambda answer: None)

    def _request_that_asked(
        self, order: Order, quantity: Decimal, price: Decimal | None = None
    ) -> Request | None:
        """The request that asked for just this, even if another program got there first."""
        request = self._by_order.get(order.serial)
        if request is None or request.open_asked != quantity:
            return None
        if price and request.terms is not None and request.terms.price not in (None, price):
            return None
        return self._by_order.pop(order.serial)

    def _send_waiting(self) -> None:
        while self._waiting and (link := self._link) is not None:
            item = self._waiting.popleft()
            if not isinstance(item, Request):
                self._queries.append(item)
                link.queue(item[0], self._on_query_answer)
            elif item.kind != "order" and self._must_wait(item):
                self._waiting.appendleft(item)
                return
            else:
                try:
                    link.queue(self._call(item), partial(self._on_answer, item))
                    self._store.keep_request(item)
                except Rejected as reject:
                    self._reject(item, reject)
            self._database.after_commit(link.flush)

    def _must_wait(self, request: Request) -> bool:
        if request.kind == "cancel-all":
            return False
        earlier = self._store.requests_by_client_id.get(request.target_client_id)
        if earlier is not None and earlier is not request and earlier.tries and not request.tries:
            return True
        order = self._store.target_of(request)
        return order is not None and order.serial in self._by_order

    def _call(self, request: Request) -> Call:
        store = self._store
        request.tries += 1
        if request.kind == "order":
            assert request.terms is not None
            request.ref = store.next_ref
            store.next_ref += 1
            self._by_ref[request.ref] = request
            return Call(order_line(request.ref, request.terms), ("A",))
        if request.kind == "cancel-all":
            return Call(f"C,ALL,{request.symbol}".rstrip(","), item_kind="X")
        order = store.target_of(request)
        if order is None:
            raise Rejected("unknown-order", "there is no such order")
        terms = order.terms
        if request.symbol not in ("", terms.symbol) or request.side not in ("", terms.side):
            raise Rejected("bad-option", "the order has another symbol or side")
        if order.status != "open":
            raise Rejected(_ENDED.code, _ENDED.text)  # A shared one would keep every traceback.
        call = Call(f"C,id={order.id}", ("X", "I"))
        request.open_asked = ZERO
        if request.terms is not None:
            rest = _amend_fields(order, request.terms)
            request.open_asked = max(request.terms.quantity - order.filled, ZERO)
            if request.open_asked:
                call = Call(f"M,id={order.id},{request.open_asked:f},{rest}", ("U",))
        request.order_serial = order.serial
        self._by_order[order.serial] = request
        return call

    def _on_answer(self, request: Request, answer: Answer) -> None:
        store, last = self._store, answer[-1]
        if request.serial not in store.requests:
            pass  # Its report has answered it.
        elif last[0] == "R":
            self._on_reject(request, read_reject(last))
        elif request.kind == "cancel-all":
            store.end_request(request)
            event = Event(store.next_event, "cancelled-all", now_text(), request=request)
            event.count = len(answer) - 1
            store.record(event)
        else:
            self._reject(request, _ENDED)
        self._send_waiting()
        self._tell_of_room()

    def _on_query_answer(self, answer: Answer) -> None:
        self._queries.popleft()[1](answer)
        self._tell_of_room()

    def _on_reject(self, request: Request, reject: Rejected) -> None:
        if reject.code == "not-leader":
            self._reject(request, _AWAY)
            self.on_not_leader(reject)
        elif reject.code in ("changed", "duplicate-ref") and request.tries < MAX_TRIES:
            # The report of the fill, or of the order that took the ref, has come before this.
            self._forget_sent(request)
            self._waiting.appendleft(request)
        else:
            self._reject(request, _ENDED if reject.code == "unknown-order" else reject)

    def _reject(self, request: Request, reject: Rejected) -> None:
        store = self._store
        self._forget_sent(request)
        store.end_request(request)
        order = store.target_of(request) if request.kind in ("cancel", "replace") else None
        event = Event(store.next_event, "rejected", now_text(), order, request)
        event.code, event.text = reject.code, reject.text
        store.record(event)

    def _forget_sent(self, request: Request) -> None:
        if request.ref is not None:
            self._by_ref.pop(request.ref, None)
        elif request.order_serial and self._by_order.get(request.order_serial) is request:
            del self._by_order[request.order_serial]

    def _tell_of_transfer(self) -> None:
        for tell in self.on_transfer:
            tell()

    def _tell_of_room(self) -> None:
        if self._was_full and self.has_room():
            self._was_full = False
            for wake in self.on_room:
                wake()


def _alike(asked: Terms | None, seen: Terms) -> bool:
    if asked is None:
        return False
    same_price = asked.pricing == seen.pricing and asked.price in (None, seen.price)
    return same_price and all(
        getattr(asked, name) == getattr(seen, name) for name in ("side", "symbol", "quantity")
    )


def _amend_fields(order: Order, asked: Terms) -> str:
    """The fields of an `M` after its quantity.

    What `asked` leaves out stays as it is. An option that it gives as empty must not be set.
    """
    terms = order.terms
    for key, value in asked.options.items():
        if value != terms.options.get(key, "") and not (key == "stop" and order.waiting):
            raise Rejected("bad-option", f"a replace cannot change {key}; cancel and send anew")
    if asked.style not in ("", terms.style):
        raise Rejected("bad-option", f"a replace cannot add {asked.style}; cancel and send anew")
    if "expire" in asked.options and not asked.style and terms.style not in ("", "POST"):
        raise Rejected("bad-option", f"a replace cannot remove {terms.style}; cancel and send anew")
    price = asked.price
    if order.waiting:
        if "stop" not in asked.options:
            raise Rejected("not-resting", "the order is a waiting stop, so give its stop price")
        trigger = f"stop={asked.options['stop']}"
        return f"{asked.pricing or f'{price:f}'},{trigger},open={order.open:f}"
    if asked.pricing == terms.pricing == "BEST":
        price = terms.price
    if price is None:
        raise Rejected("bad-price", "the order is resting, so give its price")
    return f"{price:f},open={order.open:f}"
