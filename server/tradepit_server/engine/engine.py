# Compiled by mypyc.
"""The engine's commands. Each is checked first, so one that is rejected changes nothing."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import ANY_INSTRUMENT, MARKET, NO_REF, OPG, Command, Terms
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import OPEN, Instrument, Instruments, Rules
from tradepit_protocol.reports import DISCONNECT, EXPIRED, SUSPENDED, UNFILLED
from tradepit_server.engine.auction import auction_price
from tradepit_server.engine.book import Book, Side
from tradepit_server.engine.budget import LINE, VISIT, WorkBudget
from tradepit_server.engine.checks import (
    check_amend,
    check_auction_order,
    check_order,
    check_partner,
    check_stop_amend,
)
from tradepit_server.engine.funds import (
    Funds,
    further_hold,
    further_hold_of,
    has_spare,
    held_asset,
    hold,
)
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.market_rules import check_lot, check_rules
from tradepit_server.engine.matcher import Matcher
from tradepit_server.engine.open_orders import OpenOrders
from tradepit_server.engine.order import Extras, Order, id_of
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.wallet import Funding

RULES_VERSION: Final = 2  # goes up when the same commands would give other reports

_ON_REQUEST: Final = -1  # in place of a reason to drop an order


@final
class Engine:
    """`salt` keys the hash tables. It should be random, and has no effect on any report."""

    def __init__(
        self, listener: Listener, salt: i64 = 0x1E3779B97F4A7C15, budget: WorkBudget | None = None
    ) -> None:
        self.instruments = Instruments()
        self.books: Final[list[Book]] = []
        self.rules_version: i64 = RULES_VERSION  # lower only while older records are replayed
        self.clock_us: i64 = 0
        self.last_order_id: i64 = 0
        self.last_owner_id: i64 = 0
        self.listener: Final = listener
        budget = budget or WorkBudget()
        self.budget: Final = budget
        open_orders = OpenOrders(salt)
        self.open_orders: Final = open_orders
        funds = Funds(budget)
        self.funds: Final = funds
        self.matcher: Final = Matcher(open_orders, funds, listener, budget)

    def add_instrument(self, instrument: Instrument) -> Book:
        self.instruments.add(instrument)
        book = Book(instrument)
        self.books.append(book)
        self.set_rules(book, instrument.rules)
        return book

    def set_rules(self, book: Book, rules: Rules) -> None:
        """house.py says whether the book allows this change."""
        book.instrument.rules = rules
        book.rules = rules if len(rules.given) > 0 else None
        book.funding = None
        if rules.quote != "":
            base, quote = self.funds.asset(rules.base), self.funds.asset(rules.quote)
            book.funding = Funding(book.instrument, base, quote)

    def use_rules(self, version: i64) -> None:
        """No snapshot of rules 1 says which orders have traded, so rules 2 begin as if none had."""
        if self.rules_version == 1:
            for owner in self.open_orders.owners.values():
                for order in owner.unsorted_orders():
                    order.traded = False
        self.rules_version = version
        self.matcher.fill_or_kill.limited = version > 1

    def join(self, owner: Owner) -> None:
        self.last_owner_id += 1
        owner.id = self.last_owner_id
        self.open_orders.owners[owner.id] = owner

    def leave(self, guest: Owner) -> None:
        """The guest sends nothing more. Its orders stay."""
        guest.left = True
        self.budget.spent += VISIT * len(guest.positions)
        guest.prune()
        self.open_orders.forget_if_gone(guest)

    def find(self, owner: Owner, number: i64) -> Order | None:
        """The open order that an owner means by `C,number`."""
        if owner.guest and owner.highest_ref == NO_REF:
            order = self.open_orders.ids.by_id(number)
            return order if order is not None and order.owner is owner else None
        return self.open_orders.refs.by_ref(owner.id, number)

    def by_id(self, order_id: i64) -> Order | None:
        return self.open_orders.ids.by_id(order_id)

    def orders_of(self, owner: Owner, instrument: i64 = ANY_INSTRUMENT) -> list[Order]:
        """Oldest first. The walk is charged to the budget."""
        orders: list[Order] = []
        if instrument == ANY_INSTRUMENT:
            orders = owner.orders()
            self.budget.spent += VISIT * len(owner.positions)
        elif instrument in owner.positions:
            owner.positions[instrument].collect(orders)
        self.budget.spent += VISIT * len(orders)
        return orders

    def submit(self, owner: Owner, command: Command) -> None:
        side = self.books[command.instrument].side(command.buy)
        if NO_REF < command.ref <= owner.highest_ref:
            self._check_ref(owner, command.ref)
        check_order(command, side, self.clock_us)
        if command.terms is None and side.book.rules is None and command.style != OPG:
            order = self._new_order(owner, side, command)
            self.listener.accepted(order)
            self.matcher.execute(order)
        else:
            self._submit_with_more(owner, side, command)
        self.matcher.finish(side.book)

    def cancel(self, sender: Owner, order: Order) -> None:
        self.matcher.cancel(sender, order)
        self.matcher.finish(order.side.book)

    def amend(
        self, sender: Owner, order: Order, quantity: i64, price: i64, expected: i64 = 0
    ) -> None:
        """With `expected`, only if exactly that quantity is open."""
        check_amend(order, quantity, price, expected)
        if order.side.book.rules is not None:
            self._check_amend_by_rules(order, order.side.book.rules, quantity, price, None)
        self.matcher.amend(sender, order, quantity, price)
        self.matcher.finish(order.side.book)

    def amend_stop(
        self, sender: Owner, stop: Order, quantity: i64, price: i64, new: Terms, expected: i64 = 0
    ) -> None:
        """`new` has the stop's new `stop` or `trail`."""
        check_stop_amend(stop, quantity, price, new, expected)
        if stop.side.book.rules is not None and stop.extras is not None:
            checked = Terms()
            checked.stop, checked.trail = new.stop, new.trail
            checked.spend = stop.extras.terms.spend
            self._check_amend_by_rules(stop, stop.side.book.rules, quantity, price, checked)
        self.matcher.amend_stop(sender, stop, quantity, price, new)
        self.matcher.finish(stop.side.book)

    def cancel_all(
        self, owner: Owner, instrument: i64 = ANY_INSTRUMENT, sender: Owner | None = None
    ) -> None:
        self._end_all(self.orders_of(owner, instrument), _ON_REQUEST, sender)

    def disconnect(self, owner: Owner, spared: list[int] | None = None) -> None:
        """Drop an account's orders, but for those that came through the `spared` connections."""
        orders, kept = owner.unsorted_orders(), set(spared or [])
        self.budget.spent += VISIT * (len(owner.positions) + len(orders))
        if kept:
            for order in orders:
                partner = order.partner()
                if partner is not None and order.connection not in kept:
                    self.open_orders.unlink(order)  # or a spared one would go with its partner
            orders = [order for order in orders if order.connection not in kept]
        orders.sort(key=id_of)
        self._end_all(orders, DISCONNECT)

    def drop_all(self, owner: Owner) -> None:
        """Drop the orders of an account that may no longer trade."""
        self._end_all(self.orders_of(owner), SUSPENDED)

    def advance(self, now_us: i64) -> None:
        """Move the clock, never backwards, and drop what has expired."""
        self.clock_us = max(self.clock_us, now_us)
        while self.overdue():
            self.expire_one()

    def overdue(self) -> bool:
        """Whether an order is past its time. Nothing may trade until `advance` has dropped it."""
        return self.open_orders.next_expiry_us <= self.clock_us

    def expire_one(self) -> None:
        order = self.open_orders.first_to_expire()
        self.budget.spent += 2 * LINE
        self.matcher.drop(order, EXPIRED)
        self.matcher.finish(order.side.book)

    def reset_clock(self, now_us: i64) -> None:
        """Go back from a wrong time. A duration that began after `now_us` begins again."""
        self.clock_us = now_us
        for owner in self.open_orders.owners.values():
            for order in owner.unsorted_orders():
                if order.extras is not None and order.extras.terms.expire_in_us != 0:
                    expiry_us = now_us + order.extras.terms.expire_in_us
                    self.open_orders.reschedule(order.extras, expiry_us)

    def set_phase(self, book: Book, phase: i64) -> None:
        if phase == book.phase:
            return
        book.phase = phase
        if phase == OPEN and not book.instrument.batch:
            # stp or oco can take away orders that the price counted on, and leave a second cross.
            while (price := auction_price(book, self.budget, self.rules_version > 1)) != 0:
                self.matcher.uncross(book, price)
            for order in sorted(book.opening.values(), key=id_of):
                if order.registered:  # or it has ended with its partner
                    self.matcher.drop(order, UNFILLED)
        self.matcher.finish(book)

    def match(self, book: Book) -> None:
        """Match a batch: the lowest ask against the highest bid, at the ask's price."""
        if book.phase == OPEN and book.crossed():
            self.matcher.uncross(book, MARKET)
            self.matcher.finish(book)

    def close(self) -> None:
        """Free the orders, which the cycle collector cannot see. The engine is then spent."""
        silent = Matcher(self.open_orders, self.funds, Listener(), self.budget)
        for owner in list(self.open_orders.owners.values()):
            for order in owner.unsorted_orders():
                if order.registered:  # or it has ended with its partner
                    silent.cancel(owner, order)

    def _new_order(self, owner: Owner, side: Side, command: Command) -> Order:
        self.last_order_id += 1
        ref = command.ref
        owner.highest_ref = max(owner.highest_ref, ref)
        position = owner.position(command.instrument)
        order = Order(
            self.last_order_id, ref, position, side, command.quantity, command.price, command.style
        )
        order.connection = command.connection
        return order

    def _submit_with_more(self, owner: Owner, side: Side, command: Command) -> None:
        """For an order with rare options, or in an instrument with rules."""
        book, terms = side.book, command.terms
        check_auction_order(command, book)
        if book.rules is not None:
            check_rules(side, book.rules, command.quantity, command.price, terms)
        extras: Extras | None = None
        if terms is not None or command.style == OPG:
            extras = self._extras(owner, terms or Terms(), command)
        partner = None if extras is None else extras.partner
        if book.funding is not None and not has_spare(
            owner.position(command.instrument), side, book.funding, command.quantity, command.price
        ):
            needed = hold(side, book.funding, command.quantity, command.price)
            more = further_hold(side, book.funding, 0, needed, partner)
            self.funds.draw_on(owner.wallet, held_asset(side, book.funding), more)
        order = self._new_order(owner, side, command)
        order.extras = extras
        self.budget.spent += 4 * LINE  # options are slow to read, keep and write
        self.listener.accepted(order)
        if partner is not None:
            partner.link(order)
        if order.is_stop():
            self.matcher.wait(order)
        else:
            self.matcher.execute(order)

    def _check_amend_by_rules(
        self, order: Order, rules: Rules, quantity: i64, price: i64, trigger: Terms | None
    ) -> None:
        side, funding = order.side, order.side.book.funding
        if order.only_reduced_by(quantity, price, trigger):
            check_lot(side.book.instrument, quantity, "quantity")
            return
        check_rules(side, rules, quantity, price, trigger)
        if funding is not None and not has_spare(order.position, side, funding, quantity, price):
            more = further_hold_of(order, funding, quantity, price)
            self.funds.draw_on(order.owner.wallet, held_asset(side, funding), more)

    def _check_ref(self, owner: Owner, ref: i64) -> None:
        if not owner.guest:
            raise Rejected(
                "duplicate-ref", f"an account's refs must rise; use one above {owner.highest_ref}"
            )
        if self.open_orders.refs.by_ref(owner.id, ref) is not None:
            raise Rejected("duplicate-ref", f"your ref {ref} is still open; use another")

    def _extras(self, owner: Owner, terms: Terms, command: Command) -> Extras:
        extras = Extras(terms)
        extras.expiry_us = terms.expire_at_us
        if terms.expire_in_us != 0:
            extras.expiry_us = self.clock_us + terms.expire_in_us
        if terms.oco != NO_REF:
            extras.partner = partner = self.find(owner, terms.oco)
            if partner is None:
                raise Rejected("unknown-order", f"oco={terms.oco} is none of your open orders")
            check_partner(partner, terms.oco, command)
        return extras

    def _end_all(self, orders: list[Order], reason: i64, sender: Owner | None = None) -> None:
        if len(orders) > 0:
            self.end(orders, reason, sender)
            self.matcher.finish(orders[-1].side.book)

    def end(self, orders: list[Order], reason: i64, sender: Owner | None = None) -> None:
        """Two halves of a pair among them both end for this reason. The caller must `finish`."""
        linked = {order.id for order in orders if order.partner() is not None}
        last: Book | None = None
        self.budget.spent += LINE * len(orders)
        for order in orders:
            partner = order.partner()
            if partner is not None and partner.id in linked:
                self.open_orders.unlink(order)
            if reason == _ON_REQUEST:
                self.matcher.cancel(sender or order.owner, order)
            else:
                self.matcher.drop(order, reason)
            if order.side.book is not last:
                last = order.side.book
                self.matcher.also_changed(last)
