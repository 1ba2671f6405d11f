"""The matching rules, on one plain list of orders that is searched again for every step."""

import pickle
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf
from typing import NamedTuple

from tests.reference.bank import held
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
    rules: dict = field(default_factory=dict)

    def reference(self):
        return self.last or self.rules.get("REFERENCE", 0)

    def continuous(self):
        return self.phase == "open" and not self.listing.batch

    def band(self):
        """How far down a sell may go, and how far up a buy."""
        if not (self.reference() and "BAND_PERCENT" in self.rules and self.continuous()):
            return -inf, inf
        width = self.reference() * self.rules["BAND_PERCENT"] / 100
        return self.reference() - width, self.reference() + width

    def funded(self):
        return "QUOTE" in self.rules

    def assets(self):
        """The base and the quote."""
        if not self.funded():
            return None, None
        return self.rules.get("BASE", self.listing.symbol.split("/")[0]), self.rules["QUOTE"]

    def fees(self):
        """The maker's and the taker's."""
        return self.rules.get("MAKER_FEE", 0), self.rules.get("TAKER_FEE", 0)

    def amount(self, quantity):
        return Fraction(quantity, 10**self.listing.quantity_decimals)

    def value(self, quantity, price):
        return self.amount(quantity) * price / 10**self.listing.price_decimals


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

    def within(self, band, price):
        return price <= band[1] if self.side == "B" else price >= band[0]

    def shows(self):
        return "HIDDEN" not in self.options and self.price != "MKT"

    def priority(self):
        if self.price == "MKT":
            return -inf, False, self.arrival
        return -self.price if self.side == "B" else self.price, not self.shows(), self.arrival


class Market:
    def __init__(self, bank):
        self.bank = bank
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
        return sorted(orders, key=Order.priority)

    def facing(self, order):
        return self.queue(order.book, "S" if order.side == "B" else "B")

    def crossed(self, book):
        bids, asks = self.queue(book, "B"), self.queue(book, "S")
        return bool(bids and asks) and (asks[0].price == "MKT" or bids[0].accepts(asks[0].price))

    def arrive(self, order):
        book, style, bank = order.book, order.options.get("STYLE"), self.bank
        bounded = order.state == "triggered" or order.price in ("MKT", "BEST")
        band = book.band() if bounded else (-inf, inf)
        order.state = "incoming"
        funds, spend, quote = inf, order.options.get("SPEND", inf), book.assets()[1]
        if book.funded() and order.side == "B" and order.price in ("MKT", "BEST"):
            funds = max(0, bank.free(order.owner, quote, self.orders))
        if order.price == "BEST":
            shown = [other for other in self.facing(order) if other.shows()]
            if not shown:
                self.drop(order, "unfilled")
                return
            order.price = shown[0].price
        short = False  # of funds
        if book.continuous() and (style != "FOK" or self.would_fill(order, band, funds, spend)):
            short = self.sweep(order, band, funds, spend)
        elif book.continuous() and funds < inf:
            short = self.would_fill(order, band, inf, spend)
        if not order.quantity:
            return
        if short:
            self.drop(order, "funds")
        elif (
            style in ("IOC", "FOK")
            or (order.price == "MKT" and style != "OPG")
            or (order.price != "MKT" and not order.within(band, order.price))
        ):
            self.drop(order, "unfilled")
        elif funds < inf and not self.covers(order, [o for o in self.orders if o is not order]):
            self.drop(order, "funds")
        else:
            self.rest(order)

    def covers(self, order, before, others=None):
        """Whether the owner can go from the orders `before` to the `others` and this one."""
        asset = order.book.assets()[order.side == "B"]
        after = [*(before if others is None else others), order]
        own_before, own_after = ([o for o in x if o.owner == order.owner] for x in (before, after))
        needs_more = held(own_after, asset) > held(own_before, asset)
        return not needs_more or self.bank.free(order.owner, asset, after) >= 0

    def would_fill(self, order, *bounds):
        market, copy = pickle.loads(pickle.dumps((self, order)))
        market.sweep(copy, *bounds)
        return copy.filled == order.quantity

    def sweep(self, order, band, funds, spend):
        """True if it ends for lack of funds."""
        book, lot = order.book, order.book.rules.get("LOT", 1)
        while order.quantity and (facing := self.facing(order)):
            maker, price = facing[0], facing[0].price
            if not (order.accepts(price) and order.within(band, price)):
                break
            most = offered = min(maker.visible, order.quantity)
            each, with_fee = book.value(1, price), 1 + book.fees()[1]
            while most and (most * each > spend or most * each * with_fee > funds):
                most = (most - 1) // lot * lot
            if not most:
                return min(lot, offered) * each <= spend
            before = order.filled
            self.meet(maker, order, price, most)
            spend -= (order.filled - before) * each
            funds -= (order.filled - before) * each * with_fee
        return False

    def rest(self, order):
        self.arrivals += 1
        order.state, order.arrival = "resting", self.arrivals
        order.visible = min(order.quantity, order.options.get("SHOW", order.quantity))

    def meet(self, maker, taker, price, most=inf):
        stp = taker.options.get("STP") if maker.owner == taker.owner else None
        if stp in ("RESTING", "BOTH"):
            self.drop(maker, "self-trade")
        if stp in ("INCOMING", "BOTH") and taker.quantity:
            self.drop(taker, "self-trade")
        if stp is None:
            self.trade(maker, taker, price, most)

    def trade(self, maker, taker, price, most):
        book, listing = maker.book, maker.book.listing
        wanted = taker.visible if taker.state == "resting" else taker.quantity
        quantity = min(maker.visible, wanted, most)
        self.trades += 1
        book.last = price
        amounts = f"{listing.quantity(quantity)},{listing.price(price)}{book.suffix}"
        line = f"T,{self.trades},{maker.side},{maker.id},{taker.id},{amounts}"
        self.tell(line, maker.owner, taker.owner)
        if book.funded():
            self.bank.pay(maker, quantity, price, book.fees()[0])
            self.bank.pay(taker, quantity, price, book.fees()[1])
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
        named = {book.reference() if o.price == "MKT" else o.price for o in bids + asks}
        for price in named - {0}:
            demand = sum(bid.quantity for bid in bids if bid.accepts(price))
            supply = sum(ask.quantity for ask in asks if ask.accepts(price))
            surpluses[price] = demand - supply
            merits[price] = (min(demand, supply), -abs(demand - supply))
        best = max(merits.values(), default=(0, 0))
        if best[0] == 0:
            return 0, 0
        prices = sorted(price for price in merits if merits[price] == best)
        if all(surpluses[price] > 0 for price in prices):
            return prices[-1], best[0]
        if all(surpluses[price] < 0 for price in prices):
            return prices[0], best[0]
        return min(prices, key=lambda price: abs(price - book.reference())), best[0]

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
