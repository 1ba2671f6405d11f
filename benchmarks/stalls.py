"""The worst that one input can do to others: how long a PING waits, and the memory it takes.

A wait is in the server's CPU time, so it does not depend on what else the machine runs. It may be
100 ms, and a microsecond more for each report of one command, because a command is never split.
"""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path

from benchmarks import wires
from benchmarks.bystanders import Pinger, Readers
from benchmarks.growth import allow_many_files
from benchmarks.harness import cpu_seconds, on_client_core, resident_bytes

MIB = 2**20


class Scene:
    """One server, and the peers that a shape sets up before it is measured."""

    def __init__(self, server, stack, data=None):
        self.server = server
        self.data = data  # its folder, if it has one
        self.listeners = []
        self._stack = stack

    def connect(self, *lines):
        return self._stack.enter_context(wires.connect(self.server.port, *lines))

    def listen(self, *lines):
        self.listeners.append(self.connect(*lines))

    def list(self, count, options=""):
        self.connect(*(f"LIST,I{index}{options}" for index in range(count)))

    def soon(self, seconds):
        """A time at which orders expire together, and a function that waits until just before."""
        due = datetime.now(UTC) + timedelta(seconds=seconds)

        def wait():
            left_s = (due - datetime.now(UTC)).total_seconds()
            assert left_s > 0, "the orders took too long to place"
            time.sleep(left_s)

        return f"expire={due.isoformat()}", wait


def shape(reports=0, config="", durable=False, http=False, at_most_ms=None):
    """The function sets a scene up, and returns what to measure: a function with no arguments."""

    def add(function):
        SHAPES.append((function, config, durable, http, at_most_ms or 100 + reports / 1000))
        return function

    return add


def sending(peer, lines):
    data = "".join(line + "\n" for line in lines).encode()
    return lambda: wires.pump({peer: data})


def asking(scene, *lines):
    """The same for a few requests, of which none may be rejected."""
    peer = scene.server.connect()

    def run():
        assert not [line for line in peer.ask(*lines) if line.startswith("R,")]

    return run


SHAPES = []
SMALL_LIMIT = f"[limits]\nmax_total_output_bytes = {16 * MIB}\n"
ASKS = [f"O,S,1,{1000 + n % 5000}" for n in range(100_000)]
FUNDED = '[[instrument]]\nsymbol = "X"\nquote = "USD"\n'
SWEEP = ["O,B,100000,MKT"]


@shape()
def cancel_each_instrument(scene):
    """200,000 orders in 2,000 instruments, then `C,ALL` for each"""
    scene.list(2000)
    peer = scene.connect("LOGIN,ann", *(f"O,B,I{n % 2000},1,9" for n in range(200_000)))
    return sending(peer, [f"C,ALL,I{index}" for index in range(2000)])


@shape(reports=200_000)
def cancel_everything(scene):
    """the same orders, then one `C,ALL`"""
    scene.list(2000)
    peer = scene.connect("LOGIN,ann", *(f"O,B,I{n % 2000},1,9" for n in range(200_000)))
    return sending(peer, ["C,ALL"])


@shape()
def foks_with_stp(scene):
    """1,000 `FOK,stp=incoming` that 100,000 asks and one of the sender's own cannot fill"""
    scene.connect(*ASKS)
    return sending(scene.connect("O,S,1,9000"), ["O,B,100001,9000,FOK,stp=incoming"] * 1000)


@shape()
def foks_with_oco(scene):
    """200 `FOK` that those asks and an `oco` pair cannot fill"""
    scene.connect(*ASKS, "O,1,S,1,9000", "O,2,S,1,9000,oco=1")
    return sending(scene.connect(), ["O,B,100002,9000,FOK"] * 200)


@shape(reports=2000)
def fok_stops(scene):
    """1,000 such `FOK` as stops, which one trade triggers"""
    scene.connect(*ASKS, "O,1,S,1,9000", "O,2,S,1,9000,oco=1")
    scene.connect(*["O,B,100001,9000,FOK,stop=1000"] * 1000)
    return sending(scene.connect(), ["O,B,1,1000"])


def expiring(scene, seconds, lines, *subscriptions):
    expire, wait = scene.soon(seconds)
    peer = scene.connect(*(f"{line},{expire}" for line in lines))
    for subscription in subscriptions:
        scene.listen(subscription)

    def run():
        wait()
        wires.pump({peer: b"BOOK\n"})  # which is answered once they are all gone

    return run


@shape(config=SMALL_LIMIT)
def expiry_in_view(scene):
    """30,000 orders expire together, beside `SUB,book,1000,every`; 16 MiB for all output"""
    bids = [f"O,B,1,{30_000 - n}" for n in range(30_000)]
    return expiring(scene, 2, bids, "SUB,book,1000,every")


@shape(config=SMALL_LIMIT)
def expiry_in_auction(scene):
    """the same in a crossed auction"""
    scene.connect("AUCTION")
    orders = [f"O,B,1,{15_000 - n // 2}" if n % 2 else f"O,S,1,{1 + n // 2}" for n in range(30_000)]
    return expiring(scene, 2, orders, "SUB,book,1000,every")


@shape()
def large_expiry(scene):
    """500,000 orders expire together"""
    return expiring(scene, 15, [f"O,B,1,{1 + n % 1000}" for n in range(500_000)])


@shape(reports=100_000)
def sweep_with_time(scene):
    """a sweep of 100,000 orders, and 200 connections with `SUB,trades,time`"""
    scene.connect(*ASKS)
    for _ in range(200):
        scene.listen("SUB,trades,time")
    return sending(scene.connect(), SWEEP)


@shape(reports=100_000)
def sweep_with_audiences(scene):
    """the same, each with `trades`, `orders` and a book of another depth"""
    scene.connect(*ASKS)
    for depth in range(1, 201):
        scene.listen(f"SUB,trades,orders,book,{depth}")
    return sending(scene.connect(), SWEEP)


@shape(reports=100_000, config=SMALL_LIMIT)
def sweep_of_one_account(scene):
    """the same, when their account has 200 connections with `DETAIL`; 16 MiB for all output"""
    scene.connect("LOGIN,ann", *ASKS).close()
    for _ in range(200):
        scene.listen("DETAIL", "LOGIN,ann")
    return sending(scene.connect(), SWEEP)


@shape(reports=100_000)
def sweep_of_subscribers(scene):
    """the same, when the orders are those of 200 connections with `DETAIL` and `SUB,trades`"""
    for first in range(200):
        scene.listen(*ASKS[first::200], "DETAIL", "SUB,trades")
    return sending(scene.connect(), SWEEP)


@shape(reports=100_000, config=SMALL_LIMIT)
def sweep_of_subscribers_past_the_limit(scene):
    """the same, with 16 MiB for all output"""
    return sweep_of_subscribers(scene)


@shape(reports=5000, config="[limits]\nmax_open_orders = 5000\n")
def icebergs(scene):
    """5,000 icebergs of 1,000 slices under `max_open_orders = 5000`, and one market order"""
    scene.connect(*["O,S,1000,10,show=1"] * 5000)
    return sending(scene.connect(), ["O,B,5000000,MKT"])


DEEP_BOOK = [f"O,{'BS'[price > 2000]},1,{price}" for price in range(1, 4001)]
BURST = ["O,1,B,1,2000", "C,1"] * 250_000


@shape()
def deep_view(scene):
    """a burst at the top of the book, beside `SUB,book,1000`"""
    scene.connect(*DEEP_BOOK)
    scene.listen("SUB,book,1000")
    return sending(scene.connect(), BURST)


@shape()
def every_depth(scene):
    """200 such commands, beside a viewer with `every` at each depth up to 1,000"""
    scene.connect(*DEEP_BOOK)
    for depth in range(1, 1001):
        scene.listen(f"SUB,book,{depth},every")
    return sending(scene.connect(), BURST[:200])


@shape()
def passing_guests(scene):
    """1,000 guests each send an unfilled `IOC` in 1,000 instruments, leave one order and go"""
    scene.list(1000)
    lines = [*(f"O,B,I{index},1,9,IOC" for index in range(1000)), "buy 1 9"]

    def run():
        for _ in range(1000):
            wires.connect(scene.server.port, *lines).close()

    return run


@shape(reports=300_000)
def stop_cascade(scene):
    """100,000 stops trigger each other"""
    scene.connect(*(f"O,S,1,{1 + n}" for n in range(100_001)))
    scene.connect(*(f"O,B,1,MKT,stop={1 + n}" for n in range(100_000)))
    return sending(scene.connect(), ["O,B,1,MKT"])


@shape()
def trailing_merge(scene):
    """one trade passes the peaks of 100,000 trailing stops"""
    prices = range(200_000, 100_000, -1)
    scene.connect(*(f"O,B,1,{p}\nO,S,1,{p}\nO,S,1,MKT,trail=500000" for p in prices))
    return sending(scene.connect(), ["O,B,1,300000", "O,S,1,300000"])


@shape(reports=50_000)
def wide_auction(scene):
    """an auction of 100,000 levels is asked for its price 1,000 times, and opens"""
    orders = (f"O,{side},1,{price}" for price in range(1, 50_001) for side in "BS")
    return sending(scene.connect("AUCTION", *orders), [*["BOOK,1"] * 1000, "OPEN"])


@shape(reports=100_000)
def listings(scene):
    """ten `ORDERS` of 100,000 orders with options, and ten `orders` snapshots"""
    peer = scene.connect(*(f"{line},expire=1h,stp=both" for line in ASKS))
    return sending(peer, ["ORDERS", "SUB,orders", "UNSUB"] * 10)


@shape(reports=10_000)
def many_instruments(scene):
    """ten each of `SYMBOLS`, `STATS` and `POSITIONS`, with 10,000 instruments that match each ms"""
    scene.list(9999, ",matching=batch,batch_interval_ms=1")
    peer = scene.connect(*(f"O,{side},I{n},1,9" for n in range(9999) for side in "BS"))
    return sending(peer, ["SYMBOLS", "STATS", "POSITIONS"] * 10)


@shape()
def many_subscriptions(scene):
    """20 connections subscribe to 256 deep books each, and go"""
    scene.list(256)
    scene.connect(*(f"O,B,I{n % 256},1,{1 + n // 256}" for n in range(256_000)))

    def run():
        for depth in range(980, 1000):
            lines = (f"SUB,book,I{index},{depth}" for index in range(256))
            wires.connect(scene.server.port, *lines).close()

    return run


@shape()
def leaving_crowd(scene):
    """5,000 subscribers get 100 trades, and go at once"""
    peers = [scene.connect("SUB") for _ in range(5000)]
    trader = scene.connect()

    def run():
        for _ in range(100):
            wires.pump({trader: b"buy 1 9\nsell 1 9\n"})
        for peer in peers:
            peer.close()
        wires.pump({trader: b""})

    return run


@shape()
def account_with_many_connections(scene):
    """2,000 connections with `cancel-on-disconnect` log in to one account, trade and go at once"""
    peers = [scene.connect() for _ in range(2000)]

    def run():
        wires.pump(dict.fromkeys(peers, b"LOGIN,ann,cancel-on-disconnect\n"))
        wires.pump(dict.fromkeys(peers, b"buy 1 9\n"))
        for peer in peers:
            peer.close()
        asker = scene.server.connect()
        while ",open_orders=0," not in asker.ask("STATS")[0]:
            time.sleep(0.01)

    return run


@shape()
def long_lines(scene):
    """a flood of blank lines, of rejects, and of requests with 500 fields"""
    long = [f"{name}{',a' * 500}" for name in ("PING", "SUB", "BOOK", "LIST,A")]
    return sending(scene.connect(), [*[""] * 500_000, *["O,B,x"] * 100_000, *long * 1000])


@shape(reports=100_000, config="[funds]\nstart = { USD = 1000000, X = 100 }\n" + FUNDED)
def running_a_market(scene):
    """`RANKING`, `ACCOUNTS` and `SETTLE`, with 10,000 accounts that have ten orders each"""
    for first in range(0, 10_000, 500):
        peers = [wires.connect(scene.server.port) for _ in range(500)]
        lines = b"LOGIN,a%d\n" + b"O,B,1,9\n" * 10
        wires.pump({peer: lines % (first + place) for place, peer in enumerate(peers)})
        for peer in peers:
            peer.close()
    return asking(scene, "RANKING", "ACCOUNTS", "SETTLE,X,9")


@shape(reports=1000)
def wide_ranking(scene):
    """`RANKING` of 1,000 accounts that have each traded 1,000 instruments"""
    scene.list(1000)
    orders = [f"O,{side},I{index},1,9" for index in range(1000) for side in "BS"]
    for number in range(1000):
        wires.connect(scene.server.port, f"LOGIN,a{number}", *orders).close()
    return asking(scene, "RANKING")


@shape(reports=10_000)
def opening_everything(scene):
    """`AUCTION,*` and `OPEN,*`, with a trade in each of 10,000 instruments"""
    scene.list(9999)
    orders = [f"O,{side},I{n},1,9" for n in range(9999) for side in "BS"]
    return asking(scene, "AUCTION,*", *orders, "OPEN,*")


@shape(http=True)
def web_reads(scene):
    """8 clients read `/api/symbols`, with 10,000 traded instruments, and `/metrics`"""
    scene.list(9999)
    scene.connect(*(f"O,{side},I{n},1,9" for n in range(9999) for side in "BS"))

    def read(path):
        with closing(HTTPConnection("127.0.0.1", scene.server.http_port)) as connection:
            connection.request("GET", path)
            assert connection.getresponse().read()

    def run():
        with ThreadPoolExecutor(8) as clients:
            list(clients.map(read, ["/api/symbols", "/metrics"] * 8))

    return run


def until_a_snapshot(scene):
    peer, before = scene.connect(), set(scene.data.glob("*.snapshot"))

    def run():
        while set(scene.data.glob("*.snapshot")) <= before:
            wires.pump({peer: b"O,1,B,1,1\nC,1\n" * 1000})

    return run


SNAPSHOTS = f"[journal]\nsnapshot_every_bytes = {32 * MIB}\n"


@shape(config=SNAPSHOTS, durable=True, at_most_ms=50)
def large_snapshot(scene):
    """a snapshot of a million orders of 500 owners"""
    peers = [scene.connect(f"LOGIN,a{n}") for n in range(500)]
    for _ in range(20):
        wires.pump(dict.fromkeys(peers, b"".join(b"O,B,1,%d\n" % (2 + n) for n in range(100))))
    return until_a_snapshot(scene)


@shape(config=SNAPSHOTS, durable=True, at_most_ms=50)
def wide_snapshot(scene):
    """a snapshot of 2,000 instruments with 500 trades each"""
    scene.list(2000)
    scene.connect(*(f"O,B,I{n},500,9" + f"\nO,S,I{n},1,9" * 500 for n in range(2000)))
    return until_a_snapshot(scene)


def measure(bench, names=()):
    allow_many_files()
    for function, config, durable, http, at_most_ms in SHAPES:
        if not names or function.__name__ in names:
            wait_ms, cpu_s, grown, dropped = _run(bench, function, config, durable, http)
            measured = f"a PING waits {wait_ms:.0f} ms; {cpu_s:.2f} s in all; {grown:.0f} MiB more"
            measured += f"; {dropped} disconnected" if dropped else ""
            bench.row(function.__doc__, measured, wait_ms, at_most=at_most_ms)
    if not names or "viewers" in names:
        shallow, deep = bench.medians(_viewed(bench, 5), _viewed(bench, 1000))
        measured = f"{deep:.2f} s; at 5 levels {shallow:.2f} s"
        what = "CPU time of a burst beside one `book` viewer of 1,000 levels"
        bench.row(what, measured, deep / shallow, at_most=5)


def _viewed(bench, depth):
    def server_cpu_seconds():
        with bench.server() as server, ExitStack() as stack, on_client_core():
            scene = Scene(server, stack)
            scene.connect(*DEEP_BOOK)
            scene.listen(f"SUB,book,{depth}")
            data = "".join(line + "\n" for line in BURST).encode()
            before = cpu_seconds(server.process)
            wires.pump({scene.connect(): data}, scene.listeners)
            return cpu_seconds(server.process) - before

    return server_cpu_seconds


def _run(bench, function, config, durable, http):
    data = bench.new_path()
    flags = ["--data", str(data)] if durable else []
    flags += ["--http-port", "0"] if http else []
    with bench.server(*flags, config=config or None) as server, ExitStack() as stack:
        stack.enter_context(on_client_core())
        scene = Scene(server, stack, data)
        action = function(scene)
        Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # forgets the peak so far
        memory, cpu_s = resident_bytes(server.process), cpu_seconds(server.process)
        with Pinger(server) as pinger, Readers(scene.listeners) as readers:
            action()
        cpu_s = cpu_seconds(server.process) - cpu_s
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
        return pinger.longest_s * 1000, cpu_s, (peak - memory) / MIB, readers.dropped
