"""Where features meet: phases, order options, risk limits, snapshots and restarts."""

import re
from types import SimpleNamespace

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import DAWN_US, exchange_on
from tests.server.helpers import FRUIT, SECRET, account, log_in, tell
from tradepit_protocol.errors import Rejected
from tradepit_server.exchange import snapshot

either_end = pytest.mark.parametrize("crash", [False, True], ids=["snapshot", "replay"])


async def life(disk, *lines, after_s=0, crash=False):
    """The answers to one connection, from a start of the server to its end."""
    clock = SimpleNamespace(now_us=DAWN_US + after_s * 10**6)
    async with exchange_on(disk, crash=crash, clock=clock) as server:
        return await server.connect().ask(*lines)


@pytest.mark.parametrize("options", ["expire=30s", "expire=1h"], ids=["expiry", "disconnect"])
async def test_what_a_start_drops_does_not_pass_for_a_report_that_was_lost(options):
    disk = FaultyDisk()
    async with exchange_on(disk) as server:
        ann = server.connect()
        welcome, _ = await ann.ask("LOGIN,ann,cancel-on-disconnect", f"buy 1 9 {options}")
        backup = FaultyDisk(contents=disk.contents())
        assert await server.connect().ask("sell 1 9") == ["A,,2", "T,1,B,1,2,1,9.0"]
    history = re.search("history=.*", welcome)[0]
    [refusal] = await life(backup, f"LOGIN,ann,from=3,{history}", after_s=60)
    assert refusal.startswith("R,1,history-changed,")
    [_, dropped] = await life(backup, f"LOGIN,ann,from=2,{history}", after_s=60)
    assert dropped.startswith("D,1,1,")


@either_end
async def test_an_iceberg_keeps_its_part_filled_slice_and_its_place(crash):
    disk = FaultyDisk()
    await life(disk, "sell 10 9 show=4", "sell 2 9", "buy 5 9", "sell 1 9", "buy 2 9", crash=crash)
    assert await life(disk, "BOOK", "buy 9 9") == [
        "B,APPLES,5,,4@9.0",
        "A,,6",
        "T,5,S,1,6,3,9.0",
        "T,6,S,4,6,1,9.0",
        "T,7,S,1,6,2,9.0",
    ]


@either_end
async def test_stops_wait_out_an_auction_and_a_restart_and_run_after_the_uncross(crash):
    disk = FaultyDisk()
    before = ["LOGIN,ann", "buy 1 12", "sell 1 12", "sell 1 MKT trail=2", "AUCTION,APPLES"]
    await life(disk, *before, "stop sell 1 10", "buy 1 10", "sell 1 10", "buy 5 8", crash=crash)
    assert (await life(disk, "LOGIN,ann", "BOOK", "OPEN,APPLES"))[1:] == [
        "B,APPLES,8,1@10.0 5@8.0,1@10.0,phase=auction,indicative=10.0",
        "OK",
        "T,2,B,5,6,1,10.0",
        "G,3",
        "T,3,B,7,3,1,8.0",
        "G,4",
        "T,4,B,7,4,1,8.0",
    ]


@either_end
async def test_a_waiting_stop_of_a_halted_book_expires_while_down_with_its_partner(crash):
    disk = FaultyDisk()
    orders = ["O,1,S,1,12", "O,2,S,1,MKT,stop=8,oco=1,expire=30s"]
    await life(disk, "LOGIN,ann", *orders, "HALT,APPLES", crash=crash)
    assert (await life(disk, "LOGIN,ann,from=3", "BOOK", after_s=30))[1:] == [
        "D,2,1,expired",
        "D,1,1,oco",
        "B,APPLES,4,,,phase=halted",
    ]


@either_end
async def test_the_clock_does_not_follow_a_machine_that_restarts_in_the_past(crash):
    disk = FaultyDisk()
    [_, stamp, _] = await life(disk, "SUB,time", "buy 1 9", after_s=60, crash=crash)
    assert await life(disk, "SUB,time", "buy 1 9") == ["OK", stamp, "A,,2"]


@either_end
async def test_a_listed_batch_instrument_stays_crossed_until_it_is_matched(crash):
    disk = FaultyDisk()
    await life(disk, "LIST,FIGS,matching=batch", "buy FIGS 2 9", "sell FIGS 1 8", crash=crash)
    assert await life(disk, "SUB,trades", "MATCH,FIGS") == ["OK", "OK", "T,1,B,1,2,1,8.0,FIGS"]


def test_risk_limits_count_hidden_quantity_and_an_amend_after_a_fill(rig):
    exchange = rig(account("ann", max_position=10, max_order_quantity=8) + account("bob"))
    ann = log_in(exchange, "ann")
    assert tell(ann, "O,1,B,9,9,show=1", "O,1,B,8,9,show=4") == "risk-limit | A,1,1"
    log_in(exchange, "bob").ask("sell 4 9")
    ann.take()
    assert tell(ann, "M,1,7,9", "ORDERS", "M,1,6,9") == (
        "risk-limit | L,1,1,B,APPLES,4,9.0,show=4 | OK | U,1,6,9.0"
    )


def test_cancel_on_disconnect_reaches_a_halted_book_and_a_waiting_stop(rig):
    exchange = rig()
    watcher, ann = log_in(exchange, "ann"), log_in(exchange, "ann", "cancel-on-disconnect")
    ann.ask("buy 1 9", "stop buy 2 11", "HALT,APPLES")
    ann.type("QUIT")
    exchange.settle()
    assert watcher.take() == ["A,,1", "A,,2", "D,1,1,disconnect", "D,2,2,disconnect"]


def test_a_standby_checks_logins_and_roles_answers_queries_and_changes_nothing(rig):
    exchange = rig(FRUIT + account("boss", "admin") + account("vic", "viewer"))
    boss = log_in(exchange, "boss")
    boss.ask("O,1,B,1,9")
    exchange.gateway.exchange.read_only = Rejected("not-leader", "leader= this is a standby")
    before = snapshot.take(exchange.gateway.exchange)
    changes = ["buy 1 9", "C,1", "M,1,2,9", "C,ALL", "LIST,FIGS"]
    changes += [f"{word},APPLES" for word in ("HALT", "AUCTION", "OPEN", "MATCH")]
    assert [tell(boss, line) for line in changes] == ["not-leader"] * len(changes)
    guarded = f"LOGIN,boss,{SECRET},cancel-on-disconnect"
    assert tell(exchange.connect(), "LOGIN,boss,wrong", guarded, "BOOK") == (
        "bad-login | not-leader | not-allowed"
    )
    assert tell(log_in(exchange, "vic"), "BOOK", "buy 1 9") == "B,APPLES,1,1@9.0, | not-allowed"
    assert snapshot.take(exchange.gateway.exchange) == before
