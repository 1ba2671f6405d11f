"""One account's part of the database: all that the exchange does not keep for it.

Open orders and unanswered requests are also held in memory. Every change is recorded as a
numbered event, so a client that was away or slow goes on from the number that it had reached.
"""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from tradepit_bridge.database import Database
from tradepit_bridge.orders import Event, Order, Request

KEPT_EVENTS = 100_000  # An order is kept until the event that closed it is forgotten.
EVENTS_PER_ROW = 256

_pack = msgspec.msgpack.Encoder().encode
_unpack_order = msgspec.msgpack.Decoder(Order).decode
_unpack_request = msgspec.msgpack.Decoder(Request).decode
_unpack_events = msgspec.msgpack.Decoder(list[Event]).decode
_unpack_event = msgspec.msgpack.Decoder(Event).decode


class Search(NamedTuple):
    """Finds the first so many from an id or a time, or with neither the newest. Oldest is first."""

    symbol: str
    limit: int
    from_id: int | None = None
    since: str = ""
    until: str = ""


class OrderStore:
    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self.listeners: list[Callable[[Event], None]] = []
        execute = database.execute
        execute("INSERT OR IGNORE INTO accounts (name) VALUES (?)", name)
        [row] = execute(
            "SELECT key, history, next_report, next_ref, next_event FROM accounts WHERE name = ?",
            name,
        )
        self.key: int = row[0]
        self.history: str = row[1]
        self.next_report: int = row[2]  # It is 0 until the account has been followed.
        self.next_ref: int = row[3]
        self.next_event: int = row[4]

        rows = execute("SELECT packed FROM orders WHERE account = ? AND closed_by IS NULL", row[0])
        orders = sorted((_unpack_order(packed) for [packed] in rows), key=lambda o: o.serial)
        self.open_orders = {order.id: order for order in orders}
        rows = execute("SELECT request FROM requests WHERE account = ? ORDER BY serial", self.key)
        requests = [_unpack_request(packed) for [packed] in rows]
        self.requests = {request.serial: request for request in requests}
        self.requests_by_client_id = {request.client_id: request for request in requests}
        self._next_request = max(self.requests, default=0) + 1

        # These have changed since the last write.
        self._orders: dict[int, tuple[Order, int | None]] = {}
        self._requests: dict[int, Request | None] = {}
        self._client_ids: dict[str, tuple[int, int]] = {}
        self._events: list[Event] = []
        self._prune_at = 0

    def changed(self) -> None:
        """Have the counters written, in one transaction with all else that has changed."""
        self._database.changed(self.write)

    def keep_request(self, request: Request) -> None:
        if not request.serial:
            request.serial = self._next_request
            self._next_request += 1
            self.requests[request.serial] = self.requests_by_client_id[request.client_id] = request
        self._requests[request.serial] = request
        self.changed()

    def end_request(self, request: Request) -> None:
        del self.requests[request.serial]
        self.requests_by_client_id.pop(request.client_id, None)
        self._requests[request.serial] = None

    def name(self, order: Order, client_id: str) -> None:
        """An order answers to every id that it has had, those of its replaces and cancel too."""
        if client_id:
            self._client_ids[client_id] = order.serial, self.next_event

    def record(self, event: Event) -> None:
        """Keep the event, whose number is `next_event`, and its order's new state. Tell of it."""
        self.next_event += 1
        if (order := event.order) is not None:
            event.order = replace(order)
            if order.status == "open":
                self.open_orders[order.id] = order
                self._orders[order.serial] = order, None
            elif event.kind != "rejected":
                self.open_orders.pop(order.id, None)
                self._orders[order.serial] = order, event.number
        self._events.append(event)
        self.changed()
        for listener in self.listeners:
            listener(event)

    def named(self, client_id: str) -> Order | None:
        if client_id in self._client_ids:
            return self._by_serial(self._client_ids[client_id][0])
        rows = self._database.execute(
            "SELECT serial FROM client_ids WHERE account = ? AND client_id = ?", self.key, client_id
        )
        return self._by_serial(rows[0][0]) if rows else None

    def with_id(self, order_id: int) -> Order | None:
        """The newest, since a new history gives out the same ids again."""
        if order_id in self.open_orders:
            return self.open_orders[order_id]
        self.write()
        [[serial]] = self._database.execute(
            "SELECT max(serial) FROM orders INDEXED BY orders_by_id WHERE account = ? AND id = ?",
            self.key,
            order_id,
        )
        return None if serial is None else self._by_serial(serial)

    def target_of(self, request: Request) -> Order | None:
        if request.order_serial is not None:
            return self._by_serial(request.order_serial)
        order = self.named(request.target_client_id)
        if request.target_id is None:
            return order
        order = order or self.with_id(request.target_id)
        return order if order is not None and order.id == request.target_id else None

    def events_from(self, number: int) -> list[Event]:
        """Some events in their order, from this one or else from the oldest that is kept."""
        rows = self._database.execute(
            "SELECT events FROM events WHERE account = ? AND last >= ? ORDER BY last LIMIT 1",
            self.key,
            number,
        )
        events = _unpack_events(rows[0][0]) if rows else self._events
        return [event for event in events if event.number >= number][:EVENTS_PER_ROW]

    def orders(self, search: Search) -> list[Order]:
        return [_unpack_order(packed) for packed in self._find("orders", "serial", search)]

    def fills(self, search: Search, order_id: int | None = None) -> list[Event]:
        more = "" if order_id is None else f"AND order_id = {order_id:d}"
        return [_unpack_event(packed) for packed in self._find("fills", "event", search, more)]

    def write(self) -> None:
        key, each, events = self.key, self._database.execute_each, self._events
        each(
            "REPLACE INTO requests VALUES (?, ?, ?)",
            [(key, n, _pack(request)) for n, request in self._requests.items() if request],
        )
        each(
            "DELETE FROM requests WHERE account = ? AND serial = ?",
            [(key, n) for n, request in self._requests.items() if request is None],
        )
        each(
            "REPLACE INTO orders VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (key, serial, order.id, order.terms.symbol, order.created, closed_by, _pack(order))
                for serial, (order, closed_by) in self._orders.items()
            ],
        )
        each(
            "REPLACE INTO client_ids VALUES (?, ?, ?, ?)",
            [(key, client_id, *place) for client_id, place in self._client_ids.items()],
        )
        each(
            "INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (key, e.number, e.fill.trade_id, e.order.terms.symbol, e.time, e.order.id, _pack(e))
                for e in events
                if e.fill is not None and e.order is not None
            ],
        )
        rows = [events[n : n + EVENTS_PER_ROW] for n in range(0, len(events), EVENTS_PER_ROW)]
        each("INSERT INTO events VALUES (?, ?, ?)", [(key, r[-1].number, _pack(r)) for r in rows])
        each(
            "UPDATE accounts SET history = ?, next_report = ?, next_ref = ?, next_event = ? "
            "WHERE key = ?",
            [(self.history, self.next_report, self.next_ref, self.next_event, key)],
        )
        self._orders, self._requests, self._client_ids, self._events = {}, {}, {}, []
        if self.next_event >= max(self._prune_at, KEPT_EVENTS):
            self._prune_at = self.next_event + KEPT_EVENTS // 4
            self._prune(self.next_event - KEPT_EVENTS)

    def _find(self, table: str, sequence: str, search: Search, more: str = "") -> list[bytes]:
        self.write()
        newest = search.from_id is None and not search.since
        rows = self._database.execute(
            f"SELECT packed FROM {table} WHERE account = ? AND symbol = ? AND +id >= ? "
            f"AND created BETWEEN ? AND ? {more} ORDER BY {sequence} {'DESC' * newest} LIMIT ?",
            *(self.key, search.symbol, search.from_id or 0),
            *(search.since, search.until or "9", search.limit),
        )
        return [row[0] for row in (reversed(rows) if newest else rows)]

    def _by_serial(self, serial: int) -> Order | None:
        if serial in self._orders:
            return self._orders[serial][0]
        rows = self._database.execute(
            "SELECT packed FROM orders WHERE account = ? AND serial = ?", self.key, serial
        )
        if not rows:
            return None
        order = _unpack_order(rows[0][0])
        return self.open_orders[order.id] if order.status == "open" else order

    def _prune(self, oldest: int) -> None:
        """The ids of a much replaced order go too, but for the one that it has now."""
        execute = self._database.execute
        execute("DELETE FROM events WHERE account = ? AND last < ?", self.key, oldest)
        execute("DELETE FROM fills WHERE account = ? AND event < ?", self.key, oldest)
        execute(
            "DELETE FROM orders WHERE account = ?1 AND serial < ?2 AND closed_by < ?2",
            self.key,
            oldest,
        )
        old = execute(
            "SELECT client_id FROM client_ids WHERE account = ? AND event < ?",
            self.key,
            oldest,
        )
        current = {order.client_id for order in self.open_orders.values()}
        closed = "SELECT packed FROM orders WHERE account = ? AND serial < ? AND closed_by"
        current |= {_unpack_order(row[0]).client_id for row in execute(closed, self.key, oldest)}
        self._database.execute_each(
            "DELETE FROM client_ids WHERE account = ? AND client_id = ?",
            [(self.key, client_id) for [client_id] in old if client_id not in current],
        )
