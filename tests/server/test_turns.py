"""No input can stop the sequencer, leak a session, or make a batch go on without bound."""

import random

import pytest

from tests.server.helpers import FRUIT, SECRET, account, brief, log_in
from tradepit_server.gateway.session import LOGGING_IN, OPEN


def test_a_flood_does_not_keep_another_client_waiting_for_a_second_batch(rig):
    exchange = rig()
    flooder, other = exchange.connect(), exchange.connect()
    flooder.type(*["C,1"] * 20_000)
    other.type("buy 1 9")
    exchange.batch()
    assert other.take() == ["A,,1"]
    assert 0 < len(flooder.take()) <= 8192


def test_others_market_data_does_not_use_up_a_subscribers_turn(rig):
    exchange = rig()
    subscriber, *crowd = (exchange.connect() for _ in range(100))
    subscriber.ask("SUB,orders")
    for peer in [*crowd, subscriber]:
        peer.type(*["buy 1 9"] * 10)
    exchange.batch()
    assert sum(line.startswith("A,") for line in subscriber.take()) == 10


def test_long_answers_share_a_batchs_bound_and_all_get_their_turn(rig):
    exchange = rig()
    log_in(exchange, "ann").ask(*["buy 1 9"] * 5000)
    peers = [log_in(exchange, "ann") for _ in range(12)]
    for peer in peers:
        peer.type("ORDERS")
    exchange.batch()
    assert 0 < sum(bool(peer.received) for peer in peers) < 12
    exchange.settle()
    assert {len(peer.take()) for peer in peers} == {5001}


def test_blank_lines_count_towards_a_batch(rig):
    exchange = rig()
    first, second = exchange.connect(), exchange.connect()
    first.type(*[""] * 20_000)
    second.type("buy 1 9")
    exchange.batch()
    assert second.take() == [] and second.ask() == ["A,,1"]


def test_indicative_prices_count_towards_a_turn(rig):
    exchange = rig()
    peer = exchange.connect()
    peer.ask("AUCTION", "sell 1 1", *(f"buy 1 {price}" for price in range(1, 8000)))
    peer.type(*["BOOK,1"] * 500)
    exchange.batch()
    assert len(peer.take()) < 150


def test_resends_share_a_batchs_bound_and_survive_quit_and_a_stall(rig):
    exchange = rig()
    reports = log_in(exchange, "ann").ask(*["market buy 1"] * 20_000)
    quitter, staller, gone, *others = peers = [exchange.connect() for _ in range(5)]
    for peer in peers:
        peer.type("LOGIN,ann,from=1", "QUIT")
    exchange.batch()
    staller.session.stalled = gone.session.stalled = True
    exchange.settle()
    assert brief(quitter.take()[1:]) == brief([*reports, "OK"])
    assert len(staller.received) == len(gone.received) == 1
    exchange.gateway.hang_up(gone.session)
    exchange.gateway.unstall(staller.session)
    exchange.settle()
    assert staller.take()[1:] == others[0].take()[1:] == [*reports, "OK"]
    assert all(peer.finished for peer in peers)

    peers = [exchange.connect() for _ in range(5)]
    for peer in peers:
        peer.type("LOGIN,ann,from=1")
    exchange.batch()
    exchange.batch()
    assert 0 < sum(bool(peer.received) for peer in peers) < 5


WORDS = (
    "O C M ALL buy sell market stop cancel BOOK SHOW ORDERS SUB UNSUB LOGIN POSITIONS SYMBOLS "
    "STATS HALT AUCTION OPEN MATCH LIST MARK PING trades book orders time every APPLES PEARS ann "
    "0 1 2 9 1000 -1 1.5 ² ß \0 = id=1 from=1 from= history=h1 matching=batch batch_interval_ms=1 "
    "cancel-on-disconnect cancel-on-disconnect=1s 99999999999999999999 MKT expire=1ms oco=1"
)
LINES = [
    *("buy 2 9", "sell 3 9", "sell 1 10 expire=1ms", "C,ALL", "cancel 3", "M,id=2,5,9"),
    *("SUB", "SUB,time", "SUB,orders", "UNSUB", "MARK", "OPEN", "QUIT", "LOGIN,ann,guess"),
    *(
        f"LOGIN,{name},{SECRET}{options}"
        for name in ("ann", "bob")
        for options in ("", ",from=1", ",cancel-on-disconnect")
    ),
]


def act(exchange, peer, chance):
    gateway, session = exchange.gateway, peer.session
    match chance.choices(["line", "noise", "cut", "end", "hang up", "stall"], [20, 8, 1, 1, 1, 2]):
        case ["line"] if session.state in (OPEN, LOGGING_IN):
            peer.type(chance.choice(LINES))
        case ["noise"] if session.state in (OPEN, LOGGING_IN):
            peer.type(
                chance.choice(", ").join(chance.choices(WORDS.split(), k=chance.randint(1, 4)))
            )
        case ["cut"] if session.state in (OPEN, LOGGING_IN):
            session.parser.feed(chance.choice(LINES).encode())
            gateway.end_input(session)
        case ["end"]:
            gateway.end_input(session)
        case ["hang up"]:
            gateway.hang_up(session)
        case ["stall"] if session.stalled:
            gateway.unstall(session)
        case ["stall"]:
            session.stalled = True


@pytest.mark.parametrize("seed", range(10))
def test_any_order_of_events_leaves_nothing_behind(rig, seed):
    chance = random.Random(seed)
    exchange = rig(FRUIT + (account("ann", "admin") + account("bob")) * (seed % 2))
    gateway, peers = exchange.gateway, []
    for _ in range(3000):
        if chance.random() < 0.05 or not peers:
            peers.append(exchange.connect())
        act(exchange, chance.choice(peers[-5:]), chance)
        if chance.random() < 0.1:
            exchange.decide()
        if chance.random() < 0.3:
            exchange.now_us += 500
            exchange.batch()
    for session in gateway.sessions:
        gateway.hang_up(session)
    exchange.settle()

    assert all(peer.finished for peer in peers)
    assert not gateway.sessions and not gateway.logins.stalled
    market, engine = gateway.exchange.publisher, gateway.exchange.engine
    assert market.trade_listeners == 0 and not any(book.watched for book in engine.books)
    for known in gateway.exchange.accounts.values():
        assert (known.logins, known.cancel_on_disconnect, known.outboxes) == (0, 0, []) and known.id
    for owner in engine.open_orders.owners.values():
        assert not owner.guest or (owner.left and owner.open_orders)
