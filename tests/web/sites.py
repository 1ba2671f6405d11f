"""Servers with HTTP, and a plain way to ask them."""

import asyncio
import base64
import http.client
import json
import threading
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import cache
from types import SimpleNamespace

from tests.processes import PATIENCE_S, Peer
from tradepit_server.config import read_config
from tradepit_server.net.listening import bind
from tradepit_server.secret import hash_secret
from tradepit_server.server import running
from tradepit_server.storage.journal import Deposed, NoJournal
from tradepit_server.web.site import running_site

SECRET = "sésame:1"
INSTRUMENTS = """
[[instrument]]
symbol = "APPLES"
[[instrument]]
symbol = "ETH/BTC"
price_decimals = 8
quantity_decimals = 8
"""


@cache
def accounts():
    hashed = hash_secret(SECRET)
    return "".join(
        f'[[account]]\nname = "{name}"\nsecret_hash = "{hashed}"\nrole = "{role}"\n'
        for name, role in [("ann", "trader"), ("bob", "trader"), ("vic", "viewer")]
    )


def basic(name, secret=SECRET):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{secret}".encode()).decode()}


def get(site, path, headers=None, method="GET"):
    with closing(http.client.HTTPConnection("127.0.0.1", site.http_port, PATIENCE_S)) as link:
        link.request(method, path, headers=headers or {})
        response = link.getresponse()
        text = response.read().decode()
    is_json = response.headers.get_content_type() == "application/json"
    return SimpleNamespace(
        status=response.status,
        headers=response.headers,
        text=text,
        json=json.loads(text) if is_json else None,
    )


class SteeredJournal(NoJournal):
    """Holds up or refuses a commit when a test says so."""

    commits_at_once = False
    keeps_records = True

    def __init__(self):
        super().__init__(2**20)
        self.behind = 0
        self.held = threading.Event()
        self.verdict = None

    def hold(self):
        """The future's result says whether the next commit succeeds."""
        self.verdict = Future()
        return self.verdict

    async def commit(self, batch):
        verdict, self.verdict = self.verdict, None
        if verdict is not None:
            self.held.set()
            if not await asyncio.wrap_future(verdict):
                raise Deposed
        await super().commit(batch)

    def lag(self):
        return self.behind


@contextmanager
def site_in_thread(config):
    """Starts sooner than a process, and a test can reach inside."""
    ready, stop, peers = Future(), Future(), []
    thread = threading.Thread(target=asyncio.run, args=(_serve(config, ready, stop),), daemon=True)
    thread.start()
    site = ready.result(PATIENCE_S)

    def connect():
        peers.append(Peer(site.port))
        return peers[-1]

    site.connect = connect
    try:
        yield site
    finally:
        for peer in peers:
            peer.close()
        stop.set_result(None)
        thread.join()


async def _serve(config, ready, stop):
    journal, loop = SteeredJournal(), asyncio.get_running_loop()
    (tcp,), (web,) = bind("127.0.0.1", 0, ""), bind("127.0.0.1", 0, "")
    async with (
        running(journal, read_config(config)) as server,
        running_site(server, [web], None, "127.0.0.1"),
    ):

        async def call(job):
            return await server.sequencer.call(job)

        await server.listen([tcp])
        ready.set_result(
            SimpleNamespace(
                port=tcp.getsockname()[1],
                http_port=web.getsockname()[1],
                journal=journal,
                sequencer=server.sequencer,
                call=lambda job: asyncio.run_coroutine_threadsafe(call(job), loop).result(),
            )
        )
        await asyncio.wrap_future(stop)


def stand_by(site, leader):
    site.call(lambda gateway: site.sequencer.follow(leader))
