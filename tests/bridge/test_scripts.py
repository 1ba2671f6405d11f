"""QuickFIX's acceptance scripts for a FIX 4.4 acceptor.

All run against the session layer, with a clock that jumps and the application that they assume.
Those that assume no application, and do not wait for a heartbeat, also run against a real bridge.
"""

import re
from collections import deque

from tests.bridge.clients import SOH, Received, check_with_quickfix, now
from tests.processes import shared
from tradepit_bridge.fix.session import Session, State, logon_problem

NEED_AN_ECHO = re.compile(r"(14e|15|19[ab]|2[01dfgm]|3[bc])_|8_.*Application")
NEED_A_LIST_OF_CLIENTS_OR_TIME = re.compile(r"1c_InvalidSender|4a_|6_")
NOT_COMPARED = (9, 10, 52, 58, 60, 122)
HEADER = {"8", "9", "35", "34", "49", "52", "56", "43", "97", "122"}


class MemoryLog:
    def __init__(self):
        self.reset()

    def keep(self, message):
        self.messages.append(message)

    def kept(self, first, last):
        return (message for message in list(self.messages) if first <= message[0] <= last)

    def reset(self):
        self.next_in = self.next_out = 1
        self.messages = []


class Echo:
    """One connection to an acceptor that sends orders back, and whose only client is TW44."""

    def __init__(self, others):
        self.time = 0.0
        self.session = Session("ISLD", self, lambda: self.time)
        self._others, self._seen, self._output = others, set(), deque()

    def on_logon(self, logon):
        taken = any(other.session.state is State.ACTIVE for other in self._others)
        if taken or logon_problem(logon) or self.session.client_id != "TW44":
            self.session.close("refused")
        else:
            self.session.accept(MemoryLog())

    def on_message(self, message):
        if message["35"] not in ("D", "d"):
            self.session.reject_business(message, 3, "Unsupported Message Type")
        elif not (message.get("97") == "Y" and message["11"] in self._seen):
            self._seen.add(message.get("11"))
            fields = [field for field in message.fields if field[0] not in HEADER - {"97"}]
            self.session.send(message["35"], "".join(f"{t}={value}{SOH}" for t, value in fields))

    def write(self, raw):
        self.session.decoder.feed(raw)
        while self.session.step():
            pass

    def read(self):
        while not self.session.output:
            if self.session.state is State.CLOSED:
                return None
            assert self.time < 60, "nothing came"
            self.time += 0.125
            self.session.tick()
        raw = self.session.output.pop(0)
        if Received(raw.decode())[35] not in "Dd":
            check_with_quickfix(raw)
        return Received(raw.decode())

    def close(self):
        self.session.close("the client left")


def filled_in(text):
    text = re.sub(r"<TIME([+-]\d+)?>", lambda found: now(int(found[1] or 0)), text)
    if f"{SOH}9=" not in text:
        start, _, body = text.partition(SOH)
        length = len(re.sub(f"(?<={SOH})10=.*", "", body))
        text = f"{start}{SOH}9={length}{SOH}{body}"
    if f"{SOH}10=" not in text:
        text += f"10={sum(text.encode()) % 256:03}{SOH}"
    return text.encode()


def compared(message):
    return sorted(pair for pair in message.pairs if pair[0] not in NOT_COMPARED)


def play(path, connect):
    peers = {}
    for line in path.read_text().splitlines():
        if not (step := re.fullmatch(r"([iIeE])(?:(\d),)?(.*)", line.strip())):
            continue
        action, name, text = step.groups()
        if text == "CONNECT":
            peers[name] = connect(list(peers.values()))
        elif action == "i":
            peers[name].close()
        elif action == "e":
            assert peers[name].read() is None, f"{path.name}: {line}"
        elif action == "I":
            peers[name].write(filled_in(text))
        else:
            message = peers[name].read()
            assert message and compared(message) == compared(Received(text)), path.name


def scripts():
    paths = sorted(shared("data/fix44").glob("*.def"))
    assert len(paths) == 49
    return paths


def test_every_script_against_the_session_layer():
    for path in scripts():
        play(path, Echo)


def test_the_scripts_that_need_no_echo_against_a_bridge(bridge_to, hosted):
    bridge = bridge_to(hosted, "--comp-id", "ISLD", "--reset-on-logon")
    played = 0

    def connect(others):
        client = bridge.connect()
        client.write = client.socket.sendall
        return client

    for path in scripts():
        if not (NEED_AN_ECHO.match(path.name) or NEED_A_LIST_OF_CLIENTS_OR_TIME.match(path.name)):
            play(path, connect)
            played += 1
    assert played == 32
