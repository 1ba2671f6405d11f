"""Protocol lines in, reports out: ids, refs, owners, rejects and phases."""

import re
from copy import copy
from fractions import Fraction
from itertools import groupby

from tests.reference.bank import Bank, asset_held_by, held, own_hold
from tests.reference.market import Book, Market, Order
from tests.reference.reading import (
    Listing,
    Refused,
    decimal_text,
    is_amount,
    is_symbol,
    money_text,
    read_fields,
    read_money,
    read_number,
    read_options,
    read_rules,
    require,
)

APPLES = Listing()
PHASES = {"HALT": "halted", "AUCTION": "auction", "OPEN": "open"}


class Reference:
    """An open exchange. An owner is any string, and is a guest unless it is in `accounts`.

    `send`, `advance` and `disconnect` return a list of Reports. Line numbers and advice belong
    to a connection, so a reject is just `R,code` and an ignored cancel `I,not-open`.
    """

    def __init__(self, listings=(APPLES,), accounts=(), start=(), credit=()):
        self.books = {
            listing.symbol: Book(listing, f",{listing.symbol}" if n else "")
            for n, listing in enumerate(listings)
        }
        self.accounts = set(accounts)
        self.bank = Bank(start, credit)
        self.market = Market(self.bank)
        for book in self.books.values():
            if book.listing.keys:
                self._use(book, read_rules(book.listing.keys.upper().split(","), book.listing, {}))
        self.now_us = 0
        self.last_order_id = 0
        self.highest_ref = {}
        self.left = set()
        self.connections = {}

    def send(self, owner, line):
        """Any command about orders, phases, rules or money, or BOOK or POSITIONS."""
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
        self._finish()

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
            shown = [order for order in self.market.queue(book, side) if order.shows()]
            levels = [
                f"{listing.quantity(sum(o.visible for o in level))}@{listing.price(price)}"
                for price, level in groupby(shown, lambda o: o.price)
            ]
            line += "," + " ".join(levels[:depth])
        if book.phase != "open":
            line += f",phase={book.phase}"
        if book.phase == "auction" and (price := self.market.auction(book)[0]):
            line += f",indicative={listing.price(price)}"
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

    def balance_lines(self, owner):
        amounts = [
            (asset, self.bank.total(owner, asset), held(self.orders(owner), asset))
            for asset in sorted(self.bank.assets)
        ]
        return [f"BALANCE,{a},{money_text(t)},{money_text(h)}" for a, t, h in amounts if t or h]

    def house_lines(self):
        return [
            f"HOUSE,{a},{money_text(self.bank.issued[a])},{money_text(self.bank.fees[a])}"
            for a in sorted(self.bank.assets)
        ]

    def _finish(self):
        market = self.market
        market.run_stops()
        for guest in self.left - {order.owner for order in market.orders}:
            self.bank.hand_back(guest)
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
                self._answer(owner, self.position_lines(owner))
            case ["BALANCES"]:
                self._answer(owner, self.balance_lines(owner))
            case ["HOUSE"]:
                self._answer(owner, self.house_lines())
            case ["SET", symbol, *keys] if keys:
                self._set(owner, self._book(symbol), keys)
            case ["DEPOSIT" | "WITHDRAW" as word, account, *rest]:
                self._transfer(owner, word == "DEPOSIT", account.lower(), *rest)
            case ["SETTLE", symbol, price]:
                book = self._book(symbol)
                self._settle(owner, book, book.listing.read_price(price) if price != "0" else 0)
            case _:
                raise Refused("bad-command")

    def _answer(self, owner, lines=()):
        for line in [*lines, "OK"]:
            self.market.tell(line, owner)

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
        if order.book.funded():
            if not self.market.covers(order, self.market.orders):
                self.market.unlink(order)
                raise Refused("insufficient-funds")
            self.bank.grant(owner)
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
        named = fields[0] in self.books or (is_symbol(fields[0]) and priced)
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
        require(not ("OPG" in words and words & {"STOP", "TRAIL", "SPEND"}), "bad-option")
        require(not ("SHOW" in words and words & {"MKT", "IOC", "FOK"}), "bad-option")
        require(not ("HIDDEN" in words and words & {"SHOW", "MKT", "IOC", "FOK"}), "bad-option")
        require("SPEND" not in words or (order.side, order.price) == ("B", "MKT"), "bad-option")
        require("TRAIL" not in words or book.last, "bad-option")
        require("EXPIRE" not in words or options["EXPIRE"] > self.now_us, "bad-option")
        self._check_slices(order, order.quantity)
        if book.listing.batch:
            require(not words & {"STYLE", "STOP", "TRAIL"}, "bad-option")
            require(not words & {"MKT", "BEST"}, "bad-price")
        require(book.phase != "halted", "halted")
        self._check_room(order, order.quantity)
        self._check_post(order, order.price)
        require("OPG" not in words or book.phase == "auction", "bad-option")
        if book.funded() and book.phase == "auction" and order.side == "B":
            require(words & {"STOP", "TRAIL"} or not words & {"MKT", "BEST"}, "bad-option")
        self._check_rules(order, options)

    def _check_rules(self, order, given):
        book, rules = order.book, order.book.rules
        tick, lot = rules.get("TICK", 1), rules.get("LOT", 1)
        priced = order.price not in ("MKT", "BEST")
        require(order.quantity % lot == 0, "bad-quantity")
        require(not priced or order.price % tick == 0, "bad-price")
        require(given.get("STOP", given.get("TRAIL", 0)) % tick == 0, "bad-option")
        require(given.get("SHOW", 0) % lot == 0, "bad-option")
        value = book.value(order.quantity, order.price if priced else book.reference())
        most = order.options.get("SPEND", value)
        require(most <= rules.get("MAX_VALUE", most), "risk-limit")
        require(value == 0 or value >= rules.get("MIN_VALUE", 0), "risk-limit")
        if priced and not given.keys() & {"STOP", "TRAIL"}:
            require(order.within(book.band(), order.price), "price-band")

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

    def _amend(self, sender, order, quantity="", price="", *fields):
        require(is_amount(quantity), "bad-quantity")
        given = dict(re.fullmatch(r"(.*?) *(?:= *(.*))?", field).groups("") for field in fields)
        given.pop("", None)
        trigger = {key: given[key] for key in ("STOP", "TRAIL") if key in given}
        require(is_amount(price) or (trigger and price in ("MKT", "BEST")), "bad-price")
        require(given.keys() <= {"OPEN", *trigger} and len(trigger) < 2, "bad-option")
        require(all(map(is_amount, given.values())), "bad-option")
        require(order, "unknown-order")
        listing, new = order.book.listing, copy(order)
        new.quantity = listing.read_quantity(quantity)
        new.price = listing.read_price(price) if is_amount(price) else price
        expected = "OPEN" in given and listing.read_quantity(given["OPEN"], "bad-option")
        trigger = {key: listing.read_price(text, "bad-option") for key, text in trigger.items()}
        require(order.book.phase != "halted", "halted")
        if trigger:
            require(order.state == "waiting", "bad-option")
            kept = {
                key: value for key, value in order.options.items() if key not in ("STOP", "TRAIL")
            }
            new.options = kept | trigger
        else:
            require(order.state == "resting", "not-resting")
        require(expected in (False, order.quantity), "changed")
        reduces = (new.price, new.options) == (order.price, order.options)
        reduces = reduces and new.quantity <= order.quantity
        self._check_amend(order, new, trigger, reduces)

        shown = listing.price(new.price) if is_amount(price) else 0
        line = f"U,{order.id},{listing.quantity(new.quantity)},{shown}"
        line += "".join(f",{key.lower()}={listing.price(units)}" for key, units in trigger.items())
        self.market.tell(line, order.owner, sender)
        self.market.changed.add(listing.symbol)
        order.quantity, order.price, order.options = new.quantity, new.price, new.options
        order.visible = min(order.visible, order.quantity)
        if trigger and not reduces:
            order.extreme = order.book.last
        elif not reduces:
            self.market.arrive(order)

    def _check_amend(self, order, new, trigger, reduces):
        if trigger:
            require(new.price != "MKT" or not new.options.keys() & {"SHOW", "HIDDEN"}, "bad-option")
            require(new.price == "MKT" or "SPEND" not in new.options, "bad-option")
            require("TRAIL" not in trigger or order.book.last, "bad-option")
        self._check_room(order, new.quantity)
        self._check_slices(order, new.quantity)
        if new.price != order.price:
            self._check_post(order, new.price)
        if reduces:
            require(new.quantity % order.book.rules.get("LOT", 1) == 0, "bad-quantity")
            return
        self._check_rules(new, trigger)
        if order.book.funded():
            before = self.market.orders
            others = [other for other in before if other not in (order, order.partner)]
            if order.partner:
                new.partner = copy(order.partner)
                new.partner.partner = new
                others.append(new.partner)
            require(self.market.covers(new, before, others), "insufficient-funds")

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
        if not book.continuous():
            return
        while price := self.market.auction(book)[0]:
            self.market.uncross(book, price)
        for order in [o for o in self.market.orders if o.book is book]:
            if order.quantity and order.options.get("STYLE") == "OPG":
                self.market.drop(order, "unfilled")

    def _match(self, sender, book):
        self.market.tell("OK", sender)
        if book.phase == "open" and self.market.crossed(book):
            self.market.changed.add(book.listing.symbol)
            self.market.uncross(book)

    def _use(self, book, rules):
        book.rules = rules
        self.bank.assets |= set(book.assets()) - {None}

    def _set(self, sender, book, keys):
        new = copy(book)
        new.rules = read_rules(keys, book.listing, book.rules)
        if (new.assets(), new.fees()) != (book.assets(), book.fees()):
            require(all(order.book is not book for order in self.market.orders), "not-allowed")
        if new.assets() != book.assets():
            holders = {
                o for (o, s), net in self.market.net.items() if net and s == book.listing.symbol
            }
            require(holders <= self.left, "not-allowed")
        before = self.book_line(book.listing.symbol)
        self._use(book, new.rules)
        if self.book_line(book.listing.symbol) != before:
            self.market.changed.add(book.listing.symbol)
        self._answer(sender)

    def _transfer(self, sender, pays_in, account, asset, amount, number=None):
        require(account in self.accounts and asset in self.bank.assets, "bad-option")
        amount, bank = read_money(amount, "bad-quantity"), self.bank
        if number:
            number = read_number(number.removeprefix("N="), "bad-option")
            require(number > bank.last_transfer.get(account, -1), "duplicate-ref")
        unheld = bank.total(account, asset) - held(self.orders(account), asset)
        require(pays_in or amount <= unheld, "insufficient-funds")
        if number is not None:
            bank.last_transfer[account] = number
        bank.grant(account)
        bank.issue(account, asset, amount if pays_in else -amount)
        self._answer(sender)

    def _settle(self, sender, book, price):
        market, symbol, (base, quote) = self.market, book.listing.symbol, book.assets()
        others = [other for other in self.books.values() if other is not book]
        require(not base or all(base not in other.assets() for other in others), "not-allowed")
        self._answer(sender)
        for account in self.accounts if base in self.bank.start else ():
            self.bank.grant(account)
        book.phase = "halted"
        market.changed.add(symbol)
        for order in self._unlinked([o for o in market.orders if o.book is book]):
            market.drop(order, "settled")
        for key in [key for key in market.net if key[1] == symbol]:
            market.cash[key] += market.net[key] * price
            market.net[key] = 0
        short = set()
        for (owner, asset), total in list(self.bank.totals.items()):
            if asset == base:
                worth = total * Fraction(price, 10**book.listing.price_decimals)
                self.bank.issue(owner, base, -total)
                self.bank.issue(owner, quote, worth)
                if worth < 0 and self.bank.free(owner, quote, market.orders) < 0:
                    short.add(owner)
        holding = [o for o in market.orders if asset_held_by(o) == quote and own_hold(o)]
        for order in self._unlinked([order for order in holding if order.owner in short]):
            market.drop(order, "funds")
