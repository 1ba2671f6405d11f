# Compiled by mypyc.
"""The matching rules. Everything that arrives here has been checked, and cannot be rejected."""

from heapq import heappop, heappush
from typing import Final, cast, final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    BEST,
    FOK,
    IOC,
    MARKET,
    STP_INCOMING,
    STP_RESTING,
    Terms,
    may_rest,
)
from tradepit_protocol.listings import ADDED, REMOVED, RESIZED
from tradepit_protocol.reports import FUNDS, OCO, SELF_TRADE, UNFILLED
from tradepit_server.engine.allowance import Allowance, allowance_of
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import LINE, WorkBudget
from tradepit_server.engine.fill_or_kill import FillOrKill
from tradepit_server.engine.funds import Funds, further_hold_of
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.market_rules import within_band
from tradepit_server.engine.open_orders import OpenOrders
from tradepit_server.engine.order import Extras, Order, id_of
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.stops import Stops


@final
class Matcher:
    def __init__(
        self, open_orders: OpenOrders, funds: Funds, listener: Listener, budget: WorkBudget
    ) -> None:
        self.last_trade_id: i64 = 0
        self.fill_or_kill: Final = FillOrKill(budget)
        self._open_orders: Final = open_orders
        self._funds: Final = funds
        self._listener: Final = listener
        self._budget: Final = budget
        self._reached: Final[list[Order]] = []  # the stops that one trade has triggered
        self._triggered: Final[list[int]] = []  # a heap of ids
        self._also_changed: Final[list[Book]] = []  # an oco pair may span two books

    def execute(self, incoming: Order) -> None:
        """Trade an order that has just arrived, then rest or drop what is left of it."""
        if incoming.price <= MARKET:
            self._execute_within_bounds(incoming)
            return
        if incoming.side.would_trade(incoming.price):
            self._sweep(incoming, incoming.price, None)
            if incoming.quantity == 0:
                return
        if incoming.style == IOC or incoming.style == FOK:
            self.drop(incoming, UNFILLED)
        else:
            self._rest(incoming)

    def _execute_within_bounds(self, incoming: Order) -> None:
        """The same for MKT, BEST and a triggered stop, whose price no check has seen.

        The band, and what a buy with no limit may spend, are fixed now and bound its trades.
        """
        side, price = incoming.side, incoming.price
        if price == BEST:
            price = side.best_opposite_price()
            if price == 0:
                self.drop(incoming, UNFILLED)
                return
        limit = within_band(side, price)
        unlimited_buy = side.buy and incoming.price <= MARKET
        allowance = allowance_of(incoming, self._funds) if unlimited_buy else None
        if side.would_trade(limit):
            self._sweep(incoming, limit, allowance)
            if incoming.quantity == 0:
                return
        if allowance is not None and allowance.reason == FUNDS:
            self.drop(incoming, FUNDS)
        elif not may_rest(price, incoming.style) or limit != price:
            self.drop(incoming, UNFILLED)
        elif unlimited_buy and not self._can_hold(incoming, price):
            self.drop(incoming, FUNDS)
        else:
            self._open_orders.reprice(incoming, price)
            self._rest(incoming)

    def _can_hold(self, buy: Order, price: i64) -> bool:
        funding = buy.side.book.funding
        if funding is None:
            return True
        more = further_hold_of(buy, funding, buy.quantity, price)
        return more <= max(0, self._funds.free(buy.owner.wallet, funding.quote))

    def _sweep(self, incoming: Order, limit: i64, allowance: Allowance | None) -> None:
        """Best price first, then arrival, each trade at the resting order's price."""
        if not incoming.side.book.continuous():
            return
        opposite = incoming.side.opposite
        reach = incoming.side.reach(limit)
        if incoming.style == FOK and not self.fill_or_kill.would_fill(incoming, reach, allowance):
            return
        while incoming.quantity > 0:
            level = opposite.top()
            if level is None or level.rank < reach:
                break
            if allowance is None:
                self._meet(level.front(), incoming, level.price, incoming.quantity)
            elif not self._meet_within(level.front(), incoming, allowance):
                break

    def _meet_within(self, maker: Order, taker: Order, allowance: Allowance) -> bool:
        """False if the taker cannot pay for a lot."""
        price = maker.price
        most = allowance.most_of(min(maker.visible(), taker.quantity), price)
        if most > 0 and self._meet(maker, taker, price, most):
            allowance.use(int(most) * int(price))
        return most > 0

    def uncross(self, book: Book, price: i64) -> None:
        """Trade the best bid with the best ask, at `price`, or with MARKET at each ask's own."""
        while True:
            bid, ask = book.bids.ladder.top(), book.asks.ladder.top()
            if bid is None or ask is None:
                break
            trade_price = ask.price if price == MARKET else price
            if not -ask.rank <= trade_price <= bid.rank:
                break
            buyer, seller = bid.front(), ask.front()
            if buyer.id < seller.id:
                self._meet(buyer, seller, trade_price, seller.visible())
            else:
                self._meet(seller, buyer, trade_price, buyer.visible())

    def wait(self, stop: Order) -> None:
        side = stop.side
        if side.stops is None:
            side.stops = Stops(side.buy, self._budget)
        self._open_orders.add(stop)
        side.stops.add(stop, side.book.last_price)

    def amend(self, sender: Owner, order: Order, quantity: i64, price: i64) -> None:
        self._listener.amended(sender, order, quantity, price)
        level = order.level
        if level is not None and price == order.price and quantity <= order.quantity:
            visible = min(order.visible(), quantity)  # an iceberg gives up hidden quantity first
            level.change(quantity - order.quantity, visible - order.visible())
            shrank = visible < order.visible()
            if order.extras is not None:
                order.extras.hidden = quantity - visible
            self._open_orders.resize(order, quantity)
            if shrank:
                self._show(order, RESIZED)
        else:
            self._lift(order)
            self._open_orders.resize(order, quantity)
            self._open_orders.reprice(order, price)
            self.execute(order)

    def amend_stop(self, sender: Owner, stop: Order, quantity: i64, price: i64, new: Terms) -> None:
        """A trailing stop keeps its peak if the amend only reduces it."""
        stops, terms = cast(Stops, stop.side.stops), cast(Extras, stop.extras).terms
        reduces = stop.only_reduced_by(quantity, price, new)
        peak_price = stops.peak_price(stop) if reduces else stop.side.book.last_price
        stops.remove(stop)
        terms.stop, terms.trail = new.stop, new.trail
        stops.add(stop, peak_price)
        self._listener.amended(sender, stop, quantity, price)
        self._open_orders.resize(stop, quantity)
        self._open_orders.reprice(stop, price)

    def cancel(self, sender: Owner, order: Order) -> None:
        self._listener.cancelled(sender, order)
        self._end(order)

    def drop(self, order: Order, reason: i64) -> None:
        self._budget.spent += LINE
        self._listener.dropped(order, reason)
        self._end(order)

    def finish(self, book: Book) -> None:
        """End a command: run the stops that it triggered, and number the change."""
        if len(self._triggered) > 0:
            self._run_stops()
        self._number(book)
        if len(self._also_changed) > 0:
            self._number_others(book)

    def also_changed(self, book: Book) -> None:
        self._also_changed.append(book)

    def _run_stops(self) -> None:
        while len(self._triggered) > 0:
            stop = self._open_orders.ids.by_id(heappop(self._triggered))
            if stop is not None:
                self._listener.triggered(stop)
                self._execute_within_bounds(stop)
        self.fill_or_kill.forgive()

    def _number_others(self, book: Book) -> None:
        for other in dict.fromkeys(self._also_changed):
            if other is not book:
                self._number(other)
        self._also_changed.clear()

    def _number(self, book: Book) -> None:
        book.seq += 1
        if book.watched:
            self._listener.changed(book)

    def _meet(self, maker: Order, taker: Order, price: i64, most: i64) -> bool:
        """The taker trades up to `most`. False if self-trade prevention stepped in."""
        stp = taker.stp()
        if stp == 0 or maker.owner is not taker.owner:
            self._trade(maker, taker, min(maker.visible(), most), price)
            return True
        if stp & STP_RESTING:
            self.drop(maker, SELF_TRADE)
        if stp & STP_INCOMING and taker.quantity > 0:
            self.drop(taker, SELF_TRADE)
        return False

    def _trade(self, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        book = maker.side.book
        self.last_trade_id += 1
        self._budget.spent += LINE
        self._listener.traded(self.last_trade_id, maker, taker, quantity, price)
        book.note_trade(quantity, price)
        if book.funding is not None:  # before the fills, with which a guest may hand its funds back
            buyer, seller = (maker, taker) if maker.side.buy else (taker, maker)
            book.funding.pay(
                buyer.owner.wallet, seller.owner.wallet, maker.side.buy, quantity, price
            )
        self._fill(maker, quantity, price)
        self._fill(taker, quantity, price)
        if maker.extras is not None or taker.extras is not None:
            takers_partner = taker.partner()  # read first: the two may be each other's
            self._drop_partner(maker.partner())
            self._drop_partner(takers_partner)
        if book.bids.stops is not None or book.asks.stops is not None:
            self._trigger(book, price)

    def _fill(self, order: Order, quantity: i64, price: i64) -> None:
        order.traded = True
        order.position.settle(order.side.sign * quantity, price)
        level = order.level
        if level is None:
            self._open_orders.resize(order, order.quantity - quantity)
        elif quantity < order.visible():
            level.change(-quantity, -quantity)
            self._open_orders.resize(order, order.quantity - quantity)
            self._show(order, RESIZED)
        else:
            self._lift(order)
            self._open_orders.resize(order, order.quantity - quantity)
            if order.quantity > 0:
                self._rest(order)  # an iceberg's next slice

    def _trigger(self, book: Book, price: i64) -> None:
        if book.bids.stops is not None:
            book.bids.stops.trigger(price, self._reached)
        if book.asks.stops is not None:
            book.asks.stops.trigger(price, self._reached)
        if len(self._reached) == 0:
            return
        self._reached.sort(key=id_of)  # of two linked stops, the older one wins
        self._budget.spent += LINE * len(self._reached)
        for stop in self._reached:
            if stop.quantity > 0:
                heappush(self._triggered, stop.id)
                self._drop_partner(stop.partner())
        self._reached.clear()

    def _rest(self, order: Order) -> None:
        if order.extras is not None and order.extras.terms.show != 0:
            order.extras.hidden = max(0, order.quantity - order.extras.terms.show)
        if not order.registered:
            self._open_orders.add(order)
        if order.extras is None:
            order.side.ladder.level_at(order.side.sign * order.price, order.price).join(order)
        else:
            order.side.level_for(order).join(order)
        self._show(order, ADDED)

    def _lift(self, order: Order) -> None:
        """Take an order out of its level, or from among the waiting stops."""
        level = order.level
        if level is not None:
            level.leave(order)
            if level.first is None:
                if order.unseen():
                    order.side.ladder.behind().close(level)
                else:
                    order.side.ladder.close(level)
            self._show(order, REMOVED)
        if order.extras is not None:
            order.extras.hidden = 0
            if order.extras.stop_entry is not None and order.side.stops is not None:
                order.side.stops.remove(order)

    def _end(self, order: Order) -> None:
        self._lift(order)
        self._open_orders.resize(order, 0)
        if order.extras is not None:
            self._drop_partner(order.partner())

    def _drop_partner(self, partner: Order | None) -> None:
        if partner is not None:
            self._open_orders.unlink(partner)
            if partner.quantity > 0:
                self.also_changed(partner.side.book)
                self.drop(partner, OCO)

    def _show(self, order: Order, change: i64) -> None:
        if order.side.book.watched and not order.unseen():
            self._listener.shown(order, change)
