"""Orders and levels are hidden from the cycle collector, so a link left uncut is a leak."""

import gc
import random
import sys
from contextlib import closing

from tests.engine.driver import Driver
from tests.reference import LISTINGS, Flow, Reference
from tradepit_server.engine.book import Book
from tradepit_server.engine.owner import Owner, Position


def alive(*kinds):
    gc.collect()
    return sum(type(thing) in kinds for thing in gc.get_objects())


def test_nothing_outlives_a_closed_engine():
    before = alive(Book, Owner)  # a leaked order would keep both alive
    for seed in range(20):
        chance = random.Random(seed)
        reference, real = Reference(LISTINGS), Driver(LISTINGS)
        flow = Flow(seed, reference)
        for owner in chance.choices("ab", k=150):
            line = flow.line(owner)
            reference.send(owner, line)
            real.send(owner, line)
        real.engine.close()
    del real
    assert alive(Book, Owner) == before


def test_a_guest_is_freed_once_it_has_left_and_its_last_order_has_ended():
    real = Driver()
    with closing(real.engine):
        real.send("stays", "buy 1 1")
        before = alive(Owner, Position)
        for n in range(50):
            real.send(n, "O,1,S,1,10")
            real.send(n, "O,2,S,1,MKT,stop=1,oco=1")
            real.leave(n)
        real.leave("never traded")
        real.owners = {"stays": real.owners["stays"]}
        assert alive(Owner) >= 50
        real.send("stays", "market buy 50")
        assert alive(Owner, Position) == before


def test_memory_is_flat_as_orders_and_levels_come_and_go():
    def churn():
        for price in range(1, 700):
            real.send("a", f"O,{price},S,2,{price},show=1,expire=1s")
            real.send("a", f"O,,B,1,MKT,stop={price},oco={price}")
        real.send("a", "market buy 500")
        real.send("a", "C,ALL")
        gc.collect()
        return sys.getallocatedblocks()

    real = Driver()
    churn()
    before = churn()
    assert churn() - before < 30
