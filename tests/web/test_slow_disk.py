"""Monitors are answered while a slow disk holds up a batch."""

import asyncio
import select
import threading
from contextlib import closing
from types import SimpleNamespace

from tests.journal.floor import DAWN_US, clock_of
from tests.processes import PATIENCE_S, Peer
from tests.web.sites import get
from tradepit_server.config import Config
from tradepit_server.net.listening import bind
from tradepit_server.server import running
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.journal import WARY_US, FileJournal
from tradepit_server.web.site import running_site


class SteeredDisk(LocalDisk):
    """A sync takes `sync_us` of its own clock, and stands still while `gate` is closed."""

    def __init__(self, path):
        super().__init__(path)
        self.now_us, self.sync_us = DAWN_US, 0
        self.gate, self.syncing = threading.Event(), threading.Event()
        self.gate.set()

    def sync(self, name):
        self.on_the_loop = threading.current_thread() is threading.main_thread()
        self.now_us += self.sync_us
        self.syncing.set()
        assert self.gate.wait(PATIENCE_S)
        super().sync(name)


async def test_from_the_second_slow_sync_on_the_loop_is_free(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tradepit_server.web.reader.PATIENCE_S", 0.05)
    disk, config = SteeredDisk(tmp_path), Config()
    clock = clock_of(disk)
    (tcp,), (web,) = bind("127.0.0.1", 0, ""), bind("127.0.0.1", 0, "")
    site = SimpleNamespace(http_port=web.getsockname()[1])

    def trade_and_watch(peer):
        for disk.sync_us in (0, 0, 6_000_000):
            peer.ask("buy 1 9")
            assert disk.on_the_loop
        disk.gate.clear()
        disk.syncing.clear()
        try:
            peer.send("buy 1 9")
            assert disk.syncing.wait(PATIENCE_S)
            assert get(site, "/health").status == 200
            assert "tradepit_stalled 1" in get(site, "/metrics").text
            assert get(site, "/api/book").status == 503
            assert not select.select([peer.socket], [], [], 0)[0], "it is answered before the sync"
        finally:
            disk.gate.set()
        assert peer.read() == "A,,4"
        disk.sync_us = 0
        disk.now_us += WARY_US
        peer.ask("buy 1 9")
        assert disk.on_the_loop

    async with (
        running(FileJournal(disk, "always", config.journal, clock), config, clock) as server,
        running_site(server, [web], None, "127.0.0.1"),
    ):
        await server.listen([tcp])
        with closing(Peer(tcp.getsockname()[1])) as peer:
            await asyncio.to_thread(trade_and_watch, peer)
    assert caplog.text.count("is slow: a batch took 6.0 s to store") == 1
