"""Real nats-server processes on loopback. It needs no pytest, so a benchmark can use it too:

with Nats(folder) as nats:
    subprocess.Popen(["tradepit", "serve", "--nats", nats.urls])
"""

import asyncio
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import nats

CONFIG = Path(__file__).parents[2] / "examples" / "nats.conf"
PATIENCE_S = 90
INSTALLED = shutil.which("nats-server", path=sysconfig.get_path("scripts")) or "nats-server"
NEWEST = os.environ.get("TRADEPIT_TEST_NATS", INSTALLED)  # to run every test on another version
OLDEST = Path(sys.prefix, "oldest-nats", "bin", "nats-server")  # `make test` installs it


def spare_ports(count):
    """Below the range that the system hands out, so that each is still free at a restart."""
    ports = set()
    while len(ports) < count:
        port = random.SystemRandom().randrange(15_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        ports.add(port)
    return list(ports)


def until(condition, what):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


class Node:
    def __init__(self, name, folder, port, flags, program):
        self.name, self.port = name, port
        self.url = f"nats://127.0.0.1:{port}"
        self.store = folder / name
        self.process = None
        self._program = program
        self._log = folder / f"{name}.log"
        self._flags = [*flags, "-n", name, "-a", "127.0.0.1", "-p", port, "-sd", self.store]

    def start(self):
        self._log.write_text("")
        with self._log.open("a") as log:
            self.process = subprocess.Popen([self._program, *map(str, self._flags)], stderr=log)
        until(lambda: "Server is ready" in self._log.read_text() or not self.alive(), self.name)
        assert self.alive(), self._log.read_text()

    def alive(self):
        return self.process is not None and self.process.poll() is None

    def stop(self, how=signal.SIGKILL):
        if self.alive():
            self.process.send_signal(how)
            self.process.wait()


class Nats:
    """`settings` are added to the example config. Leaving the block kills the nodes."""

    def __init__(self, folder, size=3, settings="", program=NEWEST):
        folder.mkdir(parents=True, exist_ok=True)
        config = folder / "nats.conf"
        config.write_text(CONFIG.read_text() + settings)
        ports = spare_ports(2 * size)
        routes = [f"nats://127.0.0.1:{port}" for port in ports[size:]]
        self.nodes = []
        for n, route in enumerate(routes):
            flags = ["-c", config]
            if size > 1:
                flags += ["--cluster_name", "tradepit", "--cluster", route]
                flags += ["--routes", ",".join(routes)]
            self.nodes.append(Node(f"nats{n + 1}", folder, ports[n], flags, program))
        self.urls = ",".join(node.url for node in self.nodes)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """Those that are not running."""
        for node in self.nodes:
            if not node.alive():
                node.start()

    def stop(self):
        for node in self.nodes:
            node.stop()

    def request(self, subject, payload=b"", headers=None):
        """JetStream's JSON answer, once there is one."""

        async def ask():
            urls = [node.url for node in self.nodes if node.alive()]
            async with await nats.connect(urls, allow_reconnect=False) as client:
                reply = await client.request(subject, payload, timeout=2, headers=headers)
            return json.loads(reply.data)

        def answer():
            try:
                reply = asyncio.run(ask())
            except (nats.errors.Error, TimeoutError):
                return None
            return None if reply.get("error", {}).get("err_code") in (10005, 10008) else reply

        return until(answer, subject)

    def api(self, operation, **fields):
        return self.request(f"$JS.API.{operation}", json.dumps(fields).encode() if fields else b"")

    def state(self, stream):
        return until(lambda: self.api(f"STREAM.INFO.{stream}").get("state"), stream)

    def leader_of(self, stream):
        """The node that takes the stream's writes, once every running node has them all."""

        def leader():
            cluster = self.api(f"STREAM.INFO.{stream}").get("cluster", {})
            current = {peer["name"] for peer in cluster.get("replicas", []) if peer["current"]}
            others = [node for node in self.nodes if node.alive() and node.name not in current]
            return len(others) == 1 and others[0].name == cluster.get("leader") and others[0]

        return until(leader, f"a leader of {stream}")
