"""A logged-on session's orders: its requests go in, and the account's events come out."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from itertools import count
from typing import Protocol

from tradepit_bridge.account import Account
from tradepit_bridge.fix import codec, executions, requests, tags
from tradepit_bridge.fix.codec import Message, write_fields
from tradepit_bridge.fix.executions import Fields, Outgoing
from tradepit_bridge.fix.log import StoredLog
from tradepit_bridge.fix.session import MAX_CLOCK_SKEW_S
from tradepit_bridge.orders import Event, Request, amount_text, now_text
from tradepit_client.calls import Answer, Call
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import settings

SYMBOLS_PER_MESSAGE = 100
_FORGOTTEN = "Some reports were too old to be kept. Ask for the status of your orders."


class Client(Protocol):
    """The connection, as the application sees it."""

    def send(self, kind: str, body: str, keep: bool = True) -> None: ...

    def can_send(self) -> bool:
        """False while the client is not reading. Work is then put off."""

    def wake(self) -> None:
        """There is work that was put off."""


class Trading:
    def __init__(self, client: Client, account: Account, log: StoredLog, store_token: str) -> None:
        self._client = client
        self._store, self._entry = account.store, account.entry
        self._log = log
        self._origin = f"fix:{log.key}"
        self._exec_prefix = f"{store_token}-{account.store.key}-"
        # A report that is no event, such as a status, takes its ExecID from these.
        self._own_ids = map(f"{secrets.token_hex(6)}-{{}}".format, count(1))
        self._answers: deque[Iterator[tuple[str, str]]] = deque()
        self.handlers: dict[str, Callable[[Message], None]] = {
            **dict.fromkeys(requests.KINDS, self._on_request),
            "H": partial(self._answer_in_turn, self._status),
            "AF": partial(self._answer_in_turn, self._mass_status),
            "x": self._on_security_list_request,
        }
        self._store.listeners.append(self._on_event)
        self._entry.on_room.append(client.wake)

    def close(self) -> None:
        self._store.listeners.remove(self._on_event)
        self._entry.on_room.remove(self._client.wake)
        self._answers.clear()

    def has_room(self) -> bool:
        return self._entry.has_room()

    def send_what_is_owed(self) -> bool:
        """Send some of it. False if nothing is owed."""
        log = self._log
        if log.next_event < self._store.next_event:
            events = self._store.events_from(log.next_event)
            if events[0].number > log.next_event:
                self._send(executions.news("Reports are missing", _FORGOTTEN))
            for event in events:
                self._send_event(event)
        elif not self._answers:
            return False
        elif answer := next(self._answers[0], None):
            self._client.send(*answer)
        else:
            self._answers.popleft()
        return True

    def _on_event(self, event: Event) -> None:
        if event.number == self._log.next_event and not self._answers and self._client.can_send():
            self._send_event(event)
        else:
            self._client.wake()

    def _send_event(self, event: Event) -> None:
        self._log.next_event = event.number + 1
        private = event.kind == "rejected" or event.kind == "cancelled-all"
        if not (private and event.request is not None and event.request.origin != self._origin):
            self._send(executions.write_event(event, f"{self._exec_prefix}{event.number}"))

    def _send(self, outgoing: Outgoing | None) -> None:
        if outgoing is not None:
            self._client.send(outgoing[0], write_fields(outgoing[1]))

    def _on_request(self, message: Message) -> None:
        store, request = self._store, requests.outline(message, self._origin)
        namesake = store.named(request.client_id)
        try:
            if namesake is not None or request.client_id in store.requests_by_client_id:
                if message.get(tags.POSS_RESEND) == "Y" and request.kind == "order":
                    self._answer_in_turn(self._status, message)
                    return
                raise Rejected("duplicate-id", "this ClOrdID is in use")
            requests.complete(request, message)
            if tags.POSS_DUP_FLAG in message and request.kind != "cancel":
                self._check_age(message)
        except Rejected as reject:
            order = namesake if request.kind == "order" else store.target_of(request)
            request.symbol = message.get(tags.SYMBOL, "")
            event = Event(0, "rejected", now_text(), order, request, None, reject.code, reject.text)
            self._send(executions.write_event(event, next(self._own_ids)))
        else:
            self._entry.submit(request)

    def _check_age(self, message: Message) -> None:
        if int(message[tags.MSG_SEQ_NUM]) < self._log.known_from:
            raise Rejected("stale", "this was first sent before the bridge knew the session")
        first_sent = codec.read_time(message.get(tags.ORIG_SENDING_TIME, ""))
        if first_sent is not None and time.time() - first_sent > MAX_CLOCK_SKEW_S:
            raise Rejected("stale", f"this was first sent over {MAX_CLOCK_SKEW_S} s ago")

    def _answer_in_turn(self, write: Callable[[Message], Iterator[Fields]], asked: Message) -> None:
        """The answer shows what all earlier requests did. A long one leaves as it is read."""
        reports = (("8", write_fields(fields)) for fields in write(asked))
        self._entry.after_earlier(lambda: self._owe(reports))

    def _owe(self, answer: Iterator[tuple[str, str]]) -> None:
        self._answers.append(answer)
        self._client.wake()

    def _status(self, asked: Message) -> Iterator[Fields]:
        client_id = asked[tags.CL_ORD_ID]
        order_id = codec.whole_number(asked.get(tags.ORDER_ID, ""))
        wanted = Request("cancel", "", "", target_client_id=client_id, target_id=order_id)
        if (order := self._store.target_of(wanted)) is not None:
            fields = executions.order_fields(order, next(self._own_ids), "I")
        else:
            what = asked[tags.SYMBOL], asked[tags.SIDE]
            fields = executions.no_order_fields(next(self._own_ids), "I", *what)
            if client_id in self._store.requests_by_client_id:
                fields |= {tags.ORD_STATUS: "A", tags.TEXT: "the exchange has not answered yet"}
            else:
                fields |= {tags.ORD_REJ_REASON: 5, tags.TEXT: "there is no such order"}
        fields[tags.CL_ORD_ID] = client_id
        yield fields | {tags.ORD_STATUS_REQ_ID: asked.get(tags.ORD_STATUS_REQ_ID)}

    def _mass_status(self, asked: Message) -> Iterator[Fields]:
        scope, symbol = int(asked[tags.MASS_STATUS_REQ_TYPE]), asked.get(tags.SYMBOL, "")
        side = requests.SIDES.get(asked[tags.SIDE], "none") if tags.SIDE in asked else None
        known = scope == 7 or (scope == 1 and symbol)
        orders = [
            order
            for order in (self._store.open_orders.values() if known else ())
            if (scope == 7 or order.terms.symbol == symbol.upper())
            and side in (None, order.terms.side)
        ]
        series = {
            tags.MASS_STATUS_REQ_ID: asked[tags.MASS_STATUS_REQ_ID],
            tags.TOT_NUM_REPORTS: len(orders),
        }
        for order in orders:
            fields = executions.order_fields(order, next(self._own_ids), "I") | series
            yield fields | {tags.LAST_RPT_REQUESTED: "Y" if order is orders[-1] else "N"}
        if not orders:
            undisclosed_side = "7"
            fields = executions.no_order_fields(next(self._own_ids), "I", symbol, undisclosed_side)
            text = "no order is open" if known else "585 is 7, or 1 with a Symbol (55)"
            yield fields | series | {tags.LAST_RPT_REQUESTED: "Y", tags.TEXT: text}

    def _on_security_list_request(self, asked: Message) -> None:
        self._entry.query(
            Call("SYMBOLS", item_kind="SYMBOL"), lambda answer: self._owe(self._list(asked, answer))
        )

    def _list(self, asked: Message, answer: Answer | None) -> Iterator[tuple[str, str]]:
        scope, symbol = int(asked[tags.SECURITY_LIST_REQUEST_TYPE]), asked.get(tags.SYMBOL, "")
        lines = (answer or [])[:-1]
        if scope == 0 and symbol:
            lines = [line for line in lines if line[1] == symbol.upper()]
        result = 0 if lines else 2  # No instruments were found.
        if scope not in (0, 4):
            result, lines = 1, []  # The request is not supported.
        elif answer is None or answer[-1][0] == "R":
            result = 4  # The data is unavailable for now.
        for start in range(0, len(lines) or 1, SYMBOLS_PER_MESSAGE):
            some = lines[start : start + SYMBOLS_PER_MESSAGE]
            head = {
                tags.SECURITY_REQ_ID: asked[tags.SECURITY_REQ_ID],
                tags.SECURITY_RESPONSE_ID: next(self._own_ids),
                tags.SECURITY_REQUEST_RESULT: result,
                tags.TOT_NO_RELATED_SYM: len(lines),
                tags.LAST_FRAGMENT: "Y" if start + len(some) == len(lines) else "N",
                tags.NO_RELATED_SYM: len(some) or None,
            }
            yield "y", write_fields(head) + "".join(map(_security, some))


def _security(line: list[str]) -> str:
    """FIX 4.4 has no field for a tick or a phase, so Text has the exchange's own description."""
    given = settings(line)
    lot = given.get("lot") or amount_text(Decimal(1).scaleb(-int(given["quantity_decimals"])))
    fields = {
        tags.SYMBOL: line[1],
        tags.CURRENCY: given.get("quote"),
        tags.ROUND_LOT: lot,
        tags.MIN_TRADE_VOL: lot,
        tags.TEXT: ",".join(line[2:]),
    }
    return write_fields(fields)
