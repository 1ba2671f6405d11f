"""A reload that meets other work: a slow commit, a mass expiry, a snapshot's child and a crash."""

import asyncio
import os
import shutil
import signal

from tests.journal.floor import DAWN_US, Caller, clock_of
from tests.journal.test_packer import LARGE, OFTEN, SERVER, Child
from tests.server.helpers import FRUIT
from tests.server.test_slow_commit import SlowJournal, let_the_loop_run
from tradepit_server.clock import Clock
from tradepit_server.config import Config, read_config
from tradepit_server.exchange import snapshot
from tradepit_server.server import running
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.journal import FileJournal
from tradepit_server.storage.files.names import DRAFT

FIGS = '[[instrument]]\nsymbol = "FIGS"\n'
DRAFTS = shutil.ignore_patterns(f"*{DRAFT}")  # one may be renamed while the folder is copied


async def test_a_reload_waits_for_a_slow_commit_and_shows_only_after_its_own():
    journal = SlowJournal()
    async with running(journal, read_config(FRUIT)) as server:
        exchange, journal.slow = server.sequencer.gateway.exchange, True
        trader = Caller(server.sequencer.gateway, "buy 1 9")
        commit = await journal.waiting.get()
        listed = len(exchange.engine.books)
        reload = asyncio.create_task(server.reload(read_config(FRUIT + FIGS)))
        await let_the_loop_run()
        read = server.sequencer.call(lambda _: len(exchange.engine.books))
        trader.say("BOOK,FIGS")
        assert len(exchange.engine.books) == listed and not trader.ear.lines()
        commit.set()
        commit, journal.slow = await journal.waiting.get(), False
        await let_the_loop_run()
        assert trader.ear.lines() == ["A,,1"] and not reload.done()
        commit.set()
        await reload
        assert await read == listed and await trader.ask() == ["A,,1", "B,FIGS,0,,"]


async def test_a_reload_waits_for_a_mass_expiry_and_does_not_make_it_one_batch():
    journal, count, sizes = SlowJournal(), 12_000, []
    journal.now_us = DAWN_US
    async with running(journal, Config(), clock_of(journal)) as server:
        owner = Caller(server.sequencer.gateway)
        await owner.ask(*["sell 1 10 expire=1s"] * count)
        owner.ear.send = lambda data: sizes.append(data.count(b",expired"))
        journal.now_us += 10**6
        server.sequencer.wake()
        while not sizes:
            await asyncio.sleep(0)
        await server.reload(read_config("[limits]\nmax_listing = 5"))
        assert sum(sizes) == count and max(sizes) < count / 2
        assert server.config.limits.max_listing == 5


async def test_a_crash_beside_a_snapshots_child_loses_no_order_and_no_reload(tmp_path, monkeypatch):
    child, take, config = Child(tmp_path), snapshot.take, read_config(FRUIT + OFTEN)

    def slow_take(exchange):
        if os.getpid() != SERVER:
            child.pause()
        return take(exchange)

    def journal_in(name):
        return FileJournal(LocalDisk(tmp_path / name), "always", config.journal, Clock())

    monkeypatch.setattr(snapshot, "take", slow_take)
    async with running(journal_in("data"), config) as server:
        peer = Caller(server.sequencer.gateway)
        await peer.ask("LOGIN,ann", *["buy 1000000 1000000"] * LARGE)
        pid = await asyncio.to_thread(child.wait)
        try:
            await server.reload(read_config(FRUIT + FIGS + OFTEN))
            await peer.ask("buy FIGS 1 9", "SUSPEND,ann")
            state = take(server.sequencer.gateway.exchange)
            shutil.copytree(tmp_path / "data", tmp_path / "before", ignore=DRAFTS)
        finally:
            os.kill(pid, signal.SIGUSR1)
        while not list((tmp_path / "data").glob("*.snapshot")):
            await asyncio.sleep(0.01)
        shutil.copytree(tmp_path / "data", tmp_path / "after", ignore=DRAFTS)
    for name in ("before", "after"):  # what a crash would have left
        journal = journal_in(name)
        exchange = await journal.open()
        await journal.close(clean=False)
        assert take(exchange) == state and exchange.accounts["ann"].suspended
        assert exchange.accounts["ann"].reports == 2 * (LARGE + 1)
