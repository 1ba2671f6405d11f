"""The engine and the reference take the same random lines, and must agree after each.

TRADEPIT_SEEDS=20000 makes it a long run.
"""

import os
import random
from collections import Counter
from contextlib import closing

import pytest

from tests.engine.pair import Pair
from tests.reference import CREDIT, LISTINGS, RULED_LISTINGS, START, Flow, Listing, RuledFlow

SEEDS = int(os.environ.get("TRADEPIT_SEEDS", "40"))
PARTS = 10


def run_mix(seed, steps=150, ruled=False):
    chance = random.Random(-seed)
    funds = {"start": START, "credit": CREDIT} if ruled else {}
    with closing(Pair(RULED_LISTINGS if ruled else LISTINGS, accounts=["desk"], **funds)) as pair:
        flow = (RuledFlow if ruled else Flow)(seed, pair.reference)
        owners = ["guest", "desk", "other"][: chance.randint(1, 3)]
        for step in range(steps):
            owner, luck = chance.choice(owners), chance.random()
            if luck < 0.05:
                pair.do("advance", pair.reference.now_us + chance.randint(-1, 4) * 500_000)
            elif luck < 0.06 and owner == "desk":
                pair.do("disconnect", owner, chance.sample([1, 2], chance.randint(0, 2)))
            elif luck > 0.95:
                pair.do("connect", owner, chance.randint(0, 2))
            elif luck < 0.06:
                pair.do("leave", owner)
                owners[owners.index(owner)] = f"guest{step}"
            else:
                pair.do("send", owner, flow.line(owner))
            pair.check()
        return pair.seen


@pytest.mark.timeout(0)
@pytest.mark.parametrize("part", range(PARTS))
def test_random_mixes_of_everything(part):
    for seed in range(part, SEEDS, PARTS):
        run_mix(seed)


def test_the_mixes_reach_every_report_and_reject():
    assert set(sum(map(run_mix, range(20)), Counter())) == {
        *("A", "T", "X", "U", "G", "OK", "not-open"),
        *("unfilled", "self-trade", "expired", "oco", "disconnect"),
        *("bad-command", "bad-side", "bad-quantity", "bad-price", "bad-option", "unknown-symbol"),
        *("unknown-order", "duplicate-ref", "not-resting", "changed", "would-trade"),
        *("too-large", "line-too-long", "halted"),
    }


@pytest.mark.timeout(0)
def test_random_mixes_with_rules_and_money_agree_and_reach_all_that_those_add():
    seen = sum((run_mix(seed, ruled=True) for seed in range(SEEDS // 2)), Counter())
    new = {"price-band", "risk-limit", "insufficient-funds", "not-allowed", "funds", "settled"}
    assert new <= set(seen)


def tangled_order(chance, owner, reference):
    """An ask or a stop, most often linked to another."""
    line = chance.choice(
        [
            f"O,,S,{chance.randint(1, 6)},{chance.randint(10, 13)}",
            f"O,,S,{chance.randint(2, 8)},{chance.randint(10, 13)},show={chance.randint(1, 3)}",
            f"O,,{chance.choice('BS')},2,MKT,stop={chance.randint(10, 13)}",
            f"O,,{chance.choice('BS')},2,MKT,trail={chance.randint(1, 3)}",
            f"O,,{chance.choice('BS')},PEARS,2,10{chance.choice(['', ',stop=11'])}",
        ]
    )
    return line + link(chance, owner, reference)


def link(chance, owner, reference):
    free = [order.id for order in reference.orders(owner) if not order.partner]
    return f",oco={chance.choice(free)}" if free and chance.random() < 0.7 else ""


@pytest.mark.timeout(0)
def test_fok_foresees_what_oco_stp_icebergs_and_stops_will_do():
    filled = Counter()
    for seed in range(SEEDS * 3):
        chance = random.Random(seed)
        with closing(Pair([Listing(), Listing("PEARS")])) as pair:
            last = chance.randint(9, 14)
            pair.do("send", "a", f"buy 1 {last}")
            pair.do("send", "a", f"sell 1 {last}")
            for owner in chance.choices("ab", k=chance.randint(2, 12)):
                pair.do("send", owner, tangled_order(chance, owner, pair.reference))
            stp = chance.choice(["", "", ",stp=resting", ",stp=incoming", ",stp=both"])
            oco = link(chance, "a", pair.reference) if seed % 2 else ""
            limit = chance.choice([12, 13])
            on_offer = pair.real.book().asks.ladder.quantity_from(-limit * 100)
            # Going down finds the exact quantity at which the order begins to fill.
            for quantity in range(on_offer if not oco else chance.randint(0, on_offer), 0, -1):
                reports = pair.do("send", "a", f"O,,B,{quantity},{limit},FOK{stp}{oco}")
                traded = any(report.line[0] == "T" for report in reports)
                filled[traded] += 1
                if traded or oco:
                    break
            pair.check()
    assert min(filled[True], filled[False]) > SEEDS // 2


@pytest.mark.timeout(0)
def test_an_auction_has_the_price_and_volume_that_brute_force_finds():
    for seed in range(SEEDS * 3):
        chance = random.Random(seed)
        with closing(Pair([Listing(price_decimals=0)])) as pair:
            if last := chance.choice([0, chance.randint(1, 12)]):
                pair.do("send", "a", f"buy 1 {last}")
                pair.do("send", "a", f"sell 1 {last}")
            pair.do("send", "a", "AUCTION,APPLES")
            for side in "BS" + "".join(chance.choices("BS", k=chance.randint(0, 14))):
                show = chance.choice(["", "", ",show=1"])
                pair.do(
                    "send", "a", f"O,{side},{chance.randint(1, 3)},{chance.randint(1, 12)}{show}"
                )
            pair.check()
            price, volume = pair.reference.market.auction(pair.reference.books["APPLES"])
            trades = [report.line.split(",") for report in pair.do("send", "a", "OPEN,APPLES")[1:]]
            assert sum(int(trade[5]) for trade in trades) == volume
            assert all(int(trade[6]) == price for trade in trades)
            pair.check()
