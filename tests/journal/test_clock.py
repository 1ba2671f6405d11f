"""A wall clock that is wrong moves no expiry and removes no history."""

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import DAWN_US, exchange_on
from tradepit_protocol.times import time_text
from tradepit_server.clock import Clock
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.trade_log import trade_rows

SECOND_US, HOUR_US, DAY_US = 10**6, 3600 * 10**6, 86_400 * 10**6
YEAR_US = 365 * DAY_US
RETENTION = "[journal]\nretention_days = 90\n"


class Machine:
    """Its wall clock is `wrong_us` ahead of the true time."""

    def __init__(self, true_us=DAWN_US, wrong_us=0):
        self.true_us, self.wrong_us = true_us, wrong_us
        self.clock = Clock(
            lambda: (self.true_us + self.wrong_us) * 1000, lambda: self.true_us * 1000
        )


async def let_the_journal_work(server):
    for _ in range(3):
        server.journal.tick()
        for _ in range(10):
            await server.connect().ask()


async def with_a_trade():
    disk = FaultyDisk()
    async with exchange_on(disk) as server:
        await server.connect().ask("buy 1 9", "sell 1 9")
    return disk


def trades_in(disk):
    return len(list(trade_rows(Folder(disk)))) - 1


async def test_a_running_exchange_does_not_follow_a_leap_of_a_year(caplog):
    disk, machine = await with_a_trade(), Machine()
    async with exchange_on(disk, RETENTION, clock=machine.clock) as server:
        peer = server.connect()
        machine.wrong_us = YEAR_US
        assert (await peer.ask("SUB,time", "buy 1 9 expire=500ms"))[1] == f"@,{time_text(DAWN_US)}"
        await let_the_journal_work(server)
        machine.wrong_us = 0
        machine.true_us += SECOND_US
        assert (await peer.ask())[1] == "D,3,1,expired"
    assert trades_in(disk) == 1
    assert caplog.text.count("the system's clock says") == 1


async def test_durations_and_intervals_go_on_when_the_clock_goes_back_an_hour():
    machine = Machine()
    async with exchange_on(FaultyDisk(), clock=machine.clock) as server:
        peer = server.connect()
        await peer.ask("LIST,FIGS,matching=batch,batch_interval_ms=900", "buy 1 9 expire=500ms")
        await peer.ask("buy FIGS 1 9", "sell FIGS 1 9")
        machine.wrong_us = -HOUR_US
        machine.true_us += SECOND_US
        assert await peer.ask() == ["D,1,1,expired", "T,1,B,2,3,1,9.0,FIGS"]


async def test_durations_go_on_after_a_start_in_the_past():
    disk, machine = await with_a_trade(), Machine(wrong_us=-HOUR_US)
    async with exchange_on(disk, clock=machine.clock) as server:
        peer = server.connect()
        await peer.ask("buy 1 9 expire=500ms")
        machine.true_us += SECOND_US
        assert await peer.ask() == ["D,3,1,expired"]


def test_sleep_and_small_corrections_are_followed(caplog):
    machine = Machine()
    machine.true_us += 8 * HOUR_US
    for machine.wrong_us in (0, SECOND_US, 2 * SECOND_US, 3 * SECOND_US):
        assert machine.clock.now_us() == machine.true_us + machine.wrong_us
    assert not caplog.text


async def test_a_start_under_a_wrong_clock_removes_nothing_and_has_a_way_back():
    disk = await with_a_trade()
    async with exchange_on(disk, RETENTION, clock=Machine(wrong_us=YEAR_US).clock) as server:
        await server.connect().ask("LOGIN,ann", "buy 2 9 expire=1m", "sell 1 9")
        await let_the_journal_work(server)
    machine = Machine()
    async with exchange_on(disk, RETENTION, clock=machine.clock, reset_clock=True, crash=True):
        pass
    async with exchange_on(disk, RETENTION, clock=machine.clock) as server:
        ann = server.connect()
        await ann.ask("LOGIN,ann", "SUB,time")
        machine.true_us += 60 * SECOND_US
        assert await ann.ask() == [f"@,{time_text(machine.true_us)}", "D,3,1,expired"]
        assert len(server.exchange.publisher.channels[0].tape.series[0].candles) == 1
        await let_the_journal_work(server)
    assert trades_in(disk) == 2


@pytest.mark.parametrize("wrong_us", [0, YEAR_US], ids=["put right", "still wrong"])
async def test_a_restart_after_a_start_under_a_wrong_clock_removes_nothing(wrong_us):
    disk = await with_a_trade()
    for machine in (Machine(wrong_us=YEAR_US), Machine(wrong_us=wrong_us)):
        async with exchange_on(disk, RETENTION, clock=machine.clock) as server:
            await let_the_journal_work(server)
    assert trades_in(disk) == 1


async def test_an_exchange_that_is_started_every_day_still_removes_its_old_history():
    disk = await with_a_trade()
    for day in range(1, 6):
        clock = Machine(DAWN_US + day * DAY_US + HOUR_US).clock
        async with exchange_on(disk, "[journal]\nretention_days = 3", clock=clock) as server:
            await let_the_journal_work(server)
        assert trades_in(disk) == (day < 4)


async def test_after_a_long_downtime_old_history_goes_once_a_day_has_passed():
    disk, machine = await with_a_trade(), Machine(DAWN_US + YEAR_US)
    async with exchange_on(disk, RETENTION, clock=machine.clock) as server:
        machine.true_us += DAY_US
        await let_the_journal_work(server)
    assert trades_in(disk) == 0


async def test_what_fell_due_during_a_sleep_happens_on_waking(caplog):
    machine = Machine()
    async with exchange_on(FaultyDisk(), clock=machine.clock) as server:
        peer = server.connect()
        await peer.ask("buy 1 9 expire=7h", "buy 1 9 expire=9h")
        machine.true_us += 8 * HOUR_US
        assert await peer.ask() == ["D,1,1,expired"]
    assert "clock" not in caplog.text
