"""Drives quickfix_client.py, with the settings that `--print-config` gives."""

import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from tests.bridge.clients import Received, Trader
from tests.processes import PATIENCE_S, tradepit


def write_settings(folder, port, *flags):
    printed = tradepit(
        "bridge", "--print-config", "quickfix", "--fix-port", port, *flags, check=True
    )
    (folder / "quickfix.cfg").write_bytes(printed.stdout)


class QuickFix(Trader):
    def __init__(self, folder, *password):
        program = Path(__file__).with_name("quickfix_client.py")
        self.process = subprocess.Popen(
            [sys.executable, program, "quickfix.cfg", *password],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.sent, self.received = [], []
        self.logons = threading.Semaphore(0)
        self._unread = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read_all, daemon=True)
        self._reader.start()

    def wait_for_logon(self):
        assert self.logons.acquire(timeout=PATIENCE_S)
        return self

    def send(self, kind, fields=""):
        print(f"35={kind}|{fields}", file=self.process.stdin, flush=True)

    def read(self, patience_s=PATIENCE_S):
        """The next message for the application, or the next Reject in either direction."""
        return self._unread.get(timeout=patience_s)

    def unread(self):
        return [self._unread.get() for _ in range(self._unread.qsize())]

    def stop(self):
        self.process.stdin.close()
        assert self.process.wait(PATIENCE_S) == 0
        self._reader.join()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        with suppress(BrokenPipeError):
            self.process.stdin.close()

    def _read_all(self):
        with self.process.stdout:
            for line in self.process.stdout:
                if line[0] == "+":
                    self.logons.release()
                    continue
                message = Received(line[1:])
                (self.sent if line[0] == ">" else self.received).append(message)
                if message[35] == "3" or (line[0] == "<" and message[35] not in "01245A"):
                    self._unread.put(message)
