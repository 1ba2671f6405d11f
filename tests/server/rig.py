"""The real gateway with no socket or task, so that a test decides what falls in which batch."""

from tests.server.helpers import SECRET
from tradepit_server.config import read_config
from tradepit_server.engine.engine import RULES_VERSION
from tradepit_server.exchange import records
from tradepit_server.exchange.archive import MemoryArchive
from tradepit_server.exchange.configure import apply_config
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.session import Endpoint
from tradepit_server.storage.journal import new_exchange

START_US = 1_800_000_000 * 10**6  # 2027-01-15T08:00:00Z


class Rig:
    def __init__(self, config_text):
        config, exchange = read_config(config_text), new_exchange()
        self.now_us = START_US
        self.verdicts = []  # logins that wait for `decide`
        self._archive = MemoryArchive(config.limits.max_resend_bytes)
        self.gateway = Gateway(exchange, config, self._archive, self._check_secret, lambda: None)
        exchange.advance(START_US)
        records.start(exchange, RULES_VERSION, "h1")
        apply_config(exchange, config, takeover=False)
        self.batch()

    def connect(self):
        return Client(self)

    def batch(self):
        if batch := self.gateway.serve(self.now_us):
            self._archive.add(batch.reports)
        self.gateway.release()

    def decide(self):
        while self.verdicts:
            decided, verdict = self.verdicts.pop(0)
            decided(verdict)

    def settle(self):
        self.batch()
        while self.gateway.has_work() or self.verdicts:
            self.decide()
            self.batch()

    def _check_secret(self, name, secret, address, has_left, decided):
        self.verdicts.append((decided, secret == SECRET and name in self.gateway.permissions.roles))


class Client(Endpoint):
    def __init__(self, rig):
        self.rig = rig
        self.received = []
        self.finished = False
        self.session = rig.gateway.open(self)

    def send(self, data):
        assert not self.finished and data.endswith(b"\n")
        self.received += data.decode().splitlines()

    def finish(self):
        assert not self.finished
        self.finished = True

    def type(self, *lines):
        """They wait for the next batch."""
        self.session.parser.feed("".join(line + "\n" for line in lines).encode())
        self.rig.gateway.attend(self.session)

    def take(self):
        received, self.received = self.received, []
        return received

    def ask(self, *lines):
        self.type(*lines)
        self.rig.settle()
        return self.take()
