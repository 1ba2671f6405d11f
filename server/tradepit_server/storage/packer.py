"""Packs a snapshot in a child process, so that trading goes on meanwhile.

A forked child has the exchange as it was at the fork, whatever the server does next. It also has
the server's sockets, its lock on the data folder and its signal handlers, and must use none of
them. So it is born with its signals blocked, and closes every file but one pipe. It writes the
snapshot there and ends. Only the server stores anything, so a child that outlives a killed server
can do no harm, and it ends when its write finds no reader.

Only the forking thread lives on in the child, where a lock that another thread held stays locked.
The child takes none: it does not log or import, and the C library resets its allocator's own.
"""

import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from tradepit_server.exchange.exchange import Exchange

log = logging.getLogger("tradepit")

MOST_ITEMS_IN_PROCESS = 10_000  # packing so many takes about as long as a fork does
_CHILD_PATIENCE_S = 600
_SIZE_BYTES = 8


class ChildDied(Exception):
    """There is no snapshot this time. The next one is packed by the server itself."""


def most_items(exchange: Exchange) -> int:
    """A bound on what a snapshot must visit. To count that exactly would take a walk of its own."""
    engine = exchange.engine
    made = engine.last_order_id + engine.matcher.last_trade_id + engine.last_owner_id
    return int(made) + len(engine.books) + len(exchange.accounts) * len(exchange.histories.ended)


class Packer:
    def __init__(self) -> None:
        self._child_died = False

    def would_fork(self, items: int) -> bool:
        return items > MOST_ITEMS_IN_PROCESS and sys.platform != "win32" and not self._child_died

    def begin(self, pack: Callable[[], bytes], items: int) -> Future[bytes]:
        """What `pack` gives for the state of this moment. The future may raise ChildDied."""
        packed: Future[bytes] = Future()
        packed.set_running_or_notify_cancel()  # a child is always heard out, and so always reaped
        if self.would_fork(items):
            try:
                child, pipe = _fork(pack)
            except OSError as error:
                log.warning("trading waits for a snapshot, since a fork failed: %s", error.strerror)
            else:
                threading.Thread(
                    target=self._collect, args=(child, pipe, packed), name="snapshot", daemon=True
                ).start()
                return packed
        self._child_died = False
        packed.set_result(pack())
        return packed

    def _collect(self, child: int, pipe: int, packed: Future[bytes]) -> None:
        """One read of a known size copies nothing while it holds the interpreter's lock."""
        size, data = 0, b""
        with suppress(OSError, MemoryError), open(pipe, "rb") as reader:
            size = int.from_bytes(reader.read(_SIZE_BYTES), "little")
            data = reader.read(size)
        with suppress(ChildProcessError):  # where SIGCHLD is ignored, the system has reaped it
            os.waitpid(child, 0)
        if 0 < size == len(data):
            packed.set_result(data)
        else:
            self._child_died = True
            why = "the process that packed the snapshot has died, perhaps for lack of memory"
            packed.set_exception(ChildDied(why))


def _fork(pack: Callable[[], bytes]) -> tuple[int, int]:
    """Returns the child's process id and the pipe to read."""
    reading, writing = os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        with warnings.catch_warnings():  # Python 3.12 warns of other threads' locks; see above
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child = os.fork()
            if child == 0:
                _be_the_child(pack, writing)
    except OSError:
        os.close(reading)
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        os.close(writing)
    return child, reading


def _be_the_child(pack: Callable[[], bytes], pipe: int) -> NoReturn:
    try:
        gc.disable()  # a collection would run the server's finalizers, and copy its pages
        _close_files_but(pipe)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
        signal.alarm(_CHILD_PATIENCE_S)
        with suppress(OSError):  # the server comes first, for the processor and for memory
            os.nice(10)
            Path("/proc/self/oom_score_adj").write_bytes(b"1000")
        data = pack()
        with open(pipe, "wb") as writer:
            writer.write(len(data).to_bytes(_SIZE_BYTES, "little"))
            writer.write(data)
    finally:
        os._exit(0)  # the server tells a failure by what is missing from the pipe


def _close_files_but(kept: int) -> None:
    for descriptor in map(int, os.listdir("/dev/fd")):
        if descriptor != kept:
            with suppress(OSError):  # one of them was the listing's own
                os.close(descriptor)
