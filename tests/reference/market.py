"""The matching rules, on one plain list of orders that is searched again for every step."""

import pickle
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from tests.reference.reading import Listing


class Report(NamedTuple):
    line: str
    to: frozenset  # the owners who get it; subscribers are left out


@dataclass(eq=False)
class Book:
    listing: Listing
    suffix: str  # what ends its T lines
    phase: str = "open"
    seq: int = 0
    last: int = 0  # the last trade's price


@dataclass(eq=False)
class Order:
    id: int
    owner: str
    ref: int | None
    book: Book
    side: str
    quantity: int  # open, hidden included
    price: int | str  # or MKT or BEST
    options: dict
    state: str = "incoming"  # or waiting, triggered, resting
    visible: int = 0  # while it rests
    arrival: int = 0
    extreme: int = 0  # the best price that a trailing stop has seen
    filled: int = 0
    connection: int = 0
    partner: "Order | None" = None

    def accepts(self, price):
        if self.price == "MKT":
            return True
        return price <= self.price if self.side == "B" else price >= self.price


class Market:
    def __init__(self):
        self.orders = []  # all that are open, oldest first
        self.reports = []
        self.changed = set()  # the symbols whose seq is due to go up
        self.arrivals = 0
        self.trades = 0
        self.net = Counter()  # by (owner, symbol)
        self.cash = Counter()

    def tell(self, line, *owners):
        self.reports.append(Report(line, frozenset(owners)))

    def queue(self, book, side):
        """The resting orders of one side, in priority."""
        orders = [o for o in self.orders if (o.book, o.side, o.state) == (book, side, "resting")]
        return sorted(orders, key=lambda o: (-o.price if side == "B" else o.price, o.arrival))

    def facing(self, order):
        return self.queue(order.book, "S" if order.side == "B" else "B")

    def crossed(self, book):
        bids, asks = self.queue(book, "B"), self.queue(book, "S")
        return bool(bids and asks and bids[0].price >= asks[0].price)

    def arrive(self, order):
        order.state = "incoming"
        style = order.options.get("STYLE")
        if order.price == "BEST":
            if not self.facing(order):
                self.drop(order, "unfilled")
                return
            order.price = self.facing(order)[0].price
        trading = order.book.phase == "open" and not order.book.listing.batch
        if trading and (style != "FOK" or self.would_fill(order)):
            self.sweep(order)
        if order.quantity and (order.price == "MKT" or style in ("IOC", "FOK")):
            self.drop(order, "unfilled")
        elif order.quantity:
            self.rest(order)

    def would_fill(self, order):
        market, copy = pickle.loads(pickle.dumps((self, order)))
        market.sweep(copy)
        return copy.filled == order.quantity

    def sweep(self, order):
        while order.quantity and (facing := self.facing(order)) and order.accepts(facing[0].price):
            self.meet(facing[0], order, facing[0].price)

    def rest(self, order):
        self.arrivals += 1
        order.state, order.arrival = "resting", self.arrivals
        order.visible = min(order.quantity, order.options.get("SHOW", order.quantity))

    def meet(self, maker, taker, price):
        stp = taker.options.get("STP") if maker.owner == taker.owner else None
        if stp in ("RESTING", "BOTH"):
            self.drop(maker, "self-trade")
        if stp in ("INCOMING", "BOTH") and taker.quantity:
            self.drop(taker, "self-trade")
        if stp is None:
            self.trade(maker, taker, price)

    def trade(self, maker, taker, price):
        book, listing = maker.book, maker.book.listing
        quantity = min(maker.visible, taker.visible if taker.state == "resting" else taker.quantity)
        self.trades += 1
        book.last = price
        amounts = f"{listing.quantity(quantity)},{listing.price(price)}{book.suffix}"
        line = f"T,{self.trades},{maker.side},{maker.id},{taker.id},{amounts}"
        self.tell(line, maker.owner, taker.owner)
        self.fill(maker, quantity, price)
        self.fill(taker, quantity, price)
        for partner in [maker.partner, taker.partner]:
            self.drop_as_partner(partner)
        for stop in [o for o in self.orders if o.book is book and o.state == "waiting"]:
            if stop.quantity and self.sets_off(stop, price):
                stop.state = "triggered"
                self.drop_as_partner(stop.partner)

    def fill(self, order, quantity, price):
        bought = quantity if order.side == "B" else -quantity
        self.net[order.owner, order.book.listing.symbol] += bought
        self.cash[order.owner, order.book.listing.symbol] -= bought * price
        order.filled += quantity
        order.quantity -= quantity
        order.visible -= quantity
        if order.quantity == 0:
            self.orders.remove(order)
        elif order.state == "resting" and order.visible == 0:
            self.rest(order)

    def sets_off(self, stop, price):
        threshold, trail = stop.options.get("STOP"), stop.options.get("TRAIL")
        if stop.side == "S":
            stop.extreme = max(stop.extreme, price)
            return price <= (threshold or stop.extreme - trail)
        stop.extreme = min(stop.extreme, price)
        return price >= (threshold or stop.extreme + trail)

    def run_stops(self):
        while stops := [o for o in self.orders if o.state == "triggered"]:
            self.tell(f"G,{stops[0].id}", stops[0].owner)
            self.arrive(stops[0])

    def uncross(self, book, price=None):
        """At one price, or without one at each ask's own."""
        while self.crossed(book):
            bid, ask = self.queue(book, "B")[0], self.queue(book, "S")[0]
            if price and not (bid.accepts(price) and ask.accepts(price)):
                break
            self.meet(*sorted([bid, ask], key=lambda o: o.id), price or ask.price)

    def auction(self, book):
        """The price and volume of an uncross, by trying every order's price."""
        bids, asks = self.queue(book, "B"), self.queue(book, "S")
        surpluses, merits = {}, {}
        for price in {order.price for order in bids + asks}:
            demand = sum(bid.quantity for bid in bids if bid.accepts(price))
            supply = sum(ask.quantity for ask in asks if ask.accepts(price))
            surpluses[price] = demand - supply
            merits[price] = (min(demand, supply), -abs(demand - supply))
        best = max(merits.values())
        prices = sorted(price for price in merits if merits[price] == best)
        if all(surpluses[price] > 0 for price in prices):
            return prices[-1], best[0]
        if all(surpluses[price] < 0 for price in prices):
            return prices[0], best[0]
        return min(prices, key=lambda price: abs(price - book.last)), best[0]

    def cancel(self, order, sender):
        self.tell(f"X,{order.id}", order.owner, sender)
        self.end(order)

    def drop(self, order, reason):
        quantity = order.book.listing.quantity(order.quantity)
        self.tell(f"D,{order.id},{quantity},{reason}", order.owner)
        self.end(order)

    def end(self, order):
        order.quantity = 0
        self.orders.remove(order)
        self.changed.add(order.book.listing.symbol)
        self.drop_as_partner(order.partner)

    def drop_as_partner(self, order):
        if order:
            self.unlink(order)
            if order.quantity:
                self.drop(order, "oco")

    def unlink(self, order):
        if order.partner:
            order.partner.partner = None
            order.partner = None
