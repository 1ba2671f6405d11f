"""The clients that only watch while a shape runs: one that sends PING, and the subscribers."""

import os
import selectors
import subprocess
import threading
from contextlib import suppress

from benchmarks.harness import SERVER_CORE, script


class Pinger:
    """A process of its own, so that it never waits for the benchmark's other clients."""

    def __init__(self, server):
        self._command = script("ping", server.port, server.process.pid)

    def __enter__(self):
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(self._command, stdin=pipe, stdout=pipe)
        # On another core it could be kept waiting while the server's clock runs.
        os.sched_setaffinity(self._process.pid, {SERVER_CORE})
        self._process.stdout.readline()
        return self

    def __exit__(self, *_):
        self.longest_s = float(self._process.communicate()[0])


class Readers:
    """They read all that they are sent, up to the answer to a last PING."""

    def __init__(self, peers):
        self.dropped = 0
        self._peers = peers
        self._thread = threading.Thread(target=self._read)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        for peer in self._peers:
            with suppress(OSError):
                peer.send(b"PING,~\n")
        self._thread.join()

    def _read(self):
        buffer = bytearray(2**20)
        with selectors.DefaultSelector() as selector:
            for peer in self._peers:
                selector.register(peer, selectors.EVENT_READ)
            while selector.get_map():
                for key, _ in selector.select():
                    size = 0
                    with suppress(ConnectionError):
                        size = key.fileobj.recv_into(buffer)
                    self.dropped += size == 0
                    if size == 0 or buffer.find(b"~", 0, size) >= 0:
                        selector.unregister(key.fileobj)
