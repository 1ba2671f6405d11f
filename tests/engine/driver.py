"""The real parser and engine behind the reference's methods, so that both take the same lines."""

from librt.strings import BytesWriter

from tests.reference import Listing, Report
from tradepit_protocol import commands, reports
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, HALTED, OPEN, PHASE_NAMES, Instrument
from tradepit_protocol.listings import ADDED, REMOVED
from tradepit_protocol.numbers import money_text, price_text, quantity_text, read_exact, read_money
from tradepit_protocol.options import trigger_text
from tradepit_protocol.parser import Parser
from tradepit_protocol.rules import changed_rules, read_changes, read_instrument
from tradepit_server.engine import house
from tradepit_server.engine.auction import auction_price
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.owner import Owner

APPLES = Listing()
MATCHING = ("continuous", "batch")
PHASES = {"HALT": HALTED, "AUCTION": AUCTION, "OPEN": OPEN}


def levels(side):
    level = side.ladder.best
    while level is not None:
        yield level
        level = level.worse


def resting(side):
    """Every order, in the order in which they would trade."""
    both = list(levels(side))
    level = side.ladder.unseen and side.ladder.unseen.best
    while level is not None:
        both.append(level)
        level = level.worse
    return [
        order for level in sorted(both, key=lambda level: -level.rank) for order in queue(level)
    ]


def queue(level):
    order = level.first
    while order is not None:
        yield order
        order = order.behind


class Recorder(Listener):
    """Writes the reports, and keeps its own accounts from nothing but what it hears."""

    def __init__(self):
        self.reports = []
        self.names = {}  # by owner's id
        self.open = {}  # quantity by id
        self.visible = {}  # (symbol, buy, price, quantity) by id, in order of arrival
        self.seqs = {}

    def tell(self, owners, write, *values):
        out = BytesWriter()
        write(out, *values)
        names = frozenset(self.names[owner.id] for owner in owners)
        self.reports.append(Report(out.getvalue().decode().removesuffix("\n"), names))

    def accepted(self, order):
        self.open[order.id] = order.quantity
        self.tell([order.owner], reports.write_accepted, order.ref, order.id)

    def traded(self, trade_id, maker, taker, quantity, price):
        for order in (maker, taker):
            self.open[order.id] -= quantity
            if self.open[order.id] == 0:
                del self.open[order.id]
        values = (trade_id, maker.side.buy, maker.id, taker.id, quantity, price)
        self.tell([maker.owner, taker.owner], reports.write_trade, *values, instrument_of(maker))

    def cancelled(self, sender, order):
        assert self.open.pop(order.id) == order.quantity
        self.tell([order.owner, sender], reports.write_cancelled, order.id)

    def amended(self, sender, order, quantity, price):
        self.open[order.id] = quantity
        write, values = reports.write_amended, [order.id, quantity, price]
        if order.level is None:
            write = reports.write_stop_amended
            values.append(trigger_text(order.extras.terms, instrument_of(order)))
        self.tell([order.owner, sender], write, *values, instrument_of(order))

    def dropped(self, order, reason):
        assert self.open.pop(order.id) == order.quantity
        values = (order.id, order.quantity, reason, instrument_of(order))
        self.tell([order.owner], reports.write_dropped, *values)

    def triggered(self, order):
        self.tell([order.owner], reports.write_triggered, order.id)

    def shown(self, order, change):
        assert (order.id in self.visible) == (change != ADDED)
        if change == REMOVED:
            del self.visible[order.id]
        else:
            symbol = instrument_of(order).symbol
            self.visible[order.id] = (symbol, order.side.buy, order.price, order.visible())

    def changed(self, book):
        symbol = book.instrument.symbol
        self.seqs[symbol] = self.seqs.get(symbol, 0) + 1


def instrument_of(order):
    return order.side.book.instrument


class Driver:
    def __init__(self, listings=(APPLES,), accounts=(), start=(), credit=()):
        self.recorder = Recorder()
        self.engine = Engine(self.recorder)
        self.parser = Parser(self.engine.instruments)
        self.accounts = accounts
        self.owners = {}
        self.connections = {}
        self.rejected = None
        for symbol, price_decimals, quantity_decimals, batch, keys in listings:
            fixed = Instrument(
                symbol, price_decimals, quantity_decimals, MATCHING[batch]
            ).settings()
            instrument = read_instrument(symbol, f"{fixed},{keys}".split(","))
            self.engine.add_instrument(instrument).watched = True
        self.engine.funds.start, self.engine.funds.credit = (
            {asset: read_money(str(amount), asset) for asset, amount in dict(table).items()}
            for table in (start, credit)
        )

    def send(self, name, line):
        owner, self.sender = self.owner(name), name
        self.parser.command.connection = self.connections.get(name, 0)
        self.parser.feed(line.encode() + b"\n")
        try:
            if self.parser.read():
                self._obey(owner, self.parser.command)
        except Rejected as rejected:
            self.rejected = str(rejected)
            self._answer(f"R,{rejected.code}")
        return self._take()

    def advance(self, now_us):
        self.engine.advance(now_us)
        return self._take()

    def leave(self, guest):
        self.engine.leave(self.owner(guest))

    def connect(self, account, number):
        self.connections[account] = number

    def disconnect(self, account, spared=()):
        self.engine.disconnect(self.owner(account), list(spared))
        return self._take()

    def owner(self, name):
        if name not in self.owners:
            self.owners[name] = owner = Owner(name if name in self.accounts else "")
            self.engine.join(owner)
            self.recorder.names[owner.id] = name
        return self.owners[name]

    def book(self, symbol=None):
        index = self.engine.instruments.named(symbol).index if symbol else 0
        return self.engine.books[index]

    def book_line(self, symbol=None, depth=5):
        book = self.book(symbol)
        instrument = book.instrument
        line = f"B,{instrument.symbol},{book.seq}"
        for side in (book.bids, book.asks):
            line += "," + " ".join(
                f"{quantity_text(level.visible, instrument.quantity_decimals)}"
                f"@{price_text(level.price, instrument.price_decimals)}"
                for level in list(levels(side))[:depth]
            )
        if book.phase != OPEN:
            line += f",phase={PHASE_NAMES[book.phase]}"
        if book.phase == AUCTION and (price := auction_price(book, self.engine.budget)):
            line += f",indicative={price_text(price, instrument.price_decimals)}"
        return line

    def balance_lines(self, name):
        balances = self.engine.funds.balances(self.owner(name))
        return [
            f"BALANCE,{a},{money_text(total)},{money_text(held)}" for a, total, held in balances
        ]

    def house_lines(self):
        assets = sorted(self.engine.funds.assets.items())
        return [f"HOUSE,{name},{money_text(a.issued)},{money_text(a.fees)}" for name, a in assets]

    def _transfer(self, sign, owner, name, amount, number="n=-1"):
        if name not in self.engine.funds.assets:
            raise Rejected("bad-option", "no such asset")
        amount = sign * read_money(amount, "amount", "bad-quantity")
        transfer = (self.engine, owner, self.engine.funds.assets[name], amount, int(number[2:]))
        house.check_transfer(*transfer)
        house.transfer(*transfer)
        self._answer("OK")

    def _take(self):
        taken, self.recorder.reports = self.recorder.reports, []
        return taken

    def _answer(self, line):
        self.recorder.reports.append(Report(line, frozenset([self.sender])))

    def _obey(self, owner, command):
        if command.kind == commands.ORDER:
            self.engine.submit(owner, command)
        elif command.kind == commands.CANCEL_ALL:
            self.engine.cancel_all(owner, command.instrument)
            self._answer("OK")
        elif command.kind == commands.REQUEST:
            self._request(command.words[0].upper(), *command.words[1:])
        elif (order := self._target(owner, command)) is None:
            self._answer("I,not-open" if command.kind == commands.CANCEL else "R,unknown-order")
        elif command.kind == commands.CANCEL:
            self.engine.cancel(owner, order)
        else:
            command.scale(instrument_of(order))
            amounts = command.quantity, command.price
            if command.kind == commands.AMEND:
                self.engine.amend(owner, order, *amounts, command.expected)
            else:
                self.engine.amend_stop(owner, order, *amounts, command.terms, command.expected)

    def _target(self, owner, command):
        if not command.by_id:
            return self.engine.find(owner, command.ref)
        order = self.engine.by_id(command.ref)
        return order if order and (order.owner is owner or order.owner.left) else None

    def _request(self, word, symbol="", *rest):
        if word == "SET":
            rules = changed_rules(self.book(symbol).instrument, read_changes(rest))
            house.check_new_rules(self.engine, self.book(symbol), rules)
            self._answer("OK")
            house.change_rules(self.engine, self.book(symbol), rules)
        elif word == "SETTLE":
            book = self.book(symbol)
            price = read_exact(rest[0], book.instrument.price_decimals, "price", "bad-price", True)
            house.check_settlement(self.engine, book, price)
            self._answer("OK")
            for owner in house.starts_due(self.engine, book, map(self.owner, self.accounts)):
                self.engine.funds.grant(owner.wallet, self.engine.funds.start)
            house.settle(self.engine, book, price)
        elif word in ("DEPOSIT", "WITHDRAW"):
            self._transfer(1 if word == "DEPOSIT" else -1, self.owner(symbol), *rest)
        elif word == "BALANCES":
            for line in [*self.balance_lines(self.sender), "OK"]:
                self._answer(line)
        elif word == "BOOK":
            self._answer(self.book_line(*([None, int(symbol)] if symbol.isdigit() else [symbol])))
        elif word == "MATCH":
            self._answer("OK")
            self.engine.match(self.book(symbol))
        elif word in PHASES:
            self._answer("OK")
            self.engine.set_phase(self.book(symbol), PHASES[word])
        else:
            self._answer("R,bad-command")
