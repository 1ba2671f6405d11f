"""The ladder, the hash tables and the stops, beside plain dicts and at sizes that reshape them."""

import random
from collections import Counter

import pytest

from tradepit_protocol.commands import MARKET, PLAIN, Terms
from tradepit_protocol.instruments import Instrument
from tradepit_server.engine.auction import auction_price
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import WorkBudget
from tradepit_server.engine.heap import EMPTY, Heap, HeapEntry
from tradepit_server.engine.ladder import Ladder
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.stops import Stops
from tradepit_server.engine.table import OrderTable
from tradepit_server.engine.trailing import TrailingStop, TrailingStops

BOOK = Book(Instrument())
OWNERS = [Owner() for _ in range(3)]
OWNERS[0].id, OWNERS[1].id, OWNERS[2].id = 1, 2, 3


def new_order(order_id, ref=0, owner=OWNERS[0]):
    return Order(order_id, ref, owner.position(0), BOOK.bids, 1, MARKET, PLAIN)


class CheckedLadder:
    def __init__(self):
        self.ladder = Ladder()
        self.levels = {}

    def add(self, rank):
        level = self.ladder.level_at(rank, abs(rank))
        assert level.rank == rank
        assert self.levels.setdefault(rank, level) is level
        level.change(1 + rank % 7, 0)

    def close(self, rank):
        level = self.levels.pop(rank)
        level.change(-level.quantity, 0)
        self.ladder.close(level)

    def check(self, ranks):
        better, level = None, self.ladder.best
        for rank in sorted(self.levels, reverse=True):
            assert level is self.levels[rank] and level.better is better
            better, level = level, level.worse
        assert level is None
        quantities = [(rank, level.quantity) for rank, level in self.levels.items()]
        for least in ranks:
            wanted = sum(quantity for rank, quantity in quantities if rank >= least)
            assert self.ladder.quantity_from(least) == wanted


@pytest.mark.parametrize("seed", range(4))
def test_a_ladder_that_grows_loses_whole_stretches_and_fills_them_again(seed):
    chance = random.Random(seed)
    checked = CheckedLadder()
    for _ in range(40):
        low = chance.randint(-3000, 3000)
        stretch = list(range(low, low + chance.choice([5, 100, 2500]), chance.choice([1, 1, 7])))
        chance.choice([list.sort, list.reverse, chance.shuffle])(stretch)
        if chance.random() < 0.1:
            for rank in list(checked.levels):
                checked.close(rank)
        elif chance.random() < 0.6:
            for rank in stretch:
                checked.add(rank)
        else:
            for rank in filter(checked.levels.__contains__, stretch):
                checked.close(rank)
        checked.check([-(10**18), 10**18, *chance.sample(range(-3000, 5500), 6), *stretch[:3]])
    for rank in list(checked.levels):
        checked.close(rank)
    checked.check([0])


@pytest.mark.parametrize("seed", range(4))
def test_a_ladder_whose_best_price_wanders_across_its_far_levels(seed):
    chance = random.Random(seed)
    checked, middle = CheckedLadder(), 0
    for step in range(1500):
        rising = step // 150 % 2 == 0
        middle += chance.randint(0, 2) * (1 if rising else -1)
        if checked.levels and chance.random() < (0.2 if rising else 0.7):
            checked.close(chance.choice([max(checked.levels), chance.choice([*checked.levels])]))
        else:
            checked.add(middle - chance.randint(0, 60))
        checked.check([middle - 10, middle - 50, middle - 100])
    for rank in list(checked.levels):
        checked.close(rank)


REFS = {
    "rising": lambda n: n,
    "high bits": lambda n: n << 48,
    "strides": lambda n: n * 1024,
    "largest": lambda n: 2**63 - 1 - n,
}


@pytest.mark.parametrize("salt", [0, 0x1E3779B97F4A7C15, 2**63 - 1, -(2**63)])
@pytest.mark.parametrize("shape", REFS)
def test_the_tables_find_what_is_in_them_as_they_grow(shape, salt):
    chance = random.Random(shape)
    ids, refs = OrderTable(False, salt), OrderTable(True, salt)
    orders = [new_order(n + 1, REFS[shape](n // 3), OWNERS[n % 3]) for n in range(9000)]
    inside = []
    for order in orders:
        ids.add(order)
        refs.add(order)
        inside.append(order)
        if chance.random() < 0.3:
            gone = inside.pop(chance.randrange(len(inside)))
            ids.remove(gone)
            refs.remove(gone)
    assert ids.count == refs.count == len(inside) > 6000
    inside = set(inside)
    for order in orders:
        wanted = order if order in inside else None
        assert ids.by_id(order.id) is refs.by_ref(order.owner.id, order.ref) is wanted
    for order in inside:
        ids.remove(order)
        refs.remove(order)


@pytest.mark.parametrize("shape", REFS)
def test_no_pattern_of_refs_makes_a_long_chain(shape):
    table = OrderTable(True, 0x1E3779B97F4A7C15)
    orders = [new_order(n, REFS[shape](n)) for n in range(5000)]
    for order in orders:
        table.add(order)
    for order in orders:
        length = 0
        while order is not None:
            length, order = length + 1, order.next_by_ref
        assert length < 16
    for order in orders:
        table.remove(order)


@pytest.mark.parametrize("buy", [False, True])
def test_many_stops_trigger_as_each_would_alone(buy):
    chance = random.Random(1)
    stops, waiting, price = Stops(buy, WorkBudget()), {}, 10_000
    sign = -1 if buy else 1
    for order_id in range(3000):
        order = new_order(order_id)
        order.extras = Extras(terms := Terms())
        if chance.random() < 0.7:
            terms.trail = chance.randint(1, 150)
        else:
            terms.stop = price + chance.randint(-100, 100)
        stops.add(order, price)
        waiting[order] = sign * price
        if chance.random() < 0.1:
            gone = chance.choice(list(waiting))
            stops.remove(gone)
            del waiting[gone]
        if chance.random() < 0.2:
            price += chance.randint(-20, 20)
            waiting = {order: max(peak, sign * price) for order, peak in waiting.items()}
            wanted = {
                order
                for order, peak in waiting.items()
                if sign * price
                <= (sign * order.extras.terms.stop or peak - order.extras.terms.trail)
            }
            stops.trigger(price, triggered := [])
            assert set(triggered) == wanted
            for order in triggered:
                del waiting[order]
    for order, peak in waiting.items():
        assert order.extras.terms.stop or stops.peak_price(order) == sign * peak
        stops.remove(order)


def test_a_heap_keeps_its_order_as_entries_come_move_and_go():
    chance, heap, inside = random.Random(1), Heap(), []
    for tie in range(2000):
        inside.append(HeapEntry(chance.randrange(50), tie, tie))
        heap.add(inside[-1])
        heap.move(chance.choice(inside), chance.randrange(50))
        if chance.random() < 0.4:
            heap.remove(inside.pop(chance.randrange(len(inside))))
    for entry in sorted(inside, key=lambda entry: (entry.key, entry.tie)):
        assert (heap.lowest_key, heap.first()) == (entry.key, entry.item)
        heap.remove(entry)
    assert heap.lowest_key == EMPTY


@pytest.mark.parametrize("seed", range(30))
def test_the_auctions_search_agrees_with_trying_every_price(seed):
    chance, book = random.Random(seed), Book(Instrument())
    book.last_price = chance.randint(1, 400)
    rests = {True: Counter(), False: Counter()}
    for _ in range(150):
        side, price, size = book.side(chance.random() < 0.5), chance.randint(1, 400), 1 + seed % 3
        side.ladder.level_at(side.sign * price, price).change(size := chance.randint(1, size), 0)
        rests[side.buy][price] += size
        if chance.random() < 0.8 or not book.crossed():
            continue
        merits = {}
        for price in sorted({*rests[True], *rests[False]}):
            demand = sum(size for at, size in rests[True].items() if at >= price)
            supply = sum(size for at, size in rests[False].items() if at <= price)
            merits[price] = (min(demand, supply), -abs(demand - supply))
        best = max(merits.values())
        ties = [price for price, merit in merits.items() if merit == best]
        nearest = min(ties, key=lambda price: abs(price - book.last_price))
        assert auction_price(book, WorkBudget(), by_pressure=False) == nearest
    for ladder in (book.bids.ladder, book.asks.ladder):
        while ladder.best is not None:
            ladder.best.change(-ladder.best.quantity, 0)
            ladder.close(ladder.best)


@pytest.mark.parametrize("step", [1, -1, 0])
def test_trailing_stops_stay_shallow_however_their_peaks_arrive(step):
    tree = TrailingStops()
    stops = [TrailingStop(n, n, n * step, 10**6) for n in range(2000)]
    for stop in stops:
        tree.add(stop)
    for stop in stops:
        depth = 0
        while (stop := stop.parent) is not None:
            depth += 1
        assert depth < 40
    tree.raise_peaks(5000)
    assert sum(stop.peak == 5000 for stop in stops) < 80  # the others are not even visited
    assert {stop.true_peak() for stop in stops} == {5000}
    tree.take(5000 - 10**6, taken := [])
    assert sorted(taken) == list(range(2000))
