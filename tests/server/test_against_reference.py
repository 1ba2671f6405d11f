"""Every connection's whole stream, beside what the reference says that it should be."""

import random
import re
from collections import Counter
from dataclasses import dataclass, field

import pytest

from tests.reference import (
    CREDIT,
    LISTINGS,
    RULED_LISTINGS,
    START,
    Flow,
    Reference,
    RuledFlow,
    config_text,
    ruled_config_text,
)
from tests.reference.reading import require
from tests.server.helpers import OrderBook
from tradepit_protocol.times import read_time


@dataclass
class Seat:
    """A connection, and what the model knows of it."""

    peer: object
    owner: str
    marked: bool = False
    timed: bool = False
    trades: set = field(default_factory=set)
    book: tuple = ()  # symbol and depth
    levels: str = ""  # as last sent
    lines: int = 0
    expected: list = field(default_factory=list)


class Model(Reference):
    """The reference, with what the gateway adds: line numbers, marks and subscriptions."""

    def __init__(self, ruled=False):
        super().__init__(
            *((RULED_LISTINGS, ["desk"], START, CREDIT) if ruled else (LISTINGS, ["desk"]))
        )
        self.seats = []
        self.books_by_seq = {}
        self._symbols = {}
        self._sender = None

    def type(self, seat, line):
        self._count(seat, answered=bool(line) and not line.startswith("#"))
        self._sender = seat
        self._symbols |= {
            order.id: None
            if "HIDDEN" in order.options
            else order.book.listing.symbol  # its X is private
            for order in self.market.orders
        }
        self.send(seat.owner, line)
        return line

    def request(self, seat, line, answer="OK"):
        self._count(seat)
        seat.expected.append(answer)
        return line

    def resubscribe(self, seat, chance):
        symbol, depth = chance.choice(list(self.books)), chance.choice([1, 2, 5])
        seat.trades = chance.choice([set(), {symbol}, set(self.books)])
        seat.book = chance.choice([(), (symbol, depth)])
        lines = [self.request(seat, "UNSUB,trades,book")]
        if seat.trades:
            which = f",{symbol}" if len(seat.trades) == 1 else ""
            lines.append(self.request(seat, f"SUB,trades{which}"))
        if seat.book:
            lines.append(self.request(seat, f"SUB,book,{depth},{symbol},every"))
            seat.levels = ""
            self._show_book(seat)
        return lines

    def _count(self, seat, answered=True):
        seat.lines += 1
        if seat.marked and answered:
            seat.expected.append(f"=,{seat.lines}")

    def _finish(self):
        reports = super()._finish()
        for line, to in reports:
            if line[0] in "ATXUDG":
                for seat in self.seats:
                    if seat.owner in to or self._symbol_of(line) in seat.trades:
                        seat.expected.append(f"{self.now_us} {line}" if seat.timed else line)
            else:
                numbered = re.sub("^([RI]),", rf"\1,{self._sender.lines},", line)
                self._sender.expected.append(numbered)
        for seat in self.seats:
            if seat.book:
                self._show_book(seat)
        whole = self.book_line("APPLES", 1000).partition(",phase")[0]
        self.books_by_seq[self.books["APPLES"].seq] = whole
        return reports

    def _symbol_of(self, line):
        fields = line.split(",")
        if fields[0] == "T":
            return [*fields, "APPLES"][7]
        return self._symbols[int(fields[1])] if fields[0] == "X" else None

    def _show_book(self, seat):
        line = self.book_line(*seat.book)
        if (levels := line.split(",", 3)[3]) != seat.levels:
            seat.levels = levels
            seat.expected.append(line)

    def _set_phase(self, sender, book, phase):
        require(not (book.listing.batch and phase == "auction"), "not-allowed")
        super()._set_phase(sender, book, phase)


def comparable(received):
    """Without the texts of rejects, and with each report's time in front of it."""
    lines, time = [], ""
    for line in received:
        if line[0] == "@":
            assert not lines or lines[-1][0] != "="
            time = f"{read_time(line[2:])} "
        elif line[0] in "RI":
            lines.append(",".join(line.split(",")[:3]))
        elif line[0] != "#":
            lines.append(time + line if line[0] in "ATXUDG" else line)
    return lines


def take_seats(exchange, model, chance, timed):
    for owner in ("ann", "bob", "cy", "desk", "desk"):
        seat = Seat(
            exchange.connect(), owner, chance.random() < 0.5, timed and chance.random() < 0.5
        )
        setup = ["LOGIN,desk"] * (owner == "desk") + ["SUB,time"] * seat.timed
        setup += ["MARK"] * seat.marked
        seat.peer.ask(*setup)
        seat.lines = len(setup)
        model.seats.append(seat)


def burst(model, flow, seat, chance):
    lines = []
    for _ in range(chance.randint(1, 12)):
        if chance.random() < 0.06:
            lines += model.resubscribe(seat, chance)
        else:
            queries = ["BOOK,3", "POSITIONS", "BALANCES", "HOUSE"]
            query = chance.choice(queries) if chance.random() < 0.06 else None
            lines.append(model.type(seat, query or flow.line(seat.owner)))
    return lines


@pytest.mark.parametrize("seed", range(12))
def test_sessions_that_share_batches(rig, seed):
    ruled, chance = seed >= 8, random.Random(seed)
    exchange, model = rig(ruled_config_text() if ruled else config_text()), Model(ruled)
    flow = (RuledFlow if ruled else Flow)(seed, model)
    take_seats(exchange, model, chance, timed=True)
    watcher = exchange.connect()
    for batch in range(30):
        exchange.now_us += chance.choice([0, 1, 300_000])
        model.advance(exchange.now_us)
        for seat in chance.sample(model.seats, chance.randint(1, 4)):
            seat.peer.type(*burst(model, flow, seat, chance))
            if batch == 10 and not watcher.session.queued:
                watcher.type("SUB,orders")
        exchange.batch()
        assert not exchange.gateway.has_work()
    for seat in model.seats:
        assert comparable(seat.peer.take()) == seat.expected
    book = OrderBook()
    rebuilt = [line for line in map(book.apply, watcher.take()[1:]) if line]
    first = int(rebuilt[0].split(",")[2])
    assert rebuilt == [
        model.books_by_seq[seq] for seq in range(first, model.books["APPLES"].seq + 1)
    ]


def test_pipelined_sockets(serve):
    seed = 100
    exchange, model, chance = serve(config=config_text()), Model(), random.Random(seed)
    flow = Flow(seed, model, without=["expire"])
    take_seats(exchange, model, chance, timed=False)
    received = {id(seat): [] for seat in model.seats}
    for seat in model.seats:
        seat.lines += 1  # the PING of `ask`
    for seat in [*chance.choices(model.seats, k=120), *model.seats]:
        received[id(seat)] += seat.peer.ask(*burst(model, flow, seat, chance))
        model.request(seat, "PING", "PONG")
        seat.expected.pop()
    kinds = Counter()
    for seat in model.seats:
        model.request(seat, "QUIT")
        seat.peer.send("QUIT")
        assert comparable(received[id(seat)] + seat.peer.read_to_end()) == seat.expected
        kinds.update(line[0] for line in seat.expected)
    assert kinds.keys() >= set("ATXURIB")
