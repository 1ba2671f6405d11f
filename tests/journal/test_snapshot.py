"""A snapshot, and the records alone, each lead to the exchange that they came from."""

import pytest

from tests.journal.floor import ACCOUNTS, DAWN_US, OWNERS, Caller, script
from tests.reference import config_text, ruled_config_text
from tradepit_server.config import Config, read_config
from tradepit_server.engine.book import Book, Side
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.engine.ladder import Level
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner, Position
from tradepit_server.engine.wallet import Balance
from tradepit_server.exchange import records, snapshot
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.exchange.configure import apply_config
from tradepit_server.exchange.encoding import BadRecord, RecordReader, RecordWriter
from tradepit_server.exchange.replay import replay
from tradepit_server.gateway.gateway import Gateway


class Live:
    def __init__(self, ruled=False):
        self.exchange = exchange = snapshot.new_exchange()
        self.gateway = Gateway(exchange, Config(), MemoryArchive(0), None, lambda: None)
        exchange.recording = True
        records.start(exchange, RULES_VERSION, "first")
        apply_config(exchange, read_config(ruled_config_text() if ruled else config_text()), False)
        self.callers = {owner: Caller(self.gateway) for owner in OWNERS}
        self.callers["ann"].say("LOGIN,ann,cancel-on-disconnect")
        self.callers["bob"].say("LOGIN,bob")

    def run(self, now_us, owner, line):
        self.callers[owner].say(line)
        batches = []
        while self.gateway.has_work():
            batches.append(self.gateway.serve(now_us))
            self.gateway.release()
        return list(filter(None, batches))


def fields(value):
    """Every public attribute, found by looking: so one that the snapshot forgets is noticed."""
    if isinstance(value, list):
        return [fields(each) for each in value]
    if value is None or isinstance(value, int | str | bytes):
        return value
    if isinstance(value, dict):
        kept = {key: each for key, each in value.items() if not is_idle(each)}
        return {key: fields(each) for key, each in kept.items()}
    found = {}
    for name in dir(value):
        if name[0] == "_" or name in REBUILT or callable(part := getattr(value, name)):
            continue
        short = [key for kind, key in NAMED_BY.items() if isinstance(part, kind)]
        found[name] = getattr(part, short[0]) if short else fields(part)
    return found


def is_idle(value):
    if isinstance(value, Balance):
        return value.total == value.held == 0
    return isinstance(value, Position) and value.idle()


NAMED_BY = {Order: "id", Owner: "id", Side: "buy", Book: "seq", Level: "visible"}
REBUILT = {"next_by_id", "next_by_ref", "ladder", "opposite", "stops", "watched"}
REBUILT |= {
    "stop_entry",
    "expiry_entry",
    "opening",
    "spare",
    "buy_holds",
    "sell_holds",
    "first_phase",
}
REBUILT |= {
    "logins",
    "outboxes",
    "only_outbox",
    "batch_first",
    "page",
    "page_first",
    "page_time_us",
}


def state(exchange):
    engine = exchange.engine
    owners = list(engine.open_orders.owners.values())
    return {
        "counters": (engine.clock_us, engine.last_order_id, engine.last_owner_id),
        "matcher": fields(engine.matcher),
        "expiry": engine.open_orders.next_expiry_us,
        "books": fields([[book, book.bids, book.asks] for book in engine.books]),
        "owners": fields(owners),
        "orders": fields([owner.orders() for owner in owners]),
        "peaks": [
            order.side.stops.peak_price(order)
            for owner in owners
            for order in owner.orders()
            if order.extras is not None and order.extras.stop_entry is not None
        ],
        "tapes": fields(
            [[each.tape.recent(), each.tape.series] for each in exchange.publisher.channels]
        ),
        "funds": fields(engine.funds),
        "configured": exchange.configured,
        "histories": fields(exchange.histories),
    }


@pytest.mark.parametrize("seed", range(8))
def test_snapshots_and_the_records_alone_reach_the_live_state(seed):
    ruled = seed % 2 == 1
    live, replayed, restored = Live(ruled), snapshot.new_exchange(), snapshot.new_exchange()
    for count, command in enumerate(script(seed, 400, ruled)):
        for batch in live.run(*command):
            for copy in (replayed, restored):
                again = replay(copy, batch.records, batch.digest)
                assert again.reports == batch.reports
                assert fields(again.trades) == fields(batch.trades)
        if count % 10 == 0:
            restored = snapshot.restore(snapshot.take(restored))
        if count % 100 == 0:
            assert state(restored) == state(replayed) == state(live.exchange)
    assert set(restored.accounts) == set(ACCOUNTS)
    assert snapshot.take(restored) == snapshot.take(replayed) == snapshot.take(live.exchange)


def test_the_largest_values_come_back():
    live, most = Live(), 10**18 - 1
    for ref in range(2**63 - 12, 2**63):
        live.run(DAWN_US, "ann", f"O,{ref},B,WHEAT,{most},{most}")
        live.run(DAWN_US, "bob", f"O,,S,WHEAT,{most - 1},{most}")
        live.run(DAWN_US, "bob", "MATCH,WHEAT")
    restored = snapshot.restore(snapshot.take(live.exchange))
    assert restored.accounts["ann"].position(2).cash == -12 * (most - 1) * most
    assert state(restored) == state(live.exchange)


@pytest.mark.parametrize("total", [0, 1, -1, 63, -64, 64, 2**63, -(2**63), -(10**50)])
def test_a_total_has_any_size_and_sign(total):
    write = RecordWriter()
    write.total(total)
    assert RecordReader(write.take()).total() == total


def test_any_flipped_bit_or_cut_is_refused():
    live = Live()
    live.run(DAWN_US, "ann", "buy 1 1")
    taken = snapshot.take(live.exchange)
    for place in range(len(taken)):
        flipped = taken[:place] + bytes([taken[place] ^ 1 << place % 8]) + taken[place + 1 :]
        for damaged in (flipped, taken[:place]):
            with pytest.raises(BadRecord) as refusal:
                snapshot.restore(damaged)
            assert "upgrade" not in str(refusal.value)
