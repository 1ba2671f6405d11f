"""The tradepit processes of one exchange."""

import secrets
import socket
from contextlib import suppress

from tests.cluster.nodes import until
from tests.cluster.proxy import Proxy
from tests.processes import PATIENCE_S, ServerProcess


def probe(server):
    """The answer to a cancel that changes nothing; empty if none comes soon."""
    with suppress(OSError), socket.create_connection(("127.0.0.1", server.port), 0.3) as peer:
        peer.sendall(b"C,0\n")
        return peer.recv(4096).decode()
    return ""


def leads(server):
    return probe(server).startswith("I,")


def follows(server, leader):
    return probe(server).startswith(f"R,1,not-leader,leader=localhost:{leader.port} ")


def refusal(server):
    """The last words of a server that exits with status 1."""
    server.process.wait(PATIENCE_S)
    assert server.stop() == 1
    return server.log().splitlines()[-1]


class Servers:
    """Leaving the block kills them."""

    def __init__(self, folder, nats, config=""):
        self.nats = nats
        self.config = config
        self.stream = f"x{secrets.token_hex(4)}"
        self.started = []
        self._folder = folder
        self._proxies = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in self.started:
            server.kill()
        for proxy in self._proxies:
            proxy.close()
        for server in self.started:
            assert "Traceback" not in server.log(), server.log()

    def launch(self, *flags, urls=None, **options):
        flags = ["--nats", urls or self.nats.urls, "--stream", self.stream, *flags]
        options.setdefault("config", self.config)
        folder = self._folder / f"server{len(self.started)}"
        self.started.append(ServerProcess(folder, *flags, **options))
        return self.started[-1]

    def start(self, *flags, proxied=False, **options):
        """Returns once it leads or follows."""
        proxy = None
        if proxied:
            self._proxies.append(proxy := Proxy(self.nats))
            options["urls"] = proxy.urls
        server = self.launch(*flags, **options)
        server.proxy = proxy
        return server.wait_until_listening()

    def running(self):
        return [server for server in self.started if server.port and server.process.poll() is None]

    def leader(self):
        """Waits until one leads and every other says so."""

        def agreed():
            running = self.running()
            leader = next(filter(leads, running), None)
            others = [server for server in running if server is not leader]
            return leader and all(follows(other, leader) for other in others) and leader

        return until(agreed, "a leader that all follow")
