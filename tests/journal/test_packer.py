"""A snapshot's child process: what it sees, what it must not hold, and how it ends."""

import asyncio
import errno
import os
import signal
import socket
import subprocess
import sys
import warnings

import pytest

from tests.journal.floor import exchange_on
from tests.processes import PATIENCE_S
from tests.server.helpers import eventually
from tradepit_server.exchange import snapshot
from tradepit_server.storage import packer
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.packer import ChildDied, Packer

LARGE = packer.MOST_ITEMS_IN_PROCESS + 1
OFTEN = "[journal]\nsnapshot_every_bytes = 65536\n"
SERVER = os.getpid()


def own_id():
    return b"%d" % os.getpid()


class Child:
    """Packs in a child that stands still, once its files are closed, until it is let go."""

    def __init__(self, folder):
        self._note = folder / "child"

    def pause(self):
        self._note.write_bytes(own_id() + b"\n")
        signal.sigwait([signal.SIGUSR1])

    def wait(self):
        eventually(lambda: self._note.exists() and self._note.read_bytes().endswith(b"\n"))
        return int(self._note.read_bytes())


def test_only_a_large_state_is_packed_by_a_child_which_is_then_reaped():
    assert Packer().begin(own_id, LARGE - 1).result() == own_id()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        child = int(Packer().begin(own_id, LARGE).result(PATIENCE_S))
    assert child != SERVER
    with pytest.raises(ChildProcessError):
        os.waitpid(child, os.WNOHANG)


def test_the_child_holds_no_socket_or_lock_and_takes_no_signal_of_the_servers(tmp_path):
    child, disk, (near, far) = Child(tmp_path), LocalDisk(tmp_path / "data"), socket.socketpair()
    disk.lock()
    packed = Packer().begin(lambda: child.pause() or b"whole", LARGE)
    pid = child.wait()
    try:
        near.close()
        far.settimeout(PATIENCE_S)
        assert far.recv(1) == b""
        disk.close()
        disk.lock()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            os.kill(pid, number)
    finally:
        os.kill(pid, signal.SIGUSR1)
        far.close()
        disk.close()
    assert packed.result(PATIENCE_S) == b"whole"


@pytest.mark.parametrize("end", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0])
def test_after_a_child_has_died_one_snapshot_is_packed_in_process(end):
    packing = Packer()
    with pytest.raises(ChildDied):
        packing.begin(end, LARGE).result(PATIENCE_S)
    assert packing.begin(own_id, LARGE).result() == own_id()
    assert packing.begin(own_id, LARGE).result(PATIENCE_S) != own_id()


def test_where_a_fork_is_refused_the_server_packs(monkeypatch, caplog):
    def fork():
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(os, "fork", fork)
    assert Packer().begin(own_id, LARGE).result() == own_id()
    assert "a fork failed: Cannot allocate memory" in caplog.text
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
def test_the_child_of_a_killed_server_ends():
    program = (
        "import os; from tradepit_server.storage import packer\n"
        "print(packer._fork(lambda: bytes(2**20))[0], flush=True); os.kill(os.getpid(), 9)"
    )
    child = int(subprocess.run([sys.executable, "-c", program], capture_output=True).stdout)
    eventually(lambda: not os.path.exists(f"/proc/{child}/exe"))


@pytest.mark.parametrize("end", [signal.SIGUSR1, signal.SIGKILL], ids=["it ends", "it is killed"])
async def test_trading_goes_on_beside_the_child_and_nothing_is_lost(end, tmp_path, monkeypatch):
    child, take, data = Child(tmp_path), snapshot.take, tmp_path / "data"

    def slow_take(exchange):
        if os.getpid() != SERVER:
            child.pause()
        return take(exchange)

    monkeypatch.setattr(snapshot, "take", slow_take)
    async with exchange_on(LocalDisk(data), OFTEN, crash=True) as server:
        peer = server.connect()
        await peer.ask("LOGIN,ann", *["buy 1000000 1000000"] * LARGE)
        pid = await asyncio.to_thread(child.wait)
        try:
            assert (await peer.ask("sell 1 9"))[1].startswith("T,1,")
            assert not list(data.glob("*.snapshot"))
        finally:
            os.kill(pid, end)
        while not list(data.glob("*.snapshot")):
            await peer.ask("sell 1 9")
        state = take(server.exchange)
    folder = Folder(LocalDisk(data))
    trades_in_snapshot = folder.exchange_before(folder.snapshots[0]).engine.matcher.last_trade_id
    assert (trades_in_snapshot == 0) == (end == signal.SIGUSR1)
    assert take(verify(folder)[0]) == state
