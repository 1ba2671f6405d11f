"""What one command or one timer can be made to do, in counts of work and not in time."""

import random

import pytest

from tests.server.helpers import log_in
from tradepit_server.engine.budget import LINE, VISIT
from tradepit_server.engine.fill_or_kill import MAX_WASTED_STEPS
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.replay import replay
from tradepit_server.marketdata.backlogs import LARGE_BYTES, Backlogs


def work_of(exchange, peer, line):
    peer.type(line)
    exchange.batch()
    return exchange.gateway.exchange.budget.spent


def list_instruments(exchange, count):
    exchange.connect().ask(*(f"LIST,I{index}" for index in range(count)))


def test_cancelling_all_in_one_instrument_does_not_walk_the_others(rig):
    exchange = rig()
    list_instruments(exchange, 50)
    peer = exchange.connect()
    peer.ask(*(f"O,B,I{n % 50},1,9" for n in range(2000)))
    assert work_of(exchange, peer, "C,ALL,APPLES") == 0
    peer.take()
    assert peer.ask("C,ALL,I7") == [*(f"X,{n}" for n in range(8, 2001, 50)), "OK"]
    left = [n for n in range(1, 2001) if n % 50 != 8]
    assert [int(line.split(",")[2]) for line in peer.ask("ORDERS")[:-1]] == left
    assert peer.ask("C,ALL") == [*(f"X,{n}" for n in left), "OK"]


def test_idle_positions_are_forgotten(rig):
    exchange = rig()
    list_instruments(exchange, 300)
    peer = exchange.connect()
    exchange.connect().ask("O,S,I3,1,9")
    peer.ask("buy 1 9", *(f"O,B,I{n},1,9,IOC" for n in range(300)))
    positions = lambda: peer.session.account.positions  # noqa: E731
    assert len(positions()) <= 20 and peer.ask("POSITIONS") == ["POSITION,I3,1,-9", "OK"]
    peer.ask(*(f"O,B,I{n},1,9,expire=1s" for n in range(300)), "QUIT")
    exchange.now_us += 10**6
    exchange.settle()
    assert list(positions()) == [0]


@pytest.mark.parametrize("stp", ["incoming", "resting", "both"])
def test_a_fok_that_only_its_owners_order_could_fill_does_not_walk_the_book(rig, stp):
    exchange = rig()
    exchange.connect().ask(*(f"sell 1 {10 + n % 500}" for n in range(2000)))
    peer = exchange.connect()
    peer.ask("sell 5 600")
    assert work_of(exchange, peer, f"O,B,2001,600,FOK,stp={stp}") < 50 * VISIT
    assert peer.take()[-1] == "D,2002,2001,unfilled"


def test_a_fok_pays_for_what_it_walks(rig):
    exchange = rig()
    exchange.connect().ask(*["sell 1 10"] * 2000, "O,1,S,1,10", "O,2,S,1,10,oco=1")
    peer = exchange.connect()
    assert work_of(exchange, peer, "O,B,2002,10,FOK") >= 2000 * VISIT
    assert peer.take()[-1] == "D,2003,2002,unfilled"


@pytest.mark.parametrize(
    ("rules", "failing", "fills"), [(2, 50, True), (2, 51, False), (2, 500, False), (1, 51, True)]
)
def test_the_fok_stops_of_one_command_may_waste_only_so_many_steps(rig, rules, failing, fills):
    exchange, walk = rig(), MAX_WASTED_STEPS // 50
    live, peer = exchange.gateway.exchange, exchange.connect()
    live.engine.use_rules(rules)
    exchange.connect().ask(*["sell 1 10"] * (walk - 1), "O,1,S,1,10", "O,2,S,1,10,oco=1")
    peer.ask(f"O,B,{walk + 1},10,FOK")  # an earlier command's failure does not count
    peer.ask(*[f"O,B,{walk},10,FOK,stop=10"] * failing, "O,B,1,10,FOK,stop=10")
    copy, live.recording = snapshot.restore(snapshot.take(live)), True
    peer.type("buy 1 10")
    batch = exchange.gateway.serve(exchange.now_us)
    assert live.budget.spent < VISIT * (MAX_WASTED_STEPS + 2 * walk + 40 * failing)
    exchange.gateway.release()
    *_, last = lines = peer.take()
    assert sum(line.endswith(f",{walk},unfilled") for line in lines) == failing
    assert last.startswith("T,2,") if fills else last.endswith(",1,unfilled")
    replay(copy, batch.records, batch.digest)
    assert snapshot.take(copy) == snapshot.take(live)
    copy.engine.close()
    assert peer.ask("O,B,1,10,FOK")[-1].startswith("T,")  # nor does this one's count later


def test_an_indicative_price_hardly_depends_on_the_levels(rig):
    work = []
    for levels in (100, 3000):
        exchange = rig()
        peer = exchange.connect()
        peer.ask("AUCTION", *(f"O,{side},1,{n + 1}" for n in range(levels) for side in "BS"))
        work.append(work_of(exchange, peer, "BOOK,1"))
        assert peer.take()[0].endswith(f"indicative={levels // 2}.0")
    assert 0 < work[1] < 2 * work[0]


def test_a_mass_expiry_is_spread_over_batches_and_nothing_overdue_trades_or_shows(rig):
    exchange = rig()
    live, count = exchange.gateway.exchange, 12_000
    owner, buyer, viewer, pinger = log_in(exchange, "ann"), *(exchange.connect() for _ in "abc")
    leaver = log_in(exchange, "bob", "cancel-on-disconnect")
    leaver.ask("buy 1 1")
    owner.ask(*["sell 1 10 expire=1s"] * count)
    copy, live.recording = snapshot.restore(snapshot.take(live)), True

    def batch():
        made = exchange.gateway.serve(exchange.now_us)
        exchange.gateway.release()
        replay(copy, made.records, made.digest)
        assert snapshot.take(copy) == snapshot.take(live)

    exchange.now_us += 10**6
    buyer.type("market buy 1", "PING")
    exchange.gateway.end_input(buyer.session)
    exchange.gateway.hang_up(leaver.session)
    viewer.type("BOOK")
    pinger.type("PING")
    batch()
    assert 0 < len(owner.received) < count / 2
    assert (pinger.take(), buyer.received, viewer.received) == (["PONG"], [], [])
    copy = snapshot.restore(snapshot.take(copy))
    exchange.now_us -= 5  # a clock that steps back does not bring the rest back to life
    while exchange.gateway.has_work():
        batch()
    assert owner.take() == [f"D,{n + 2},1,expired" for n in range(count)]
    assert buyer.take() == [f"A,,{count + 2}", f"D,{count + 2},1,unfilled", "PONG"]
    assert viewer.take()[0].endswith(",,") and leaver.take() == ["D,1,1,disconnect"]


DEEP_BOOK = [f"O,{'BS'[price > 300]},1,{price}" for price in range(1, 601)]


def test_a_deep_view_skips_from_the_start_of_a_burst_but_not_outside_one(rig):
    exchange = rig()
    viewer, trader = exchange.connect(), exchange.connect()
    trader.ask(*DEEP_BOOK)
    viewer.ask("SUB,book,1000")
    trader.type(*["buy 1 300"] * 2000)
    exchange.batch()
    assert len(trader.take()) == 2000 and viewer.take() == trader.ask("BOOK,1000")
    trader.ask(*["buy 1 300"] * 128)
    assert len(viewer.take()) == 128


@pytest.mark.parametrize("seed", range(3))
def test_views_that_share_a_text_each_show_what_book_does(rig, seed):
    chance, exchange = random.Random(seed), rig()
    trader, viewers = exchange.connect(), {n: exchange.connect() for n in (1, 3, 5, 6, 30, 41)}
    shown = {depth: peer.ask(f"SUB,book,{depth}")[-1] for depth, peer in viewers.items()}
    for ref in range(250):
        side, price = chance.choice([("B", chance.randint(1, 62)), ("S", chance.randint(58, 120))])
        order = f"O,{ref},{side},{chance.randint(1, 30)},{price}"
        trader.ask(order if chance.random() < 0.8 else f"C,{chance.randint(0, ref)}")
        for depth, viewer in viewers.items():
            [book] = trader.ask(f"BOOK,{depth}")
            changed = book.split(",")[3:] != shown[depth].split(",")[3:]
            assert viewer.take() == [book] * changed
            shown[depth] = book


def test_a_sweep_is_staged_once_for_all_who_want_the_same_lines(rig):
    exchange = rig()
    trader, peers = exchange.connect(), [exchange.connect() for _ in range(30)]
    trader.ask(*["sell 1 9"] * 1000)
    for place, peer in enumerate(peers):
        peer.ask("SUB,trades,orders", *["SUB,time"] * (place % 2))
        peer.send = peer.received.append
    trader.ask("buy 1000 9")
    assert len({id(peer.received[-1]) for peer in peers}) == 1
    assert peers[0].received[-1].count(b"\n") == 2001


@pytest.mark.parametrize("own_line", ["before", "after"])
def test_a_maker_who_subscribes_makes_no_other_subscriber_copy_the_sweep(rig, own_line):
    exchange, count = rig(), 4000
    maker, buyer, listener, *peers = (exchange.connect() for _ in range(13))
    maker.ask(*["sell 1 9"] * count, "DETAIL")
    for peer in (maker, listener, *peers):
        peer.ask("SUB,trades")
    for peer in peers:
        peer.send = peer.received.append
    for peer in [*peers, buyer] if own_line == "before" else [buyer, *peers]:
        peer.type(*[f"buy {count} 9"] if peer is buyer else ["PING"])
    exchange.settle()
    trades = "".join(line + "\n" for line in listener.received).encode()
    wanted = b"PONG\n" + trades if own_line == "before" else trades + b"PONG\n"
    assert len(maker.received) == len(listener.received) == count
    assert all(b"".join(peer.received) == wanted for peer in peers)
    pieces = {id(piece): len(piece) for peer in peers for piece in peer.received}
    assert sum(pieces.values()) < len(trades) + len(peers) * LARGE_BYTES


class Limited(Backlogs):
    def __init__(self):
        self.most = 0

    def make_room(self, staged, largest):
        self.most = max(self.most, staged)
        return staged <= 2**20


def test_those_who_are_owed_too_much_are_dropped_while_it_is_staged(rig):
    exchange = rig()
    exchange.gateway.exchange.output.backlogs = limited = Limited()
    peers = [log_in(exchange, "ann") for _ in range(40)]
    peers[0].ask(*["sell 1 9"] * 2500)
    dropped = []
    for peer in peers:
        peer.ask("DETAIL")
        peer.drop = lambda reason, peer=peer: dropped.append(peer)
    bystander, buyer = exchange.connect(), exchange.connect()
    bystander.type("PING")
    assert len(buyer.ask("buy 2500 9")) == 2501 and bystander.take() == ["PONG"]
    assert 0 < len(dropped) < 40 and limited.most < 4 * 2**20  # of 8 MB in all
    assert all(len(peer.received) == (0 if peer in dropped else 2500) for peer in peers)


def test_subscribers_whose_own_lines_are_mixed_in_stay_within_the_limit(rig):
    exchange = rig()
    exchange.gateway.exchange.output.backlogs = limited = Limited()
    peers, dropped = [exchange.connect() for _ in range(100)], []
    for first, peer in enumerate(peers):
        peer.ask(*(f"O,S,1,{1000 + n}" for n in range(first, 4000, 100)), "DETAIL", "SUB,trades")
        peer.drop = lambda reason, peer=peer: dropped.append(peer)
    assert len(exchange.connect().ask("O,B,4000,MKT")) == 4001
    assert 0 < len(dropped) < 100 and limited.most < 9 * 2**20  # it is measured every 8 MiB
    assert all(len(peer.received) == (0 if peer in dropped else 4000) for peer in peers)


def test_a_command_that_took_many_batches_work_is_paid_for_by_its_sender(rig):
    exchange = rig()
    sweeper, other = exchange.connect(), exchange.connect()
    other.ask(*["sell 1 9"] * 3000)
    for _ in range(500):
        (peer := exchange.connect()).ask("SUB,trades")
        peer.send = peer.received.append
    sweeper.type("buy 3000 9", "PING")
    for _ in range(3):
        other.type("PING")
        exchange.batch()
        assert "PONG" not in sweeper.take()
    assert other.received.count("PONG") >= 2 and sweeper.ask() == ["PONG"]


def test_a_ping_does_not_wait_for_a_long_queue_but_an_order_keeps_its_place(rig):
    exchange = rig()
    *heavy, trader, pinger = (exchange.connect() for _ in range(8))
    trader.ask(*(f"O,{'BS'[price > 1000]},1,{price}" for price in range(1, 2001)))
    for peer in heavy:
        peer.type("SHOW,1000")  # each is a batch's work
    trader.type("PING", "buy 1 9")
    for _ in range(3):
        pinger.type("PING")
        exchange.batch()
        assert pinger.take() == ["PONG"]
    assert trader.take() == ["PONG"] and not heavy[-1].received
    assert trader.ask() == ["A,,2001"] and all(peer.received for peer in heavy)


def test_many_connections_of_an_account_each_get_their_own_form(rig):
    exchange = rig()
    forms = [[], ["DETAIL"], ["EXPLAIN"], ["DETAIL", "EXPLAIN"], ["DETAIL", "SUB,trades"]]
    peers = [log_in(exchange, "ann") for _ in forms * 3]
    for peer, lines in zip(peers, forms * 3, strict=True):
        peer.ask(*lines)
    log_in(exchange, "ann").ask("buy 2 9", "sell 1 9", "cancel 1")
    for place, lines in enumerate(forms):
        alone = log_in(rig(), "ann")
        alone.ask(*lines)
        wanted = alone.ask("buy 2 9", "sell 1 9", "cancel 1")
        assert [peer.received for peer in peers[place :: len(forms)]] == [wanted] * 3


def test_a_guest_pays_for_a_start_of_many_assets(rig):
    listed = "".join(f'[[instrument]]\nsymbol = "I{n}"\nquote = "USD"\n' for n in range(100))
    exchange = rig(listed + "[funds.start]\n" + "".join(f"I{n} = 5\n" for n in range(100)))
    peer = exchange.connect()
    assert work_of(exchange, peer, "sell 1 9") >= 100 * LINE > work_of(exchange, peer, "sell 1 9")
