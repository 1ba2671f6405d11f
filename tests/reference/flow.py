"""Seeded random command lines, on few enough prices that the rules keep running into each other."""

import random
from datetime import timedelta

from tests.reference.reading import EPOCH, Listing

LISTINGS = (
    Listing("APPLES"),
    Listing("ETH/BTC", price_decimals=4, quantity_decimals=2),
    Listing("WHEAT", price_decimals=0, batch=True),
)
OPTIONS = ("style", "stop", "trail", "show", "expire", "stp", "oco")
BAD_LINES = (
    "",
    "# a comment",
    "hello",
    "C",
    "C,x",
    "C,1,2",
    "C,ALL,PEARS",
    "cancel",
    "M,1",
    "M,1,5,MKT",
    "M,1,5,10,IOC",
    "O,-1,B,1,10",
    "O,9223372036854775808,B,1,10",
    "O,,X,1,10",
    "O,,B,PEARS,1,10",
    "O,,B,ten,10",
    "O,,B,0,10",
    "O,,B,1e3,10",
    "O,,B,1000000000000000000,10",
    "O,,S,1",
    "O,,S,1,nan",
    "O,,S,1,10.0000000000001",
    "O,,S,1,10,GTC",
    "O,,S,1,10,IOC,FOK",
    "O,,S,1,10,stp=mine",
    "O,,S,1,10,expire=soon",
    "O,,S,2,10,show=1,show=1",
    "O,,S,1001,10,show=1",
    "O,,S,1,10" + " " * 1020,
)


def config_text(listings=LISTINGS):
    """A config file for a real server. Its batches match only on MATCH."""
    return "".join(
        f'[[instrument]]\nsymbol = "{listing.symbol}"\n'
        f"price_decimals = {listing.price_decimals}\n"
        f"quantity_decimals = {listing.quantity_decimals}\n"
        + ('matching = "batch"\nbatch_interval_ms = 0\n' if listing.batch else "")
        + "".join('{} = "{}"\n'.format(*key.split("=")) for key in listing.keys.split(",") if key)
        for listing in listings
    )


class Flow:
    """Looks at `reference` to aim most cancels, amends and links at open orders.

    So send each line to the reference before asking for the next. Each seed has its own mix of
    options. Against a real clock, pass `without=["expire"]`. `phases` and `bad` can be left out
    too.
    """

    def __init__(self, seed, reference, without=()):
        self.random = chance = random.Random(seed)
        self.reference = reference
        self.odds = {name: chance.choice([0, 0.1, 0.2, 0.5]) for name in OPTIONS}
        self.odds |= {"phases": chance.choice([0.01, 0.06]), "bad": 0.03}
        self.odds |= dict.fromkeys(without, 0)
        self.spread = chance.choice([1, 3, 6])
        self.lean = chance.choice([0, self.spread // 2, self.spread - 1])  # away from trading
        self.weights = [chance.choice([1, 10]) for _ in reference.books]
        self.weights[0] = 10

    def line(self, owner):
        if self._maybe("bad"):
            return self.random.choice(BAD_LINES)
        if self._maybe("phases"):
            word = self.random.choice(["HALT", "AUCTION", "AUCTION", "OPEN"])
            return f"{word},{self._book().listing.symbol}"
        kinds = [self._order, self._cancel, self._amend, self._cancel_all, self._open]
        fields = self.random.choices(kinds, [66, 9, 16, 1, 8])[0](owner)
        fields = ",".join(fields).split(",")  # one option may be two fields
        line = self.random.choice([",", ",", ", ", " " if all(fields) else ","]).join(fields)
        return self.random.choice([line, line, line.lower()])

    def _maybe(self, name):
        return self.random.random() < self.odds[name]

    def _book(self):
        return self.random.choices(list(self.reference.books.values()), self.weights)[0]

    def _quantity(self, listing, most=12):
        return listing.quantity(self.random.randint(1, most))

    def _price(self, listing, side):
        lean = -self.lean if side == "B" else self.lean
        return listing.price(100 + lean + self.random.randint(-self.spread, self.spread))

    def _order(self, owner):
        chance, book = self.random, self._book()
        listing, side = book.listing, chance.choice("BS")
        first = listing.symbol == next(iter(self.reference.books))
        symbol = [] if first and chance.random() < 0.8 else [listing.symbol]
        amount = [*symbol, self._quantity(listing, chance.choice([4, 12, 30]))]
        price = self._price(listing, side)
        options = [self._option(name, owner, listing) for name in self._option_names(owner, book)]
        if options and chance.random() < 0.3:
            price = self._price(listing, "S" if side == "B" else "B")
        if chance.random() < 0.9:
            price = chance.choices([price, "MKT", "BEST"], [16, 2, 1])[0]
            return ["O", self._ref(owner), side, *amount, price, *options]
        word = chance.choice([[], ["limit"], ["market"], ["stop"]])
        return [*word, "buy" if side == "B" else "sell", *amount, price, *options]

    def _option_names(self, owner, book):
        names = [name for name in OPTIONS if self._maybe(name)]
        self.random.shuffle(names)
        if self.random.random() < 0.1:
            return names  # however they clash
        unfit = {"style", "stop", "trail"} if book.listing.batch else set()
        if "stop" in names or not book.last:
            unfit.add("trail")
        if "show" in names:
            unfit.add(self.random.choice(["style", "show"]))
        if all(order.partner for order in self.reference.orders(owner)):
            unfit.add("oco")
        return [name for name in names if name not in unfit]

    def _ref(self, owner):
        highest = self.reference.highest_ref.get(owner)
        if self.random.random() < (0.8 if highest is None else 0.05):
            return ""
        if highest is not None and self.random.random() < 0.1:
            return str(self.random.randint(0, highest))
        return str((highest or 0) + self.random.randint(1, 2))

    def _option(self, name, owner, listing):
        chance = self.random
        match name:
            case "style":
                return chance.choice(["IOC", "FOK", "FOK", "POST"])
            case "stop":
                return f"stop={self._price(listing, chance.choice('BS'))}"
            case "trail":
                return f"trail={listing.price(chance.choice([1, 1, 2, 3, 5, 200]))}"
            case "show":
                return f"show={self._quantity(listing, 5)}"
            case "stp":
                return f"stp={chance.choice(['incoming', 'resting', 'resting', 'both'])}"
            case "oco":
                free = [order for order in self.reference.orders(owner) if not order.partner]
                partner = self._pick(free)
                option = f"oco={self._number(owner, partner)}"
                if partner and chance.random() < (0.7 if partner.filled else 0.1):
                    is_open = partner.quantity + (chance.random() < 0.2)
                    return f"{option},open={partner.book.listing.quantity(is_open)}"
                return option
        if chance.random() < 0.7:
            return f"expire={chance.choice(['500ms', '1s', '2s', '5s', '1m'])}"
        time = EPOCH + timedelta(seconds=self.reference.now_us // 10**6 + chance.randint(0, 5))
        return f"expire={time:%Y-%m-%dT%H:%M:%SZ}"

    def _pick(self, orders):
        return self.random.choice(orders) if orders and self.random.random() < 0.9 else None

    def _number(self, owner, order):
        if order is None:
            return str(self.random.randint(0, self.reference.last_order_id + 1))
        return str(order.id if order.ref is None else order.ref)

    def _target(self, owner):
        """An order, and the field that names it."""
        if self.random.random() < 0.7:
            order = self._pick(self.reference.orders(owner))
            return order, self._number(owner, order)
        order = self._pick(self.reference.market.orders)
        return order, f"id={order.id if order else self._number(owner, None)}"

    def _cancel(self, owner):
        _, target = self._target(owner)
        if target.startswith("id=") and self.random.random() < 0.5:
            number = target.removeprefix("id=")
            return self.random.choice([["cancel", number], ["cancel", "none", number, "0.00"]])
        return ["C", target]

    def _amend(self, owner):
        order, target = self._target(owner)
        listing = (order.book if order else self._book()).listing
        price = self._price(listing, order.side if order else "B")
        if (
            order
            and order.state == "resting"
            and order.price != "MKT"
            and self.random.random() < 0.5
        ):
            price = listing.price(order.price)
        fields = ["M", target, self._quantity(listing), price]
        if order and self.random.random() < 0.2:
            fields.append(f"open={listing.quantity(order.quantity + self.random.randint(0, 1))}")
        return fields

    def _cancel_all(self, owner):
        return ["C", "ALL", *self.random.choice([[], [self._book().listing.symbol]])]

    def _open(self, owner):
        """Keeps the markets moving: a halt ends soon, an auction later, and batches match."""
        books = self.reference.books.values()
        halted = [book for book in books if book.phase == "halted"]
        book = halted[0] if halted else self._book()
        if book.phase != "open":
            return ["OPEN", book.listing.symbol]
        return ["MATCH", book.listing.symbol] if book.listing.batch else self._order(owner)
