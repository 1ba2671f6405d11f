"""Results of the gateway that the first release got wrong."""

import signal

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import exchange_on, lines_in
from tests.processes import PATIENCE_S, tradepit
from tests.server.helpers import account, limits, log_in, tell

GUARD = "cancel-on-disconnect"


def test_an_old_connections_end_spares_only_what_a_newer_guarded_one_placed(rig):
    exchange = rig(account("ann"))
    old, plain, new = (log_in(exchange, "ann", *how) for how in ([GUARD], [], [GUARD]))
    old.ask("O,1,B,1,9")
    plain.ask("O,2,B,1,9")
    new.ask("O,3,B,1,9", "O,4,S,1,20,oco=1")
    old.ask("QUIT")
    assert tell(new, "ORDERS") == (
        "D,1,1,disconnect | D,2,1,disconnect | L,3,3,B,APPLES,1,9.0 | L,4,4,S,APPLES,1,20.0 | OK"
    )
    newest = log_in(exchange, "ann", GUARD)
    newest.ask("QUIT")
    assert tell(new, "ORDERS") == "D,3,1,disconnect | D,4,1,disconnect | OK"


async def test_what_was_spared_replays():
    disk = FaultyDisk()
    async with exchange_on(disk, crash=True) as server:
        old, new = server.connect(), server.connect()
        await old.ask(f"LOGIN,ann,{GUARD}", "buy 1 9")
        await new.ask(f"LOGIN,ann,{GUARD}", "buy 2 9")
        old.say("QUIT")
        assert await new.ask("sell 1 9") == ["D,1,1,disconnect", "A,,3", "T,1,B,2,3,1,9.0"]
    async with exchange_on(disk) as server:
        assert (await server.connect().ask("LOGIN,ann,from=6"))[1:] == ["D,2,1,disconnect"]


def test_a_cancel_that_finds_an_order_passes_the_rate_limit(rig):
    ann = log_in(rig(account("ann", max_commands_per_second=3)), "ann")
    ann.ask("O,1,B,1,9", "O,2,B,1,9", "O,3,B,1,9")
    assert tell(ann, "O,4,B,1,9", "C,1", "C,1", "cancel 2", "C,ALL,APPLES", "C,ALL") == (
        "rate-limit | X,1 | rate-limit | X,2 | X,3 | OK | rate-limit"
    )


def test_max_position_counts_the_larger_half_of_an_oco_pair(rig):
    ann = log_in(rig(account("ann", max_position=10)), "ann")
    assert tell(ann, "O,1,S,10,110", "O,2,S,11,MKT,stop=90,oco=1", "O,2,S,8,120,oco=1") == (
        "A,1,1 | risk-limit | A,2,2"
    )
    assert tell(ann, "O,3,S,1,130", "M,2,11,120", "M,2,10,120") == (
        "risk-limit | risk-limit | U,2,10,120.0"
    )
    assert tell(ann, "M,1,4,110", "M,2,6,120", "O,3,S,5,130", "O,3,S,4,130") == (
        "U,1,4,110.0 | U,2,6,120.0 | risk-limit | A,3,3"
    )


def test_each_slice_still_to_come_counts_towards_the_exchanges_open_orders(rig):
    peer = rig(limits(max_open_orders=5)).connect()
    assert tell(peer, "O,1,S,11,9,show=2", "O,1,S,8,9,show=2", "M,1,11,9", "M,1,10,9") == (
        "too-large | A,1,1 | too-large | U,1,10,9.0"
    )
    assert tell(peer, "buy 1 1", "buy 2 9 IOC", "buy 1 1") == (
        "too-large | A,,2 | T,1,S,1,2,2,9.0 | A,,3"
    )


@pytest.mark.parametrize("query", ["symbols", "orders", "POSITIONS", "stats"])
def test_list_of_a_querys_name_lists_no_instrument(rig, query):
    peer = rig().connect()
    [answer] = peer.ask(f"list {query}")
    assert answer.startswith("R,1,bad-command,") and answer.endswith(f"just {query.upper()}")
    assert len(peer.ask("SYMBOLS")) == 2


async def test_a_start_drops_the_orders_of_those_who_may_no_longer_trade(caplog):
    disk = FaultyDisk()
    async with exchange_on(disk) as server:
        for price, name in enumerate(["ann", "bob", "cy"], 1):
            await server.connect().ask(f"LOGIN,{name}", f"buy 1 {price}")
    for _ in ("a start", "its replay"):
        async with exchange_on(
            disk, account("ann") + account("bob", "viewer"), crash=True
        ) as server:
            assert server.exchange.engine.books[0].bids.levels(5) == [(100, 1)]
            first, page = server.journal.archive.read("cy", 2, 100)
            assert lines_in(server.exchange, page, first)[-1] == "D,3,1,suspended"
    assert caplog.text.count("does not let bob trade") == caplog.text.count("let cy trade") == 1


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_forgotten_config_does_not_open_an_exchange_with_accounts(serve, tmp_path, how):
    data = ("--data", tmp_path / "data")
    serve(*data, config=account("alice")).stop(how)
    refused = tradepit("serve", "--port", 0, "--no-http", *data, timeout=PATIENCE_S)
    assert refused.returncode == 1 and b"give its --config, or --no-accounts" in refused.stderr
    serve(*data, "--no-accounts").stop(how)
    assert tell(serve(*data).connect(), "buy 1 1") == "A,,1"
