# Compiled by mypyc.
"""Takes a session's orders, cancels and amends: who may send them, and within which limits."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    AMEND,
    ANY_INSTRUMENT,
    CANCEL,
    CANCEL_ALL,
    FOK,
    IOC,
    MARKET,
    NO_REF,
    ORDER,
    Command,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.reports import write_ignored, write_mark, write_rejected
from tradepit_server.engine.book import Side
from tradepit_server.engine.open_orders import later_slices
from tradepit_server.engine.order import Order
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.limits import ADMIN, TRADER, Permit
from tradepit_server.gateway.session import Session

_NOT_OPEN: Final = b"no such open order"
_UNKNOWN_ORDER: Final = b"unknown-order,no such open order; ORDERS lists yours"


@final
class Desk:
    def __init__(
        self, exchange: Exchange, permits: dict[str, Permit], max_open_orders: i64
    ) -> None:
        self.leading = False
        self.leader = ""  # its address, while another server leads
        self.now_us: i64 = 0
        self.late_amends: i64 = 0
        self._exchange: Final = exchange
        self._engine: Final = exchange.engine
        self._permits = permits
        self._max_open_orders = max_open_orders
        self._clock_set = False

    def begin_batch(self, now_us: i64) -> None:
        self.now_us = now_us
        self._clock_set = False

    def require_lead(self) -> None:
        if not self.leading:
            advice = "send it there" if self.leader else "none is known; try again shortly"
            raise Rejected("not-leader", f"leader={self.leader} this is a standby; {advice}")

    def begin_change(self) -> None:
        """Goes before all that changes the exchange, so a batch of queries leaves no record."""
        if not self._clock_set:
            self.require_lead()
            self._clock_set = True
            self._exchange.advance(self.now_us)

    def take(self, session: Session, command: Command) -> None:
        if session.permit.role < TRADER or session.permit.limited:
            session.permit.require(TRADER)
            session.permit.spend_command(self.now_us, self._cancels_an_order(session, command))
        self.begin_change()
        if not session.marked:
            self._run(session, command)
            return
        out = session.outbox.report_writer()
        unmarked: i64 = len(out)
        write_mark(out, session.parser.line)
        try:
            self._run(session, command)
        except Rejected:
            out.truncate(unmarked)  # a reject brings its own mark
            raise

    def _cancels_an_order(self, session: Session, command: Command) -> bool:
        """The rate limit must never keep anybody from taking an order back."""
        owner = session.inbox.owner
        if command.kind == CANCEL:
            return self._find(session, command) is not None
        if command.kind != CANCEL_ALL or owner is None:
            return False
        if command.instrument == ANY_INSTRUMENT:
            return owner.open_orders > 0
        position = owner.positions.get(command.instrument)
        return position is not None and position.buying + position.selling > 0

    def _run(self, session: Session, command: Command) -> None:
        if command.kind == ORDER:
            self._submit(session, command)
        elif command.kind == CANCEL:
            self._cancel(session, command)
        elif command.kind == AMEND:
            self._amend(session, command)
        else:
            self._cancel_all(session, command)

    def _cancel_all(self, session: Session, command: Command) -> None:
        """Its answer runs up to the OK, so the B lines that it causes wait for that."""
        market = self._exchange.feed.market
        market.holding = True
        self._exchange.cancel_all(session.inbox, command.instrument)
        session.outbox.say("OK")
        market.holding = False
        market.catch_up()

    def _submit(self, session: Session, command: Command) -> None:
        if session.permit.limited or command.terms is not None or self._room() <= 0:
            self._check_limits(session, command)
        self._exchange.submit(session.inbox, command)

    def _check_limits(self, session: Session, command: Command) -> None:
        owner, terms = session.inbox.owner, command.terms
        if owner is not None and not owner.guest and NO_REF < command.ref <= owner.highest_ref:
            return  # an order that is sent again must hear `duplicate-ref`, and not of a limit
        if _may_stay_open(command):
            session.permit.check_open_orders(owner)
            show = i64(0) if terms is None else terms.show
            self._check_room(1 if show == 0 else 1 + later_slices(command.quantity, show))
        side = self._engine.books[command.instrument].side(command.buy)
        partner = None
        if owner is not None and terms is not None and terms.oco != NO_REF:
            partner = self._engine.find(owner, terms.oco)
        more = _could_fill_more(side, partner, 0, command.quantity)
        session.permit.check_quantity(owner, side, command.quantity, more)

    def _room(self) -> i64:
        register = self._engine.register
        return self._max_open_orders - register.ids.count - register.slices

    def _check_room(self, wanted: i64) -> None:
        """Slices count, because one order could trade them all, and a command is never split."""
        if wanted > max(0, self._room()):
            raise Rejected(
                "too-large",
                f"the exchange holds {self._max_open_orders} open orders, "
                "and each slice of an iceberg is one; cancel some",
            )

    def _cancel(self, session: Session, command: Command) -> None:
        order = self._find(session, command)
        if order is not None:
            self._exchange.cancel(session.inbox, order)
            return
        text = _NOT_OPEN
        if not command.by_id and self._by_id(session, command.ref) is not None:
            text = b"no open order has that ref; for that exchange id say cancel %d" % command.ref
        write_ignored(session.outbox.writer(), session.parser.line, text)

    def _amend(self, session: Session, command: Command) -> None:
        order = self._find(session, command)
        if order is None:  # ordinary traffic, so it is spared the cost of an exception
            self.late_amends += 1
            write_rejected(session.outbox.writer(), session.parser.line, _UNKNOWN_ORDER)
            return
        command.scale(order.side.book.instrument)
        quantity = command.quantity
        if not order.owner.guest and quantity > order.quantity:
            permit = self._permits.get(order.owner.name)  # the owner's, even if an admin amends
            if permit is not None:
                more = _could_fill_more(order.side, order.partner(), order.quantity, quantity)
                permit.check_quantity(order.owner, order.side, quantity, more)
        extras = order.extras
        if extras is not None and extras.terms.show != 0 and quantity > order.quantity:
            self._check_room(later_slices(quantity, extras.terms.show) - extras.slices)
        self._exchange.amend(session.inbox, order, quantity, command.price, command.expected)

    def _find(self, session: Session, command: Command) -> Order | None:
        if command.by_id:
            return self._by_id(session, command.ref)
        owner = session.inbox.owner
        return None if owner is None else self._engine.find(owner, command.ref)

    def _by_id(self, session: Session, order_id: i64) -> Order | None:
        """An order that the sender may not touch does not exist for it."""
        order = self._engine.by_id(order_id)
        if order is None or order.owner is session.inbox.owner:
            return order
        allowed = session.permit.role == ADMIN if self._permits else order.owner.left
        return order if allowed else None


def _could_fill_more(side: Side, partner: Order | None, before: i64, after: i64) -> i64:
    """Of an oco pair on one side of one book only one half can fill, so the larger counts."""
    other = partner.quantity if partner is not None and partner.side is side else i64(0)
    return max(after, other) - max(before, other)


def _may_stay_open(command: Command) -> bool:
    terms = command.terms
    if terms is not None and (terms.stop != 0 or terms.trail != 0):
        return True
    return command.price != MARKET and command.style != IOC and command.style != FOK
