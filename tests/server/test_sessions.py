"""Random events drive sessions through their table of states."""

import random
from itertools import count

import pytest

from tests.server.helpers import SECRET, account
from tradepit_server.gateway import session as states


class Driven:
    """A connection, and what it must have been told by its end."""

    def __init__(self, exchange):
        self.peer = exchange.connect()
        self.session = self.peer.session
        self.pings = []  # the answers that it is owed
        self.closed_input = self.hung_up = self.has_quit = False
        self.states = [self.session.state]

    def act(self, gateway, chance, tokens):
        event = chance.choices(["line", "close", "hang up", "stall"], [24, 2, 1, 3])[0]
        if event == "line" and not self.closed_input:
            self._type(chance, next(tokens))
        elif event == "close":
            self.closed_input = True
            gateway.end_input(self.session)
        elif event == "hang up":
            self.hung_up = True
            gateway.hang_up(self.session)
        elif event == "stall" and self.session.stalled:
            gateway.unstall(self.session)
        elif event == "stall":
            self.session.stalled = True

    def _type(self, chance, token):
        login = f"LOGIN,ann,{SECRET},from=1{chance.choice(['', ',cancel-on-disconnect'])}"
        lines = [login, "buy 1 9", "sell 1 9", "SUB,book", "QUIT"]
        (line,) = chance.choices(lines, [9, 9, 9, 5, 1])
        self.has_quit |= line == "QUIT"
        self.peer.type(line, f"PING,{token}")
        if not self.has_quit:
            self.pings.append(f"PONG,{token}")

    def look(self):
        if self.session.state != self.states[-1]:
            self.states.append(self.session.state)


def reachable(state):
    found = set(states.TRANSITIONS[state].values())
    while more := {after for one in found for after in states.TRANSITIONS[one].values()} - found:
        found |= more
    return found


def test_every_state_leads_to_closed_and_none_leads_back_from_an_end():
    assert all(states.CLOSED in reachable(state) for state in range(states.CLOSED))
    assert reachable(states.LISTENING) == {states.ENDING, states.CLOSED}
    assert reachable(states.CLOSED) == set()


@pytest.mark.parametrize("seed", range(8))
def test_every_session_ends_exactly_once_and_gets_all_that_it_is_owed(rig, seed):
    chance, tokens = random.Random(seed), count()
    exchange = rig(account("ann") * (seed % 2))
    gateway, driven = exchange.gateway, []
    for _ in range(2500):
        if chance.random() < 0.04 or not driven:
            driven.append(Driven(exchange))
        chance.choice(driven[-4:]).act(gateway, chance, tokens)
        if chance.random() < 0.2:
            exchange.decide()
        if chance.random() < 0.3:
            exchange.batch()
        for one in driven[-8:]:
            one.look()
    for one in driven:
        gateway.unstall(one.session)
        gateway.end_input(one.session)
    exchange.settle()
    assert {session.state for session in gateway.sessions} <= {states.LISTENING}
    for session in gateway.sessions:
        gateway.hang_up(session)
    exchange.settle()

    everything = exchange.connect().ask(f"LOGIN,ann,{SECRET},from=1")[1:]
    for one in driven:
        assert one.peer.finished  # which the rig lets happen only once, and with no output after it
        assert all(b in reachable(a) for a, b in zip(one.states, one.states[1:], strict=False))
        told = one.peer.received
        pongs = [line for line in told if line.startswith("PONG")]
        assert pongs == (one.pings[: len(pongs)] if one.hung_up else one.pings)
        for place, line in enumerate(told):
            if line.startswith("OK,next-report"):
                reports = [later for later in told[place:] if later[:2] in ("A,", "T,", "D,")]
                assert reports == everything[: len(reports)]
    assert {state for one in driven for state in one.states} == set(states.TRANSITIONS)
