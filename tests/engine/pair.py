"""The engine and the reference side by side, and what must hold after every command."""

from collections import Counter
from contextlib import closing

from tests.engine.driver import Driver, resting
from tests.reference import Listing, Reference
from tradepit_server.engine.house import audit

START_US = 1_800_000_000 * 10**6  # 2027-01-15T08:00:00Z
FRUIT = (Listing(), Listing("PEARS"), Listing("WHEAT", batch=True))


def play(script, listings=FRUIT, **funds):
    """Each line is `owner: command => report | report...`, and lists all the reports.

    `desk` is an account. An owner also `leaves` or `disconnects`, and `clock: 5` sets the time
    to five seconds after the start.
    """
    with closing(Pair(listings, accounts=["desk"], **funds)) as pair:
        for step in script.strip().splitlines():
            action, _, expected = step.partition("=>")
            owner, line = (part.strip() for part in action.split(":", 1))
            if owner == "clock":
                reports = pair.do("advance", START_US + round(float(line) * 10**6))
            elif line in ("leaves", "disconnects"):
                reports = pair.do(line.removesuffix("s"), owner) or []
            else:
                reports = pair.do("send", owner, line)
            assert " | ".join(report.line for report in reports) == expected.strip(), step
            pair.check()


class Pair:
    """Does each thing to both."""

    def __init__(self, listings, accounts=(), **funds):
        self.real = Driver(listings, accounts, **funds)
        self.reference = Reference(listings, accounts, **funds)
        self.history = []
        self.seen = Counter()
        self.do("advance", START_US)

    def do(self, method, *arguments):
        self.history.append((method, *arguments))
        reports = getattr(self.reference, method)(*arguments)
        assert getattr(self.real, method)(*arguments) == reports, self.history
        self.seen.update(kind_of(report.line) for report in reports or [])
        return reports

    def check(self):
        for book in self.real.engine.books:
            check_book(self.real, self.reference, book)
        check_owners(self.real, self.reference)
        if self.reference.bank.assets:
            check_money(self.real, self.reference, self.history)

    def close(self):
        self.real.engine.close()


def kind_of(line):
    return line.split(",")[-1] if line[0] in "DRI" else line.split(",")[0]


def check_book(real, reference, book):
    symbol = book.instrument.symbol
    model = reference.books[symbol]
    assert real.book_line(symbol, 1000) == reference.book_line(symbol, 1000)
    assert real.recorder.seqs.get(symbol, 0) == book.seq
    assert book.last_price == model.last
    assert not (book.continuous() and book.crossed())
    orders = [order for order in reference.market.orders if order.book is model]
    assert book.open_orders == len(orders)
    for side, letter in ((book.bids, "B"), (book.asks, "S")):
        queued = reference.market.queue(model, letter)
        assert [(o.id, o.price or "MKT", o.visible()) for o in resting(side)] == [
            (o.id, o.price, o.visible) for o in queued
        ]
        wanted = [(o.id, o.price, o.visible) for o in queued if o.shows()]
        shown = [
            (order_id, price, quantity)
            for order_id, (where, buy, price, quantity) in real.recorder.visible.items()
            if (where, buy) == (symbol, side.buy)
        ]
        assert sorted(shown, key=lambda entry: -side.sign * entry[1]) == wanted
        assert side.open_quantity == sum(o.quantity for o in orders if o.side == letter)
        assert side.ladder.quantity_from(-(10**18)) == sum(o.quantity for o in queued)


def check_money(real, reference, history):
    """Each asset is conserved, each hold is what the orders need, and no credit is passed."""
    assert audit(real.engine) == []
    assert real.house_lines() == reference.house_lines()
    settled = any(step[0] == "send" and step[2].startswith("SETTLE") for step in history)
    for name, owner in real.owners.items():
        if owner.id in real.engine.open_orders.owners:
            assert real.balance_lines(name) == reference.balance_lines(name), history
        for asset in real.engine.funds.assets.values():
            free = real.engine.funds.free(owner.wallet, asset)
            balance = owner.wallet.balances.get(asset.name)
            assert free >= 0 or (settled and balance.held == 0), history
            assert balance is None or balance.spare <= max(free, 0), history


def could_fill(orders):
    smaller = [o for o in orders if o.partner in orders and size_of(o) < size_of(o.partner)]
    return sum(order.quantity for order in orders if order not in smaller)


def size_of(order):
    return order.quantity, order.id


def later_slices(order):
    show = order.options.get("SHOW", order.quantity)
    shown = order.visible if order.state == "resting" else min(show, order.quantity)
    return -((shown - order.quantity) // show)


def check_owners(real, reference):
    market = reference.market
    assert real.recorder.open == {order.id: order.quantity for order in market.orders}
    assert real.engine.open_orders.slices == sum(map(later_slices, market.orders))
    net, cash = Counter(), Counter()
    for name, owner in real.owners.items():
        orders = reference.orders(name)
        assert [(o.id, o.quantity) for o in owner.orders()] == [(o.id, o.quantity) for o in orders]
        is_kept = name not in reference.left or bool(orders)
        assert (owner.id in real.engine.open_orders.owners) == is_kept
        for symbol, book in reference.books.items():
            key = (name, symbol)
            held = (market.net[key], market.cash[key])
            position = owner.positions.get(real.book(symbol).instrument.index)
            if position is not None:
                held = (position.net, position.cash)
                assert held == (market.net[key], market.cash[key])
                assert position.traded == (key in market.net)
                assert [position.buying, position.selling] == [
                    sum(o.quantity for o in orders if o.book is book and o.side == side)
                    for side in "BS"
                ]
                assert [position.could_fill(True), position.could_fill(False)] == [
                    could_fill([o for o in orders if o.book is book and o.side == side])
                    for side in "BS"
                ]
            net[symbol] += held[0]
            cash[symbol] += held[1]
    assert not any(net.values()) and not any(cash.values())
