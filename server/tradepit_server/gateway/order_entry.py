# Compiled by mypyc.
"""Takes a session's orders, cancels and amends, if its role and its limits allow them."""

import logging
from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
    CANCEL,
    CANCEL_ALL,
    NO_REF,
    ORDER,
    Command,
    Terms,
    has_trigger,
    may_rest,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.reports import write_ignored, write_mark, write_rejected
from tradepit_server.engine.book import Side
from tradepit_server.engine.checks import check_waiting
from tradepit_server.engine.open_orders import later_slices
from tradepit_server.engine.order import Order
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.limits import ADMIN, TRADER, Permissions, require_role
from tradepit_server.gateway.session import Session

log = logging.getLogger("tradepit")

_NOT_OPEN: Final = b"no such open order"
_NOT_A_REF: Final = b"no open order has that ref; for that exchange id say "
_UNKNOWN_ORDER: Final = b"unknown-order,no such open order; ORDERS lists yours"


@final
class OrderEntry:
    def __init__(self, exchange: Exchange, permissions: Permissions, max_open_orders: i64) -> None:
        self.late_amends: i64 = 0
        self._exchange: Final = exchange
        self._engine: Final = exchange.engine
        self._permissions = permissions
        self.max_open_orders = max_open_orders

    def take(self, session: Session, command: Command) -> None:
        if session.marked or command.note is not None:
            self._take_with_extras(session, command)
        else:
            self._admit(session, command)
            self._run(session, command)

    def _take_with_extras(self, session: Session, command: Command) -> None:
        """MARK's line goes before the answer, and the parser's note after it."""
        note, command.note = command.note, None
        self._admit(session, command)
        out = session.outbox.report_writer() if session.marked else session.outbox.writer()
        unmarked: i64 = len(out)
        if session.marked:
            write_mark(out, session.parser.line)
        try:
            self._run(session, command)
        except Rejected:
            out.truncate(unmarked)  # a reject brings its own mark
            raise
        if note is not None:
            session.outbox.say(f"# {note}")

    def _admit(self, session: Session, command: Command) -> None:
        if session.role < TRADER:
            require_role(session.role, TRADER)
        if session.limits is not None:
            passes = self._cancels_an_order(session, command)
            session.limits.spend_command(self._exchange.now_us, passes)
        self._exchange.begin_change()

    def _run(self, session: Session, command: Command) -> None:
        if command.kind == ORDER:
            if (
                session.limits is not None
                or command.terms is not None
                or self._room() <= 0
                or session.account.suspended
            ):
                self._check_limits(session, command)
            self._exchange.submit(session.account, command)
        elif command.kind == CANCEL:
            self._cancel(session, command)
        elif command.kind == AMEND or command.kind == AMEND_STOP:
            self._amend(session, command)
        else:
            self._cancel_all(session, command)

    def _cancel(self, session: Session, command: Command) -> None:
        order = self._find(session, command)
        if order is not None:
            if command.by_id:
                self._log_if_anothers(session, "cancelled", order)
            self._exchange.cancel(session.account, order)
            return
        text = _NOT_OPEN
        if self._meant_an_id(session, command):
            text = _NOT_A_REF + b"cancel %d" % command.ref
        write_ignored(session.outbox.writer(), session.parser.line, text)

    def _cancel_all(self, session: Session, command: Command) -> None:
        """Its answer runs up to the OK, so the B lines that it causes wait for that."""
        publisher = self._exchange.publisher
        publisher.holding = True
        records.cancel_all(self._exchange, session.account, command.instrument)
        session.outbox.say("OK")
        publisher.holding = False
        publisher.catch_up()

    def _amend(self, session: Session, command: Command) -> None:
        order = self._find(session, command)
        if order is None:  # this is ordinary traffic, so it is spared the cost of an exception
            self.late_amends += 1
            text = _UNKNOWN_ORDER
            if self._meant_an_id(session, command):
                text = b"unknown-order," + _NOT_A_REF + b"amend %d qty price" % command.ref
            write_rejected(session.outbox.writer(), session.parser.line, text)
            return
        command.scale(order.side.book.instrument)
        if command.quantity > order.quantity:
            self._check_increase(order, command.quantity)
        if command.kind == AMEND:
            self._exchange.amend(
                session.account, order, command.quantity, command.price, command.expected
            )
        else:
            self._amend_stop(session, order, command)
        if command.by_id:
            self._log_if_anothers(session, "amended", order)

    def _amend_stop(self, session: Session, stop: Order, command: Command) -> None:
        check_waiting(stop, command.expected)  # the record leaves open= out
        new = command.terms or Terms()
        amounts = (command.quantity, command.price, new.stop, new.trail)
        records.amend_stop(self._exchange, session.account, stop.id, *amounts)

    def _log_if_anothers(self, session: Session, verb: str, order: Order) -> None:
        if order.owner is not session.account and not self._permissions.open:
            log.info(
                "%s %s order %d of %s",
                session.account.name,
                verb,
                order.id,
                order.owner.name or "a guest",
            )

    def _meant_an_id(self, session: Session, command: Command) -> bool:
        return not command.by_id and self._by_id(session, command.ref) is not None

    def _find(self, session: Session, command: Command) -> Order | None:
        if command.by_id:
            return self._by_id(session, command.ref)
        return self._engine.find(session.account, command.ref)

    def _by_id(self, session: Session, order_id: i64) -> Order | None:
        """An order that the sender may not touch does not exist for it."""
        order = self._engine.by_id(order_id)
        if order is None or order.owner is session.account:
            return order
        allowed = order.owner.left if self._permissions.open else session.role == ADMIN
        return order if allowed else None

    def _cancels_an_order(self, session: Session, command: Command) -> bool:
        """The rate limit must never keep anybody from taking an order back."""
        if command.kind == CANCEL:
            return self._find(session, command) is not None
        return command.kind == CANCEL_ALL and session.account.has_orders_in(command.instrument)

    def _check_limits(self, session: Session, command: Command) -> None:
        account, limits, terms = session.account, session.limits, command.terms
        if not account.guest and NO_REF < command.ref <= account.highest_ref:
            return  # an order that is sent again must hear `duplicate-ref`, and not of a limit
        if account.suspended:
            raise Rejected("not-allowed", "your account is suspended; an admin can lift that")
        if has_trigger(terms) or may_rest(command.price, command.style):
            if limits is not None:
                limits.check_open_orders(account)
            show = i64(0) if terms is None else terms.show
            self._check_room(1 if show == 0 else 1 + later_slices(command.quantity, show))
        if limits is not None:
            side = self._engine.books[command.instrument].side(command.buy)
            linked = terms is not None and terms.oco != NO_REF
            partner = self._engine.find(account, terms.oco) if terms and linked else None
            more = _could_fill_more(side, partner, 0, command.quantity)
            limits.check_quantity(account, side, command.quantity, more)

    def _check_increase(self, order: Order, quantity: i64) -> None:
        """The owner's limits apply, even if an admin sends the amend."""
        limits = self._permissions.limits.get(order.owner.name)
        if limits is not None:
            more = _could_fill_more(order.side, order.partner(), order.quantity, quantity)
            limits.check_quantity(order.owner, order.side, quantity, more)
        extras = order.extras
        if extras is not None and extras.terms.show != 0:
            self._check_room(later_slices(quantity, extras.terms.show) - extras.slices)

    def _room(self) -> i64:
        open_orders = self._engine.open_orders
        return self.max_open_orders - open_orders.count() - open_orders.slices

    def _check_room(self, wanted: i64) -> None:
        """Slices count, because one order could trade them all, and a command is never split."""
        if wanted > max(0, self._room()):
            raise Rejected(
                "too-large",
                f"the exchange holds {self.max_open_orders} open orders, "
                "and each slice of an iceberg is one; cancel some",
            )


def _could_fill_more(side: Side, partner: Order | None, before: i64, after: i64) -> i64:
    """Of an oco pair on one side of one book only one half can fill, so the larger counts."""
    other = partner.quantity if partner is not None and partner.side is side else i64(0)
    return max(after, other) - max(before, other)
