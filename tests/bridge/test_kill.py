"""kill -9 of the bridge, the exchange or a QuickFIX client, under load.

TRADEPIT_KILLS sets the number of rounds. The truth is what the exchange resends with `from=1`.
"""

import os
import random
from collections import defaultdict
from decimal import Decimal

import pytest

from tests.bridge.clients import HAS_QUICKFIX, Received
from tests.bridge.initiator import QuickFix, write_settings
from tests.processes import PATIENCE_S

ROUNDS = int(os.environ.get("TRADEPIT_KILLS", 3))
BURST = 120


class Market:
    def __init__(self, serve, run_bridge, folder):
        self._serve, self._run_bridge, self._folder = serve, run_bridge, folder
        self.server = serve("--data", folder / "exchange")
        self.bridge = run_bridge("--port", self.server.port, "--data", folder / "bridge")
        write_settings(folder, self.bridge.port, "--data", "bridge")
        self.client = QuickFix(folder).wait_for_logon()
        self.heard = []  # These reached the client's application.
        self.orders = []  # The ClOrdID and the side of each order or replace that was sent.
        self.asked = set()

    def send_some(self, rng, name, count):
        for n in range(count):
            client_id, choice = f"{name}-{n}", rng.random()
            side, quantity, price = rng.randint(1, 2), rng.randint(1, 20), rng.randint(97, 103)
            if choice < 0.6 or not self.orders:
                self.client.limit(client_id, side, quantity, price, rng.choice(["", "", "59=3"]))
                self.orders.append((client_id, side))
            else:
                earlier, side = rng.choice(self.orders[-15:])
                if choice < 0.65:
                    self.client.limit(earlier, side, quantity, price)
                    continue
                if choice < 0.85:
                    self.client.cancel(client_id, earlier, side, "38=1")
                else:
                    self.client.replace(client_id, earlier, quantity, f"40=2|44={price}", side)
            self.asked.add(client_id)

    def trade_against_it(self, rng):
        lines = [f"{rng.choice(['buy', 'sell'])} 9 {rng.randint(97, 103)} IOC" for _ in range(20)]
        self.server.connect().ask(*lines)

    def kill_and_start(self, victim, rng, name):
        if victim == "client":
            self.client.kill()
            self.heard += self.client.unread()
            self.asked.clear()  # What it had not stored is lost with it.
            self.trade_against_it(rng)
            self.client = QuickFix(self._folder).wait_for_logon()
        elif victim == "bridge":
            self.bridge.kill()
            self.send_some(rng, f"{name}-meanwhile", 10)
            self.trade_against_it(rng)
            flags = "--port", self.server.port, "--fix-port", self.bridge.port
            self.bridge = self._run_bridge(*flags, "--data", self._folder / "bridge")
            self.client.wait_for_logon()
        else:
            returns = self.bridge.log().count("followed again") + 1
            self.server.kill()
            self.send_some(rng, f"{name}-meanwhile", 10)
            self.server = self._serve(
                "--data", self._folder / "exchange", "--port", self.server.port
            )
            self.trade_against_it(rng)
            self.bridge.wait_for_log(f"(?s)(followed again.*?){{{returns}}}")

    def settle(self, name):
        """A query can be lost with a bridge, so this comes after the kill."""
        self.client.send("H", f"11={name}|55=APPLES|54=1")
        while (message := self.client.read()).get(11) != name:
            self.heard.append(message)
        return int(message[34])


@pytest.mark.timeout(PATIENCE_S * (3 + ROUNDS))
@pytest.mark.skipif(not HAS_QUICKFIX, reason="QuickFIX is not installed")
def test_nothing_is_lost_or_doubled(serve, run_bridge, tmp_path):
    market = Market(serve, run_bridge, tmp_path)
    try:
        for seed in range(ROUNDS):
            rng, victim = random.Random(seed), ("bridge", "exchange", "client")[seed % 3]
            market.send_some(rng, f"{seed}-first", BURST)
            market.heard += [market.client.read() for _ in range(rng.randrange(1, BURST // 2))]
            market.send_some(rng, f"{seed}-second", BURST)
            market.heard += [market.client.read() for _ in range(rng.randrange(BURST // 2))]
            market.kill_and_start(victim, rng, seed)
            market.send_some(rng, f"{seed}-after", 20)
            last = market.settle(f"{seed}-settled")
            market.client.send("2", f"7={max(1, last - 3 * BURST)}|16=0")
            market.settle(f"{seed}-resent")
            assert market.asked <= {message.get(11) for message in market.heard}
            if seed % 10 == 9 or seed == ROUNDS - 1:
                compare(market)
    finally:
        market.client.kill()
    [log] = (tmp_path / "fix-log").glob("FIX*.messages.current.log")
    repeats = check_repeats(log.read_text().splitlines())
    assert repeats > ROUNDS * BURST
    doubts = sum("before this took effect" in message.get(58, "") for message in market.heard)
    print(f"{len(market.heard)} reports, {repeats} repeats, {doubts} requests lost in doubt")


def compare(market):
    assert [message for message in market.heard if message[35] in ("3", "j", "B")] == []
    reports = {message[17]: message for message in market.heard if message[35] == "8"}.values()
    peer = market.server.connect()
    truth = [line.split(",") for line in peer.ask("DETAIL", "LOGIN,trader,from=1", "ORDERS")]

    new = [report for report in reports if report[150] == "0"]
    assert [report[37] for report in new] == [line[2] for line in truth if line[0] == "A"]
    assert len({report[11] for report in new}) == len(new)

    ours = {report[37] for report in new}
    fills = [
        (line[1], order, Decimal(line[5]), Decimal(line[6]))
        for line in truth
        if line[0] == "T"
        for order in line[3:5]
        if order in ours
    ]
    heard = [report for report in reports if report[150] == "F"]
    assert [(fill[527], fill[37], Decimal(fill[32]), Decimal(fill[31])) for fill in heard] == fills

    newest = {report[37]: report for report in reports if report[150] != "8"}
    assert {
        order: (Decimal(report[151]), Decimal(report[44]))
        for order, report in newest.items()
        if report[39] in "01"
    } == {line[2]: (Decimal(line[5]), Decimal(line[6])) for line in truth if line[0] == "L"}


def check_repeats(log_lines):
    """On the wire, an ExecID that comes again has PossDupFlag, and is the same message."""
    copies = defaultdict(list)
    for line in log_lines:
        if "\x0135=8\x01" in line and line.count("8=FIX") == 1 and line[-8:-4] == "\x0110=":
            message = Received(line[line.index("8=FIX") :])
            copies[message[17]].append(message)
    for first, *later in copies.values():
        for message in later:
            same = set(message) - {9, 10, 43, 52, 122}
            assert message[43] == "Y" and message.show(*same) == first.show(*same)
    return sum(len(messages) - 1 for messages in copies.values())
