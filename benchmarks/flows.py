"""The order flows: known ones from beside the repository, or else one of our own."""

import hashlib
import lzma
import random
from dataclasses import dataclass
from pathlib import Path

from tests.processes import ROOT
from tradepit_protocol.instruments import Instrument
from tradepit_tools.load.flow import Flow, FlowMarket

SHA256 = {
    "bench-normal": "bac718f38a09a5864077041e5a0863511fb679c9899868bd44d78a3e28f51b97",
    "nasdaq-aapl": "0c5baf3e0874e8f69641cfadad505b59e83096bf41ca3ddcfe80d04a4ad2cf43",
    "bitstamp-btcusd": "de8e06480bb7510d137b542aebc4e26297c7f84126931e7c084fce0f0a0baac1",
}
SYMBOLS = ["AAPL", "MSFT", "AMZN", "GOOGL", "BRK.B", "BTC/USD", "ETH/USDT", "DOGE/USDT"]
SHORT = ["nasdaq-aapl", "bitstamp-btcusd"]  # most of their time is Python's start


@dataclass
class File:
    name: str
    path: Path
    lines: int

    def check(self, output):
        if self.name in SHA256:
            assert hashlib.sha256(output).hexdigest() == SHA256[self.name], self.name


def load(name, folder):
    """None for a real flow that is not here."""
    packed = ROOT.parent / "shared" / "data" / "flows" / f"{name}.csv.xz"
    if packed.exists():
        data = lzma.decompress(packed.read_bytes())
    elif name == "bench-normal":
        name, data = "a generated flow", generated().lines(2_000_000)
    else:
        return None
    path = folder / f"{name}.csv"
    path.write_bytes(data)
    return File(name, path, data.count(b"\n"))


def repeated(flow, times):
    """Each round ends by cancelling what is open, which frees its refs for the next."""
    lines = flow.path.read_bytes().splitlines(keepends=True)
    refs = {
        kind: [line.split(b",")[1].strip() for line in lines if line[:1] == kind]
        for kind in (b"O", b"C")
    }
    lines += [b"C,%s\n" % ref for ref in sorted(set(refs[b"O"]) - set(refs[b"C"]))]
    path = flow.path.with_suffix(".repeated")
    path.write_bytes(b"".join(lines) * times)
    return File(f"{flow.name}, {times} times over", path, len(lines) * times)


def generated(traders=1):
    return Flow([FlowMarket(Instrument())], traders=traders)


def spread(data):
    """Name one of SYMBOLS in each order, and make the refs rise, as an account's must."""
    dice, refs, lines = random.Random(1), {}, []
    for number, line in enumerate(data.splitlines(), 1):
        kind, ref, *rest = line.split(b",")
        if kind == b"O":
            refs[ref] = b"%d" % number
            rest.insert(1, dice.choice(SYMBOLS).encode())
        lines.append(b",".join([kind, refs.get(ref, b"0"), *rest]) + b"\n")
    return b"".join(lines)


def split(data, parts):
    """Deal a flow's orders out, each with its own cancels and amends."""
    hands = [[] for _ in range(parts)]
    for line in data.splitlines(keepends=True):
        hands[int(line.split(b",")[1]) % parts].append(line)
    return [b"".join(hand) for hand in hands]
