"""Real tradepit processes and plain sockets, for the tests."""

import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.first_release import first_release_environment

ROOT = Path(__file__).parent.parent
TRADEPIT = [sys.executable, "-m", "tradepit_server"]
PATIENCE_S = 60


def shared(name):
    """A file of outside test data, which is kept beside the repository and not in it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
    return path


def tradepit(*words, **options):
    """Run a subcommand to its end. Input and output are bytes."""
    return subprocess.run([*TRADEPIT, *map(str, words)], capture_output=True, **options)


class ServerProcess:
    """`tradepit serve` on a free port, without HTTP unless `--http-port` is among the flags."""

    def __init__(
        self, folder, *flags, config=None, first_release=False, command=TRADEPIT, **options
    ):
        if first_release:
            options["env"] = first_release_environment(options.get("env"))
        flags = [str(flag) for flag in flags]
        if config is not None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "config.toml").write_text(config)
            flags += ["--config", str(folder / "config.toml")]
        flags += [] if "--port" in flags else ["--port", "0"]
        flags += [] if "--http-port" in flags else ["--no-http"]
        self._start([*command, "serve", *flags], options)

    def _start(self, command, options):
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self.port = self.http_port = None
        self._lines = []
        self._ended = False
        self._logged = threading.Condition()
        self._peers = []
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def wait_until_listening(self):
        self.port = int(self.wait_for_log(r"listening on \S+:(\d+)")[1])
        page = re.search(r"https?://\S+:(\d+)/", self.log())
        self.http_port = page and int(page[1])
        return self

    def log(self):
        return "".join(self._lines)

    def wait_for_log(self, pattern):
        with self._logged:
            self._logged.wait_for(lambda: self._ended or re.search(pattern, self.log()), PATIENCE_S)
        found = re.search(pattern, self.log())
        assert found, f"{pattern!r} was not logged:\n{self.log()}"
        return found

    def connect(self):
        self._peers.append(Peer(self.port))
        return self._peers[-1]

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE_S)
        self._reader.join()
        return status

    def kill(self):
        self.stop(signal.SIGKILL)
        for peer in self._peers:
            peer.close()

    def _read_log(self):
        with self.process.stderr:
            for line in self.process.stderr:
                with self._logged:
                    self._lines.append(line)
                    self._logged.notify_all()
        with self._logged:
            self._ended = True
            self._logged.notify_all()


class Peer:
    """One connection, spoken to line by line."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")

    def send(self, *lines):
        self.socket.sendall("".join(line + "\n" for line in lines).encode())

    def read(self):
        """The next line, or None once the server has closed."""
        line = self.file.readline()
        return line.decode().removesuffix("\n") if line else None

    def ask(self, *lines):
        """Send lines and a PING, which counts as a line too. Returns all that precedes the PONG."""
        self.send(*lines, "PING,asked")
        received = []
        while (line := self.read()) != "PONG,asked":
            assert line is not None, f"closed after {received}"
            received.append(line)
        return received

    def read_to_end(self):
        return self.file.read().decode().splitlines()

    def close(self):
        self.file.close()
        self.socket.close()
