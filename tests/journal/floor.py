"""Sessions on a real gateway with no sockets, and random commands for them."""

import random

from tests.reference import LISTINGS, Flow, Reference
from tradepit_server.gateway.session import Wire

ACCOUNTS = ("ann", "bob")
OWNERS = (*ACCOUNTS, "guest1", "guest2")
DAWN_US = 1_800_000_000_000_000


class Ear(Wire):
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


def script(seed, length):
    """Each command with its time and its owner. Every option is in use."""
    reference = Reference(LISTINGS, accounts=ACCOUNTS)
    flow = Flow(seed, reference)
    flow.odds = {name: odds or 0.1 for name, odds in flow.odds.items()}
    chance, now_us, commands = random.Random(seed), DAWN_US, []
    for _ in range(length):
        now_us += chance.choice([0, 1, 200_000])
        owner = chance.choice(OWNERS)
        reference.advance(now_us)
        commands.append((now_us, owner, flow.line(owner)))
        reference.send(*commands[-1][1:])
    return commands
