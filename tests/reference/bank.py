"""Money as fractions. What is held is worked out afresh from the open orders, at every question."""

from collections import Counter
from fractions import Fraction


def asset_held_by(order):
    return order.book.assets()[order.side == "B"]


def own_hold(order):
    book = order.book
    if not book.funded():
        return 0
    if order.side == "S":
        return book.amount(order.quantity)
    if order.price in ("MKT", "BEST"):
        return 0
    return book.value(order.quantity, order.price) * (1 + max(book.fees()))


def held(orders, asset):
    """By these orders of one owner. An oco pair holds the larger amount once."""
    amounts = {order: own_hold(order) for order in orders if asset_held_by(order) == asset}
    return sum(
        amount
        for order, amount in amounts.items()
        if order.partner not in amounts
        or (amount, order.id) > (amounts[order.partner], order.partner.id)
    )


class Bank:
    def __init__(self, start, credit):
        self.start = {asset: Fraction(amount) for asset, amount in dict(start).items()}
        self.credit = {asset: Fraction(amount) for asset, amount in dict(credit).items()}
        self.assets = set()
        self.totals = Counter()  # by (owner, asset)
        self.issued = Counter()
        self.fees = Counter()
        self.started = set()
        self.last_transfer = {}

    def total(self, owner, asset):
        due = 0 if owner in self.started else self.start.get(asset, 0)
        return self.totals[owner, asset] + due

    def free(self, owner, asset, orders):
        own = [order for order in orders if order.owner == owner]
        return self.total(owner, asset) + self.credit.get(asset, 0) - held(own, asset)

    def issue(self, owner, asset, amount):
        self.totals[owner, asset] += amount
        self.issued[asset] += amount

    def grant(self, owner):
        if owner not in self.started:
            self.started.add(owner)
            for asset, amount in self.start.items():
                self.issue(owner, asset, amount)

    def hand_back(self, owner):
        for asset in self.assets:
            if self.totals[owner, asset]:
                self.issue(owner, asset, -self.totals[owner, asset])

    def pay(self, order, quantity, price, fee_rate):
        base, quote = order.book.assets()
        sign, value = 1 if order.side == "B" else -1, order.book.value(quantity, price)
        self.totals[order.owner, base] += sign * order.book.amount(quantity)
        self.totals[order.owner, quote] -= sign * value + value * fee_rate
        self.fees[quote] += value * fee_rate
