"""Each fault under load, with every line checked against the reference engine."""

import asyncio
import signal

from tests.cluster import mixed_faults
from tests.cluster.nodes import until
from tests.cluster.proxy import carries_orders, is_publish
from tests.cluster.servers import follows, leads, probe
from tests.cluster.trader import ACCOUNT, Trader
from tradepit_client import connect


def read_until_closed(peer):
    lines = []
    try:
        while (line := peer.read()) is not None:
            lines.append(line)
    except ConnectionResetError:
        pass
    return lines


def test_a_standby_takes_over_from_a_killed_leader(servers):
    first, second = servers.start(), servers.start()
    with Trader(servers, seed=1) as trader:
        leader = servers.leader()
        leader.kill()
        print(f"takeover: {trader.leave(leader):.2f} s")
        trader.advance()
    assert {leader, trader.server} == {first, second}
    assert len(trader.histories) > 2
    assert trader.deposits_refused > 0


async def test_the_python_client_follows_the_lead_and_doubles_nothing(servers):
    servers.config = ""  # with no funds to run out of
    leader, standby = servers.start(), servers.start()
    addresses = [f"localhost:{server.port}" for server in (standby, leader)]
    async with connect(addresses, account=ACCOUNT) as client:
        orders = [asyncio.create_task(client.buy(1, 1)) for _ in range(5000)]
        await orders[10]
        leader.kill()
        accepted = [*await asyncio.gather(*orders), await client.buy(1, 1)]
        assert [(order.ref, order.id) for order in accepted] == [(n, n) for n in range(1, 5002)]
    assert standby.connect().ask("BOOK") == ["B,APPLES,5001,5001@1.0,"]


def test_a_frozen_leader_wakes_to_say_nothing_and_follow(servers):
    servers.start(), servers.start()
    with Trader(servers, seed=2) as trader:
        frozen = servers.leader()
        buyer, reader = frozen.connect(), frozen.connect()
        assert buyer.ask() == reader.ask() == []
        frozen.process.send_signal(signal.SIGSTOP)
        print(f"takeover: {trader.leave(frozen):.2f} s")
        trader.advance()
        buyer.send("buy 1 1", "QUIT")
        reader.send("BOOK")
        frozen.process.send_signal(signal.SIGCONT)
        assert read_until_closed(buyer) == read_until_closed(reader) == []
        until(lambda: follows(frozen, trader.server), "it to follow")
        trader.advance()


def test_two_standbys_race_after_an_acknowledgement_is_lost(servers):
    started = [servers.start(proxied=True) for _ in range(3)]
    with Trader(servers, seed=3) as trader:
        leader = servers.leader()
        standbys = [server for server in started if server is not leader]
        leads_before = sum(server.log().count("leading as") for server in standbys)
        watcher = leader.connect()
        assert watcher.ask() == []
        for standby in standbys:  # neither hears of the other's claim before making its own
            standby.proxy.cut_before(is_publish)
        leader.proxy.cut_after(carries_orders)
        until(lambda: all(standby.proxy.fired.is_set() for standby in standbys), "two claims")
        for standby in standbys:
            standby.proxy.heal()
        trader.leave(leader)
        trader.advance()
        assert trader.in_doubt > 0
        assert sum(server.log().count("leading as") for server in standbys) == leads_before + 1
        assert read_until_closed(watcher) == []
        until(lambda: probe(leader).startswith("R,0,not-leader,leader= "), "it to turn away")
        leader.proxy.heal()
        assert servers.leader() in standbys


def test_a_lost_acknowledgement_is_looked_up_and_the_connection_goes_on(servers):
    servers.config = ""
    server = servers.start(proxied=True)
    peer = server.connect()
    server.proxy.lose_answer_to(carries_orders)
    answers = peer.ask(*[f"O,{n},B,1,1" for n in range(1, 101)])
    assert server.proxy.fired.is_set()
    assert answers == [f"A,{n},{n}" for n in range(1, 101)]
    assert servers.start().connect().ask("BOOK") == ["B,APPLES,100,100@1.0,"]


def test_a_new_server_joins_after_a_trim_and_resends_from_the_first_report(servers):
    servers.config += "[journal]\nsnapshot_every_bytes = 8000\n"
    first = servers.start()
    with Trader(servers, seed=5) as trader:
        until(lambda: servers.nats.state(servers.stream)["first_seq"] > 30, "a trim")
        joined = servers.start()
        assert first.stop() == 0
        print(f"handover: {trader.leave(first):.2f} s")
        trader.advance()
    told = joined.connect().ask(f"LOGIN,{ACCOUNT},from=1,history={trader.histories[1]}")
    assert told[1:] == trader.reports


def test_a_standby_that_falls_behind_the_trim_starts_from_a_snapshot(servers):
    servers.config += "[journal]\nsnapshot_every_bytes = 4000\n"
    servers.start()
    behind = servers.start(proxied=True)
    with Trader(servers, seed=6):
        behind.proxy.sever()
        reached = servers.nats.state(servers.stream)["last_seq"]
        until(lambda: servers.nats.state(servers.stream)["first_seq"] > reached + 1, "a trim")
        behind.proxy.heal()
        behind.wait_for_log("closing every connection")
        servers.leader()


def test_a_round_of_mixed_faults(servers):
    pauses = mixed_faults.run(servers, rounds=1, seed=7)
    assert list(pauses) == ["lose_acknowledgement + freeze_nats_follower"]


def test_trading_outlives_one_nats_node_and_waits_for_two(servers):
    nats = servers.nats
    servers.start(), servers.start()
    with Trader(servers, seed=7) as trader:
        leader, histories = servers.leader(), list(trader.histories)
        nats.leader_of(servers.stream).stop()
        trader.advance()
        print(f"pause: {trader.longest_pause_s:.2f} s")
        assert trader.histories == histories or "stored nothing for" in leader.log()
        leader = servers.leader()
        peer = leader.connect()
        assert peer.ask() == []
        next(node for node in nats.nodes if node.alive()).stop()
        peer.send("C,0")
        windows = trader.windows
        assert read_until_closed(peer) == []
        assert trader.windows <= windows + 1  # one may have been on its way
        assert not any(map(leads, servers.running()))
        nats.start()
        trader.advance()


def test_only_the_leader_says_that_history_changed(servers):
    leader, standby = servers.start(), servers.start()
    assert standby.connect().ask("LOGIN,desk,from=9")[0].startswith("R,1,not-leader,")
    assert leader.connect().ask("LOGIN,desk,from=9")[0].startswith("R,1,history-changed,")
