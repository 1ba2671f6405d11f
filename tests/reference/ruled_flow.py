"""The same flows, in a market that has rules and money, and changes both as it goes."""

from tests.reference.flow import Flow, config_text
from tests.reference.reading import Listing, money_text

# The second trades what the first and the third are paid in, so their funds run into each other.
RULED_LISTINGS = (
    Listing("APPLES", keys="quote=USD,maker_fee=-0.000137,taker_fee=0.002501,band_percent=4"),
    Listing("1USD", 2, 1, keys="quote=EUR,base=USD,maker_fee=0.03,reference=1"),
    Listing("WHEAT", 2, 1, batch=True, keys="quote=USD,taker_fee=0.1"),
    Listing("PEARS", 0, keys="band_percent=2.5"),
)
START = {"USD": 12, "APPLES": 40, "EUR": 3}
CREDIT = {"APPLES": 25, "WHEAT": 20, "EUR": "0.5"}


def ruled_config_text():
    """A config file for a real server, as an open exchange."""
    start, credit = (", ".join(f'{k} = "{v}"' for k, v in t.items()) for t in (START, CREDIT))
    return f"{config_text(RULED_LISTINGS)}[funds]\nstart = {{{start}}}\ncredit = {{{credit}}}\n"


class RuledFlow(Flow):
    """For `Reference(RULED_LISTINGS, accounts, START, CREDIT)`. Transfers name those accounts."""

    def __init__(self, seed, reference, without=()):
        super().__init__(seed, reference, without)
        odds = {name: self.random.choice([0, 0.15, 0.4]) for name in ("hidden", "spend")}
        odds |= {"market": self.random.choice([0.05, 0.25]), "admin": 0.07, "settle": 0.1}
        self.odds = odds | self.odds

    def line(self, owner):
        if not self._maybe("admin"):
            return super().line(owner)
        book = self._book()
        if self._maybe("settle"):
            price = self.random.choice(["0", *map(book.listing.price, [99, 300, 900])])
            return f"SETTLE,{book.listing.symbol},{price}"
        if self.reference.accounts and self.random.random() < 0.4:
            return self._transfer()
        keys = self.random.sample(self._keys(book), self.random.choice([1, 1, 2]))
        return ",".join(["SET", book.listing.symbol, *keys])

    def _keys(self, book):
        chance, listing = self.random, book.listing
        values = {
            "tick": listing.price(chance.choice([1, 2, 2, 3])),
            "lot": listing.quantity(chance.choice([1, 2, 3])),
            "min_value": money_text(book.value(chance.randint(1, 4), 100)),
            "max_value": money_text(book.value(chance.choice([2, 11, 25]), 100)),
            "band_percent": chance.choice(["0.5", "1", "2", "3.000001"]),
            "reference": listing.price(chance.randint(96, 104)),
            chance.choice(["maker_fee", "taker_fee"]): chance.choice(["-0.001", "0", "0.099999"]),
            "quote": chance.choice(["USD", "EUR"]),
        }
        return [f"{key}={chance.choice([value, value, 'none'])}" for key, value in values.items()]

    def _transfer(self):
        chance, bank = self.random, self.reference.bank
        account = chance.choice(sorted(self.reference.accounts))
        asset = chance.choice([*sorted(bank.assets), "USD", "USD", "GOLD"])
        amount = chance.choice(["0.000001", "1.5", "7", "20", "20", "-1"])
        number = max(0, bank.last_transfer.get(account, 0) + chance.randint(-1, 3))
        word = chance.choice(["DEPOSIT", "DEPOSIT", "WITHDRAW"])
        return f"{word},{account},{asset},{amount}{chance.choice(['', f',n={number}'])}"

    def _quantity(self, listing, most=12):
        lot = self.reference.books[listing.symbol].rules.get("LOT", 1)
        units = self.random.randint(1, most)
        return listing.quantity(units + -units % lot * (self.random.random() < 0.9))

    def _price(self, listing, side):
        tick = self.reference.books[listing.symbol].rules.get("TICK", 1)
        units = listing.read_price(super()._price(listing, side))
        return listing.price(units + -units % tick * (self.random.random() < 0.9))

    def _order(self, owner):
        chance, fields = self.random, super()._order(owner)
        if fields[0] != "O":
            return fields
        named = fields[3] in self.reference.books
        book = self.reference.books[fields[3] if named else next(iter(self.reference.books))]
        price = 4 + named
        if self._maybe("market"):
            fields[price] = chance.choice(["MKT", "MKT", "BEST"])
            fields[2] = chance.choice("BBS")
            fields[price - 1] = self._quantity(book.listing, 25)
        if fields[2] == "S" and self._maybe("market"):  # more than a buyer's funds can take
            fields[price - 1] = self._quantity(book.listing, 40)
        styled = {"IOC", "FOK", "POST"} & set(fields)
        if chance.random() < (0.6 if book.phase == "auction" and not styled else 0.01):
            fields[price] = chance.choice([fields[price], fields[price], "MKT"])
            fields.append("OPG")
        fits = fields[price] != "MKT" and "FOK" not in fields and "show=" not in ",".join(fields)
        if self._maybe("hidden") and (fits or chance.random() < 0.1):
            fields.append("HIDDEN")
        fits = (fields[2], fields[price]) == ("B", "MKT")
        if self._maybe("spend") and (fits or chance.random() < 0.02):
            fields.append(f"spend={money_text(book.value(chance.randint(1, 20), 51))}")
        return fields

    def _amend(self, owner):
        chance = self.random
        stops = [order for order in self.reference.orders(owner) if order.state == "waiting"]
        if chance.random() < (0.6 if stops else 0.97):
            return super()._amend(owner)
        stop = self._pick(stops or self.reference.orders(owner))
        listing = (stop.book if stop else self._book()).listing
        price = chance.choice(["MKT", "BEST", self._price(listing, "B")])
        trigger = self._option(chance.choice(["stop", "trail"]), owner, listing)
        if stop and stop.state == "waiting" and chance.random() < 0.4:
            key = "STOP" if "STOP" in stop.options else "TRAIL"
            trigger = f"{key}={listing.price(stop.options[key])}"
            price = stop.price if stop.price in ("MKT", "BEST") else listing.price(stop.price)
        fields = ["M", self._number(owner, stop), self._quantity(listing), price, trigger]
        if stop and chance.random() < 0.2:
            fields.append(f"open={listing.quantity(stop.quantity + chance.randint(0, 1))}")
        return fields
