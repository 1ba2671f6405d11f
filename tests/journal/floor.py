"""Sessions on a real gateway with no sockets, and random commands for them."""

import asyncio
import random
from contextlib import asynccontextmanager
from types import SimpleNamespace

from tests.reference import CREDIT, LISTINGS, RULED_LISTINGS, START, Flow, Reference, RuledFlow
from tradepit_server.clock import Clock
from tradepit_server.config import read_config
from tradepit_server.engine.budget import WorkBudget
from tradepit_server.exchange.pages import resend
from tradepit_server.gateway.session import Endpoint
from tradepit_server.marketdata.output import Outbox, PendingOutput
from tradepit_server.sequencer import Overrides, Sequencer
from tradepit_server.storage.files.journal import FileJournal

ACCOUNTS = ("ann", "bob")
OWNERS = (*ACCOUNTS, "guest1", "guest2")
DAWN_US = 1_800_000_000_000_000


class Ear(Endpoint):
    def __init__(self):
        self.heard = bytearray()
        self.on_send = lambda: None

    def send(self, data):
        self.on_send()
        self.heard += data

    def lines(self):
        return self.heard.decode().splitlines()


class Caller:
    def __init__(self, gateway, *lines):
        self.gateway = gateway
        self.ear = Ear()
        self.session = gateway.open(self.ear)
        self.say(*lines)

    def say(self, *lines):
        self.session.parser.feed("".join(line + "\n" for line in lines).encode())
        self.gateway.attend(self.session)

    async def ask(self, *lines):
        """All that arrives before the answer to a PING that follows the lines."""
        self.say(*lines, "PING,asked")
        while b"PONG,asked\n" not in self.ear.heard:
            assert self.session in self.gateway.sessions, self.ear.lines()
            await asyncio.sleep(0)
        lines = self.ear.lines()
        self.ear.heard.clear()
        return [line for line in lines if line != "PONG,asked"]


def lines_in(exchange, page, first):
    """The reports of an archive's page as lines. Its first one has the number `first`."""
    outbox = Outbox(PendingOutput(WorkBudget()), Ear())
    resend(outbox, page, first, first, exchange.engine.instruments.listed)
    return outbox.staged.getvalue().decode().splitlines()


def clock_of(holder):
    """A clock on which just as much time passes as `holder.now_us` says."""
    return Clock(lambda: holder.now_us * 1000, lambda: holder.now_us * 1000)


@asynccontextmanager
async def exchange_on(disk, config="", *, crash=False, sync="always", clock=None, **overrides):
    """A server with no sockets. It ends with a clean stop, or with `crash` as if it were killed."""
    config, clock = read_config(config), clock or SimpleNamespace(now_us=DAWN_US)
    steady = clock if isinstance(clock, Clock) else clock_of(clock)
    journal = FileJournal(disk, sync, config.journal, steady)
    tasks, clean = [], False
    try:
        sequencer = Sequencer(
            await journal.open(), journal, config, None, steady, Overrides(**overrides)
        )
        tasks += map(asyncio.create_task, [sequencer.run(), journal.run(sequencer)])
        await journal.start(sequencer)
        yield SimpleNamespace(
            journal=journal,
            exchange=sequencer.gateway.exchange,
            connect=lambda: Caller(sequencer.gateway),
        )
        clean = not crash
    finally:
        for task in tasks:
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        await journal.close(clean)
    assert not any(isinstance(outcome, Exception) for outcome in outcomes)


def script(seed, length, ruled=False):
    """Each command with its time and its owner. Every option is in use.

    One that is `ruled` is for `ruled_config_text()`, and uses rules and money too.
    """
    market = (RULED_LISTINGS, ACCOUNTS, START, CREDIT) if ruled else (LISTINGS, ACCOUNTS)
    reference = Reference(*market)
    flow = (RuledFlow if ruled else Flow)(seed, reference)
    flow.odds = {name: odds or 0.1 for name, odds in flow.odds.items()}
    chance, now_us, commands = random.Random(seed), DAWN_US, []
    for _ in range(length):
        now_us += chance.choice([0, 1, 200_000])
        owner = chance.choice(OWNERS)
        reference.advance(now_us)
        commands.append((now_us, owner, flow.line(owner)))
        reference.send(*commands[-1][1:])
    return commands
