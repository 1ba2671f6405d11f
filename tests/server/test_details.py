"""DETAIL and EXPLAIN: reports from which a program or a person can follow an account."""

import random
from collections import Counter
from decimal import Decimal

import pytest

from tests.reference import LISTINGS, Flow, Reference, config_text
from tests.server.helpers import FRUIT, account, log_in

NOW = "time=2027-01-15T08:00:00.000000Z"


def test_each_kind_of_report_has_its_details(rig):
    exchange = rig(FRUIT)
    ann, guest = exchange.connect(), exchange.connect()
    ann.ask("DETAIL", "LOGIN,ann")
    assert ann.ask("O,1,B,10,99.5,POST", "O,2,S,3,BEST,stop=99.5,expire=1s,stp=resting") == [
        f"A,1,1,n=1,{NOW},side=B,symbol=APPLES,qty=10,price=99.5,style=POST",
        f"A,2,2,n=2,{NOW},side=S,symbol=APPLES,qty=3,price=BEST,stop=99.5,"
        "expire=2027-01-15T08:00:01.000000Z,stp=resting",
    ]
    assert guest.ask("DETAIL", "sell 4 BEST")[1:] == [
        f"A,,3,{NOW},side=S,symbol=APPLES,qty=4,price=BEST,limit=99.5",
        f"T,1,B,1,3,4,99.5,{NOW},side=S",
    ]
    assert ann.ask("M,2,2,101", "O,3,B,PEARS,2,5,show=1,oco=2", "C,2") == [
        f"T,1,B,1,3,4,99.5,n=3,{NOW},side=B",
        f"G,2,n=4,{NOW},limit=99.5",
        f"D,1,6,self-trade,n=5,{NOW}",
        f"U,2,2,101.0,n=6,{NOW}",
        f"A,3,4,n=7,{NOW},side=B,symbol=PEARS,qty=2,price=5.0,show=1,oco=2",
        f"X,2,n=8,{NOW}",
        f"D,4,2,oco,n=9,{NOW}",
    ]
    assert ann.ask("buy PEARS 1 5", "sell PEARS 1 5")[-1] == (
        f"T,2,B,5,6,1,5.0,PEARS,n=12,{NOW},side=both"
    )


def test_a_subscriber_gets_its_own_trades_once_with_details_and_others_without(rig):
    exchange = rig()
    own, plain, other = (exchange.connect() for _ in range(3))
    own.ask("DETAIL", "SUB,trades", "buy 2 9")
    plain.ask("SUB,trades")
    other.type("sell 1 9", "buy 1 10", "sell 1 10")
    own.type("cancel 1")
    exchange.settle()
    first, second = "T,1,B,1,2,1,9.0", "T,2,B,3,4,1,10.0"
    assert own.take() == [f"{first},{NOW},side=B", second, f"X,1,{NOW}"]
    assert plain.take() == [first, second, "X,1"]


def test_an_admin_who_cancels_gets_its_own_number_and_a_plain_connection_no_extra_byte(rig):
    exchange = rig(account("ann") + account("boss", "admin"))
    ann, boss = log_in(exchange, "ann"), log_in(exchange, "boss")
    ann.ask("buy 1 9", "buy 1 9")
    assert boss.ask("DETAIL", "cancel 2") == ["OK", f"X,2,n=1,{NOW}"]
    assert ann.take() == ["X,2"]


def test_explain_follows_each_report_with_a_sentence_also_in_a_resend(rig):
    exchange = rig()
    ann = exchange.connect()
    ann.ask("EXPLAIN", "LOGIN,ann")
    told = ann.ask("buy 10 99.5 POST", "stop sell 9 99.5")
    exchange.connect().ask("sell 4 99")
    told += ann.ask("buy 2 90 HIDDEN", "amend 4 3 91", "cancel 4")
    assert told[1::2] == [
        "# order 1 is accepted: buy 10 APPLES at 99.5, with POST",
        "# order 2 is accepted: sell 9 APPLES at any price, with stop=99.5",
        "# you bought 4 APPLES at 99.5; 6 of order 1 are still open",
        "# a trade reached the stop of order 2, which now runs",
        "# your orders 1 and 2 traded 6 APPLES at 99.5 with each other",
        "# the open 3 of order 2 are dropped: it could not trade now, and may not rest",
        "# order 4 is accepted: buy 2 APPLES at 90.0, with HIDDEN",
        "# order 4 is now for 3 APPLES at 91.0",
        "# order 4 is cancelled",
    ]
    assert exchange.connect().ask("EXPLAIN", "LOGIN,ann,from=1")[2:] == told


class Follower:
    """Knows an account from its detailed reports alone."""

    def __init__(self):
        self.orders, self.net, self.cash, self.count = {}, Counter(), Counter(), 0

    def hear(self, line):
        kind, *fields = line.split(",")
        said = dict(field.split("=") for field in fields if "=" in field)
        self.count += 1
        assert int(said["n"]) == self.count
        if kind == "A":
            price = said.get("limit", said["price"])
            self.orders[fields[1]] = [said["side"], said["symbol"], Decimal(said["qty"]), price]
        elif kind == "T":
            _, maker_side, maker, taker, quantity, price = fields[:6]
            made, took = said["side"] in (maker_side, "both"), said["side"] != maker_side
            for order_id in [maker] * made + [taker] * took:
                self._fill(order_id, Decimal(quantity), Decimal(price))
        elif kind == "U" and fields[0] in self.orders:
            self.orders[fields[0]][2:] = Decimal(fields[1]), fields[2]
        elif kind == "G":
            self.orders[fields[0]][3] = said.get("limit", self.orders[fields[0]][3])
        elif kind != "U":
            self.orders.pop(fields[0], None)

    def _fill(self, order_id, quantity, price):
        order = self.orders[order_id]
        bought = quantity if order[0] == "B" else -quantity
        self.net[order[1]] += bought
        self.cash[order[1]] -= bought * price
        order[2] -= quantity
        if order[2] == 0:
            del self.orders[order_id]


@pytest.mark.parametrize("seed", range(12))
def test_a_follower_that_placed_no_order_knows_the_orders_and_positions(rig, seed):
    exchange, reference = rig(config_text()), Reference(LISTINGS, accounts=["desk"])
    flow, chance, follower, heard = Flow(seed, reference), random.Random(seed), Follower(), []
    peers = {owner: exchange.connect() for owner in ("desk", "guest")}
    peers["desk"].ask("LOGIN,desk")
    watcher = exchange.connect()
    watcher.ask("DETAIL", "LOGIN,desk")
    for _ in range(250):
        exchange.now_us += chance.choice([0, 1, 300_000])
        reference.advance(exchange.now_us)
        owner = chance.choice(list(peers))
        reference.send(owner, line := flow.line(owner))
        peers[owner].ask(line)
        for report in watcher.take():
            heard.append(report)
            follower.hear(report)
        rows = [row.split(",") for row in watcher.ask("ORDERS", "POSITIONS")]
        listed = {f[2]: [f[3], f[4], Decimal(f[5]), f[6]] for f in rows if f[0] == "L"}
        assert follower.orders == listed
        positions = {f[1]: (Decimal(f[2]), Decimal(f[3])) for f in rows if f[0] == "POSITION"}
        assert {key: (net, follower.cash[key]) for key, net in follower.net.items()} == positions
    first = chance.randint(1, len(heard))
    assert exchange.connect().ask("DETAIL", f"LOGIN,desk,from={first}")[2:] == heard[first - 1 :]


def trade_a_while(server):
    """Returns all that the account `desk` was told, with details."""
    reference = Reference(LISTINGS, accounts=["desk"])
    flow, desk, guest = Flow(7, reference, without=["expire"]), server.connect(), server.connect()
    told = desk.ask("DETAIL", "LOGIN,desk", "buy 1 1 expire=1d")
    for owner in ["desk", "guest"] * 60:
        reference.send(owner, line := flow.line(owner))
        answer = (desk if owner == "desk" else guest).ask(line)
        told += answer if owner == "desk" else []
    return [line for line in told + desk.ask() if line[0] in "ATXUDG"]


def test_a_resend_after_kill_9_is_the_same_byte_for_byte(serve, tmp_path):
    config = config_text() + "[journal]\nsnapshot_every_bytes = 2000\n"
    server = serve("--data", tmp_path / "data", config=config)
    told = trade_a_while(server)
    server.kill()
    again = serve("--data", tmp_path / "data", config=config).connect()
    assert again.ask("DETAIL", "LOGIN,desk,from=1")[2:] == told
