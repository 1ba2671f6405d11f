"""Protocol lines in, reports out: ids, refs, owners, rejects and phases."""

import re
from itertools import groupby

from tests.reference.market import Book, Market, Order
from tests.reference.reading import (
    Listing,
    Refused,
    decimal_text,
    is_amount,
    read_fields,
    read_number,
    read_options,
    require,
)

APPLES = Listing()
PHASES = {"HALT": "halted", "AUCTION": "auction", "OPEN": "open"}


class Reference:
    """An open exchange. An owner is any string, and is a guest unless it is in `accounts`.

    `send`, `advance` and `disconnect` return a list of Reports. Line numbers and advice belong
    to a connection, so a reject is just `R,code` and an ignored cancel `I,not-open`.
    """

    def __init__(self, listings=(APPLES,), accounts=()):
        self.books = {
            listing.symbol: Book(listing, f",{listing.symbol}" if n else "")
            for n, listing in enumerate(listings)
        }
        self.accounts = set(accounts)
        self.market = Market()
        self.now_us = 0
        self.last_order_id = 0
        self.highest_ref = {}
        self.left = set()
        self.connections = {}

    def send(self, owner, line):
        """Any command about orders, or HALT, AUCTION, OPEN, MATCH, BOOK or POSITIONS."""
        try:
            require(len(line.encode()) <= 1024, "line-too-long")
            self._obey(owner, read_fields(line))
        except Refused as refused:
            self.market.tell(f"R,{refused}", owner)
        return self._finish()

    def advance(self, now_us):
        self.now_us = max(self.now_us, now_us)
        reports = []
        expiring = [order for order in self.market.orders if "EXPIRE" in order.options]
        for order in sorted(expiring, key=lambda o: (o.options["EXPIRE"], o.id)):
            if order.quantity and order.options["EXPIRE"] <= self.now_us:
                self.market.drop(order, "expired")
                reports += self._finish()
        return reports

    def leave(self, guest):
        self.left.add(guest)

    def connect(self, account, number):
        """From here on its orders come through that connection."""
        self.connections[account] = number

    def disconnect(self, account, spared=()):
        """The end of a connection that asked for cancel-on-disconnect."""
        for order in [order for order in self.orders(account) if order.connection not in spared]:
            self.market.unlink(order)
            self.market.drop(order, "disconnect")
        return self._finish()

    def orders(self, owner):
        """Oldest first."""
        return [order for order in self.market.orders if order.owner == owner]

    def book_line(self, symbol=None, depth=5):
        book = self._book(symbol)
        listing = book.listing
        line = f"B,{listing.symbol},{book.seq}"
        for side in "BS":
            levels = [
                f"{listing.quantity(sum(o.visible for o in level))}@{listing.price(price)}"
                for price, level in groupby(self.market.queue(book, side), lambda o: o.price)
            ]
            line += "," + " ".join(levels[:depth])
        if book.phase != "open":
            line += f",phase={book.phase}"
        if book.phase == "auction" and self.market.crossed(book):
            line += f",indicative={listing.price(self.market.auction(book)[0])}"
        return line

    def position_lines(self, owner):
        lines = []
        for symbol, book in self.books.items():
            if (owner, symbol) in self.market.net:
                net = book.listing.quantity(self.market.net[owner, symbol])
                decimals = book.listing.price_decimals + book.listing.quantity_decimals
                cash = decimal_text(self.market.cash[owner, symbol], decimals)
                lines.append(f"POSITION,{symbol},{net},{cash}")
        return lines

    def _finish(self):
        market = self.market
        market.run_stops()
        for symbol in market.changed:
            self.books[symbol].seq += 1
        reports, market.reports, market.changed = market.reports, [], set()
        return reports

    def _obey(self, owner, fields):
        match fields:
            case []:
                pass
            case ["O", *rest]:
                self._order(owner, rest)
            case ["C", "ALL"] | ["C", "ALL", _]:
                self._cancel_all(owner, [self._book(symbol) for symbol in fields[2:]])
            case ["C", target]:
                if order := self._target(owner, target):
                    self.market.cancel(order, owner)
                else:
                    self.market.tell("I,not-open", owner)
            case ["M", target, *rest]:
                self._amend(owner, self._target(owner, target), *rest)
            case ["HALT" | "AUCTION" | "OPEN" as word, symbol]:
                self._set_phase(owner, self._book(symbol), PHASES[word])
            case ["MATCH", symbol]:
                self._match(owner, self._book(symbol))
            case ["BOOK", *rest]:
                depth = int(rest.pop(0)) if rest and rest[0].isdigit() else 5
                self.market.tell(self.book_line(*rest, depth=depth), owner)
            case ["POSITIONS"]:
                for line in [*self.position_lines(owner), "OK"]:
                    self.market.tell(line, owner)
            case _:
                raise Refused("bad-command")

    def _book(self, symbol=None):
        symbol = symbol or next(iter(self.books))
        require(symbol in self.books, "unknown-symbol")
        return self.books[symbol]

    def _own(self, owner, number):
        by_ref = owner in self.accounts or owner in self.highest_ref
        return next((o for o in self.orders(owner) if number == (o.ref if by_ref else o.id)), None)

    def _target(self, owner, text):
        by_id = re.fullmatch(r"ID *= *(.*)", text)
        if not by_id:
            return self._own(owner, read_number(text))
        number = read_number(by_id[1])
        allowed = {owner, *self.left}
        return next((o for o in self.market.orders if o.id == number and o.owner in allowed), None)

    def _order(self, owner, fields):
        order = self._read_order(owner, [*fields, "", "", "", ""])
        self._check_order(order)
        if "OCO" in order.options:
            partner = self._own(owner, order.options["OCO"])
            require(partner, "unknown-order")
            require(not partner.partner, "bad-option")
            if "OPEN" in order.options:
                expected = partner.book.listing.read_quantity(order.options["OPEN"], "bad-option")
                require(expected == partner.quantity, "changed")
            else:
                require(not partner.filled, "changed")
            order.partner, partner.partner = partner, order
        self.last_order_id = order.id
        order.connection = self.connections.get(owner, 0)
        if order.ref is not None:
            self.highest_ref[owner] = max(order.ref, self.highest_ref.get(owner, 0))
        self.market.orders.append(order)
        self.market.changed.add(order.book.listing.symbol)
        self.market.tell(f"A,{'' if order.ref is None else order.ref},{order.id}", owner)
        if order.options.keys() & {"STOP", "TRAIL"}:
            order.state, order.extreme = "waiting", order.book.last
        else:
            self.market.arrive(order)

    def _read_order(self, owner, fields):
        ref = "" if fields[0][:1].isalpha() else fields.pop(0)
        ref = read_number(ref) if ref else None
        side = fields.pop(0)
        require(side in ("B", "S", "BUY", "SELL"), "bad-side")
        priced = is_amount(fields[2]) or fields[2] in ("MKT", "BEST")
        named = fields[0] in self.books or (fields[0][:1].isalpha() and priced)
        book = self._book(fields.pop(0) if named else None)
        quantity = book.listing.read_quantity(fields[0])
        price = fields[1] if fields[1] in ("MKT", "BEST") else book.listing.read_price(fields[1])
        options = read_options(fields[2:], book.listing, self.now_us)
        return Order(self.last_order_id + 1, owner, ref, book, side[0], quantity, price, options)

    def _check_order(self, order):
        owner, book, options = order.owner, order.book, order.options
        if order.ref is not None and owner in self.accounts:
            require(order.ref > self.highest_ref.get(owner, -1), "duplicate-ref")
        elif order.ref is not None:
            require(all(order.ref != other.ref for other in self.orders(owner)), "duplicate-ref")
        words = {*options, options.get("STYLE"), order.price}
        require(not {"STOP", "TRAIL"} <= words, "bad-option")
        require(not ("POST" in words and words & {"MKT", "BEST", "STOP", "TRAIL"}), "bad-option")
        require(not ("SHOW" in words and words & {"MKT", "IOC", "FOK"}), "bad-option")
        require("TRAIL" not in words or book.last, "bad-option")
        require("EXPIRE" not in words or options["EXPIRE"] > self.now_us, "bad-option")
        self._check_slices(order, order.quantity)
        if book.listing.batch:
            require(not words & {"STYLE", "STOP", "TRAIL"}, "bad-option")
            require(not words & {"MKT", "BEST"}, "bad-price")
        require(book.phase != "halted", "halted")
        self._check_room(order, order.quantity)
        self._check_post(order, order.price)

    def _check_slices(self, order, quantity):
        require(quantity <= 1000 * order.options.get("SHOW", quantity), "too-large")

    def _check_room(self, order, quantity):
        side = [o for o in self.market.orders if (o.book, o.side) == (order.book, order.side)]
        require(
            quantity + sum(o.quantity for o in side if o is not order) < 8 * 10**18, "too-large"
        )

    def _check_post(self, order, price):
        if order.options.get("STYLE") == "POST":
            require(not any(o.accepts(price) for o in self.market.facing(order)), "would-trade")

    def _amend(self, sender, order, quantity="", price="", *options):
        require(is_amount(quantity), "bad-quantity")
        require(is_amount(price), "bad-price")
        expected = re.fullmatch(r"(?:OPEN *= *([^,]+))?,*", ",".join(options))
        require(expected and is_amount(expected[1] or "1"), "bad-option")
        require(order, "unknown-order")
        listing = order.book.listing
        quantity, price = listing.read_quantity(quantity), listing.read_price(price)
        expected = expected[1] and listing.read_quantity(expected[1], "bad-option")
        require(order.book.phase != "halted", "halted")
        require(order.state == "resting", "not-resting")
        require(expected in (None, order.quantity), "changed")
        self._check_room(order, quantity)
        self._check_slices(order, quantity)
        if price != order.price:
            self._check_post(order, price)

        line = f"U,{order.id},{listing.quantity(quantity)},{listing.price(price)}"
        self.market.tell(line, order.owner, sender)
        self.market.changed.add(listing.symbol)
        keeps_place = price == order.price and quantity <= order.quantity
        order.quantity, order.price, order.visible = quantity, price, min(order.visible, quantity)
        if not keeps_place:
            self.market.arrive(order)

    def _cancel_all(self, owner, books):
        orders = [order for order in self.orders(owner) if not books or order.book in books]
        for order in self._unlinked(orders):
            self.market.cancel(order, owner)
        self.market.tell("OK", owner)

    def _unlinked(self, orders):
        for order in orders:
            if order.partner in orders:
                self.market.unlink(order)
        return orders

    def _set_phase(self, sender, book, phase):
        self.market.tell("OK", sender)
        if phase != book.phase:
            book.phase = phase
            self.market.changed.add(book.listing.symbol)
        while phase == "open" and not book.listing.batch and self.market.crossed(book):
            self.market.uncross(book, self.market.auction(book)[0])

    def _match(self, sender, book):
        self.market.tell("OK", sender)
        if book.phase == "open" and self.market.crossed(book):
            self.market.changed.add(book.listing.symbol)
            self.market.uncross(book)
