"""The real sequencer and journal on a faulty disk, crashing anywhere. One seed, one story.

The wall clock leaps both ways, while the exchange runs and between its starts, and in some lives
the disk takes seconds for a sync. Odd seeds run a funded exchange with market rules. There each
batch is audited, and each life sends again all the deposits that were ever sent.

python -m tests.journal.simulator 10000        the seeds from 0 up to that
python -m tests.journal.simulator 87 88        seed 87 alone
"""

import asyncio
import logging
import random
import sys
from collections import Counter
from contextlib import suppress
from functools import cache

from tests.journal.faulty_disk import Crash, FaultyDisk
from tests.journal.floor import ACCOUNTS, DAWN_US, OWNERS, Caller, lines_in, script
from tests.reference import config_text, ruled_config_text
from tradepit_protocol.errors import Failure
from tradepit_server.clock import LARGEST_STEP_US, Clock
from tradepit_server.config import JournalConfig, read_config
from tradepit_server.engine.house import audit
from tradepit_server.exchange import snapshot
from tradepit_server.sequencer import Sequencer
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.journal import FileJournal
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.files.trade_log import trade_rows

CONFIG = read_config(config_text())
FUNDED = read_config(ruled_config_text() + '[[instrument]]\nsymbol = "SILVER"\nquote = "CHF"\n')
LIVES = 3  # that may end in a fault; one more follows
REPORT_KINDS = ("A,", "T,", "X,", "U,", "D,", "G,")
HOUR_US = 3600 * 10**6
LEAPS_US = (0, 0, -HOUR_US, HOUR_US, -8760 * HOUR_US, 8760 * HOUR_US)
SHORT_DAYS = 1 / 86_400  # a retention that may remove something; one of 90 days never may
commands_of = cache(lambda seed: script(seed, 80, ruled=seed % 2 == 1))


class Watched(FileJournal):
    """Notes the state after each batch, before the journal sees it."""

    async def commit(self, batch):
        story = self.story
        story.check_time()
        story.check_funds()
        story.states.append(snapshot.take(story.exchange))
        for account, first, page in batch.reports:
            assert first == len(story.reports[account]) + 1
            story.reports[account] += lines_in(story.exchange, page, first)
        story.seen["commits on a thread"] += story.true_us() < self._wary_until_us
        await super().commit(batch)


class Story:
    def __init__(self, seed, sync=None, disk=FaultyDisk):
        self.chance = chance = random.Random(seed)
        self.sync = sync
        self.disk = disk(chance)
        self.commands = iter(commands_of(seed % 10 + seed // 1000 * 10))
        self.funded = seed % 2 == 1
        self.settled = False
        self.deposits = 0  # the nth is of 2^n CHF, so that a total tells which have been paid
        self.config = JournalConfig(
            chance.choice([150, 400, 10**6]), chance.choice([None, 90, SHORT_DAYS])
        )
        self.may_forget = self.config.retention_days == SHORT_DAYS
        self.now_us = DAWN_US  # the true time, but for what slow syncs have added to it
        self.slow_us = 0
        self.wrong_us = 0  # how far the wall clock is ahead
        self.ahead_us = None  # how far the exchange's time was ahead at this life's first batch
        self.states = [snapshot.take(snapshot.new_exchange())]  # after each batch
        self.told = 0  # the last of them that a client may have heard of
        self.owed = 0  # and the last that must survive power loss
        self.reports = {account: [] for account in ACCOUNTS}
        self.seen = Counter()

    async def play(self):
        chance, disk = self.chance, self.disk
        for _ in range(LIVES):
            disk.fuse = chance.choice(
                [None, chance.randrange(20), *chance.sample(range(20, 70), 2)]
            )
            disk.fault = chance.choice(["crash", "crash", "error"])
            await self._life()
            power_lost = chance.random() < 0.7
            if power_lost:
                self.told = self.owed
            disk.restart(power_lost)
        await self._life()
        disk.restart(False)
        exchange, _ = verify(Folder(disk))
        ids = [int(row.split(",")[0]) for row in list(trade_rows(Folder(disk)))[1:]]
        last = exchange.engine.matcher.last_trade_id
        assert ids == list(range(last - len(ids) + 1, last + 1))
        assert self.may_forget or len(ids) == last
        exchange.engine.close()
        self.seen["torn tails"] += sum("torn" in name for name in disk.names())
        return self.seen

    def true_us(self):
        return self.now_us + self.slow_us

    def check_time(self):
        ahead_us = max(self.exchange.now_us, self.exchange.engine.clock_us) - self.true_us()
        if self.ahead_us is None:
            self.ahead_us = ahead_us
        assert abs(ahead_us - self.ahead_us) <= LARGEST_STEP_US, "the time has followed a leap"
        self.ahead_us = ahead_us

    def check_funds(self):
        engine = self.exchange.engine
        assert audit(engine) == []
        for owner in engine.open_orders.owners.values():
            for balance in owner.wallet.balances.values():
                free = engine.funds.free(owner.wallet, balance.asset)
                assert free >= 0 or (self.settled and balance.held == 0), (
                    "an owner is past its credit"
                )
        if saver := self.exchange.accounts.get("saver"):
            paid = sum(2**n for n in range(1, saver.wallet.next_transfer()))
            assert engine.funds.assets["CHF"].issued == paid * 10**30, "a deposit is paid twice"

    def _deposit(self, gateway):
        self.deposits += 2
        lines = [f"DEPOSIT,saver,CHF,{2**n},n={n}" for n in range(1, self.deposits + 1)]
        saver = Caller(gateway, "LOGIN,saver", *lines)
        saver.ear.on_send = self._hear
        return saver

    def _leap(self):
        before_us, self.wrong_us = self.wrong_us, self.chance.choice(LEAPS_US)
        self.seen["leaps forward"] += self.wrong_us > before_us
        self.seen["leaps back"] += self.wrong_us < before_us

    def _slow_sync(self):
        if self.chance.random() < 0.5:
            self.slow_us += self.chance.choice([300_000, 6_000_000])
            self.seen["slow syncs"] += 1

    async def _life(self):
        self.mode = self.sync or self.chance.choice(["always", "always", "interval", "never"])
        self.wrong_us, self.ahead_us = self.chance.choice([0, self.wrong_us]), None
        if self.owed == 0:  # with no stored time, nothing can know that a clock is behind
            self.wrong_us = max(self.wrong_us, 0)
        self.seen["starts under a wrong clock"] += self.wrong_us != 0
        self.clock = Clock(
            lambda: (self.true_us() + self.wrong_us) * 1000, lambda: self.true_us() * 1000
        )
        self.disk.on_sync = self.chance.choice([None, None, self._slow_sync])
        journal = Watched(self.disk, self.mode, self.config, self.clock)
        journal.story, self.disk.slow, self.tasks, stage = self, True, [], "recovery"
        try:
            self.exchange = await journal.open()
            self._check_recovered(journal)
            stage = "trading"
            await self._trade(journal)
            if self.chance.random() < 0.3:
                stage = "stopping"
                await self._stop(journal)
        except (Crash, Failure) as end:
            if not self.disk.struck or "repair" in str(end):
                raise
            call, name = self.disk.calls[-1]
            aside = (
                stage == "trading" and (call != "write" or "tmp" in name) and "journal" not in name
            )
            self.seen[f"{self.disk.fault} in {'a snapshot' if aside else stage}"] += 1
        finally:
            await self._cancel_tasks()
            if stage != "recovery":
                self.exchange.engine.close()

    def _check_recovered(self, journal):
        state = snapshot.take(self.exchange)
        assert state in self.states, "it has recovered a state that never was"
        place = len(self.states) - 1 - self.states[::-1].index(state)
        assert place >= self.told, "a batch is lost that clients were told of"
        self.seen["batches lost, none promised"] += len(self.states) - 1 - place
        del self.states[place + 1 :]
        self.told = self.owed = self.states.index(state)  # a query would now show it
        for account, reports in self.reports.items():
            known = self.exchange.accounts.get(account)
            del reports[known.reports if known else 0 :]
            all_kept = journal.archive.first(account) == 1
            assert all_kept or self.may_forget, "a report is lost"

    async def _trade(self, journal):
        chance = self.chance
        sequencer = Sequencer(
            self.exchange, journal, FUNDED if self.funded else CONFIG, None, self.clock
        )
        self.tasks = [asyncio.create_task(job) for job in (journal.run(sequencer), sequencer.run())]
        leading = asyncio.ensure_future(journal.start(sequencer))
        self.tasks.append(leading)
        while not leading.done():
            await self._pass()
        callers = {owner: Caller(sequencer.gateway) for owner in OWNERS}
        firsts = {}
        for account in ACCOUNTS:
            oldest, newest = journal.archive.first(account), len(self.reports[account])
            firsts[account] = first = chance.randint(oldest, newest + 1)
            guard = chance.choice(["", "", ",cancel-on-disconnect"])
            callers[account].say(f"LOGIN,{account},from={first}{guard}")
        for caller in callers.values():
            caller.ear.on_send = self._hear
        saver = self._deposit(sequencer.gateway) if self.funded else None
        try:
            for _ in range(chance.randint(1, 20)):
                self.now_us, owner, line = next(self.commands)
                if chance.random() < 0.1:
                    self._leap()
                self.settled |= line.startswith("SETTLE")
                callers[owner].say(line)
                if chance.random() < 0.6:
                    await self._pass()
                if chance.random() < 0.2:
                    journal.tick()
        finally:
            for line in saver.ear.lines()[1:] if saver else []:
                assert line == "OK" or ",duplicate-ref," in line
                self.seen["deposits paid" if line == "OK" else "deposits refused as paid"] += 1
            for account, first in firsts.items():
                self._check_heard(account, first, callers[account].ear.lines())

    def _check_heard(self, account, first, lines):
        if lines and "no longer kept" in lines[0]:
            assert self.may_forget  # they went between the choice and the login
            return
        heard = [line for line in lines if line[:2] in REPORT_KINDS]
        assert heard == self.reports[account][first - 1 :][: len(heard)]
        self.seen["reports heard"] += len(heard)

    def _hear(self):
        if self.disk.struck and self.disk.fault == "crash":
            raise Crash  # the other tasks of a dead process run no further either
        assert not self.disk.struck, "a client is answered after the disk has failed"
        self.told = len(self.states) - 1
        if self.mode == "always":
            self.owed = self.told

    async def _pass(self):
        await asyncio.sleep(0)
        for task in self.tasks:
            if task.done():
                task.result()
        if self.disk.chores and self.chance.random() < 0.5:
            self.disk.do_chore(self.chance.randrange(len(self.disk.chores)))

    async def _stop(self, journal):
        await self._cancel_tasks()
        self.disk.slow = False
        while self.disk.chores:
            self.disk.do_chore()
        await journal.close(True)
        self.told = self.owed = len(self.states) - 1
        self.seen["clean stops"] += 1

    async def _cancel_tasks(self):
        for task in self.tasks:
            task.cancel()
        for task in self.tasks:
            with suppress(asyncio.CancelledError, Crash, Failure):
                await task


async def play(seeds, **options):
    """Returns how often each kind of thing happened."""
    seen = Counter()
    for seed in seeds:
        try:
            seen += await Story(seed, **options).play()
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    return seen


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for event, times in sorted(asyncio.run(play(range(*map(int, sys.argv[1:])))).items()):
        print(f"{times:9} {event}")
