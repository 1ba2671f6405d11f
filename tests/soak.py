"""A long run of mixed traffic against a real server: `python -m tests.soak [--minutes 10]`.

Beside clients that come and go, it has funds, simulated traders, both sides of the bridge and
reloads. It passes if memory and open files level off, and the journal verifies. It needs /proc.
"""

import argparse
import asyncio
import random
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import ExitStack, asynccontextmanager, closing
from pathlib import Path
from statistics import median

import aiohttp

if not __package__:  # run as a file
    sys.path[0] = str(Path(__file__).parent.parent)

from tests.bridge.clients import BridgeProcess, FixClient
from tests.processes import PATIENCE_S, TRADEPIT, ServerProcess, tradepit

CONFIG = """
[[instrument]]
symbol = "APPLES"
[[instrument]]
symbol = "PEARS"
quote = "USD"
maker_fee = -0.0001
taker_fee = 0.0005
[[instrument]]
symbol = "BTC/USD"
quote = "USD"
reference = 100
band_percent = 50
[[instrument]]
symbol = "FIGS"
matching = "batch"
batch_interval_ms = 200
[funds]
start = { USD = 10_000_000, PEARS = 100_000, BTC = 100_000 }
[journal]
snapshot_every_bytes = 100_000
"""
SYMBOLS = ["APPLES", "APPLES", "PEARS", "PEARS", "FIGS"]
ACCOUNTS = ["ann", "bob", "cat"]
QUERIES = ["BOOK,20", "SHOW", "ORDERS", "POSITIONS", "STATS", "SYMBOLS", "HELP", "nonsense"]
TOPICS = ["SUB", "SUB,trades", "SUB,orders,PEARS", "SUB,book,50,every", "SUB,time", "SUB,book,FIGS"]
ROUTES = ["", "health", "metrics", "api/symbols", "api/book?depth=50", "api/trades", "api/candles"]
EXPECTED = [*"ATXUDGBELI@R", "unfilled", "self-trade", "expired", "oco", "disconnect"]
EXPECTED += ["a FIX fill", "a Binance fill", "a Binance stream", "a reload"]

NAMES = ("the server", "the bridge")
PRINT_EVERY_S = 30
# From the third quarter of the run to the last. Candles alone grow for the first 1,000 seconds.
MAX_GROWTH_MIB = 2
MAX_GROWTH_FILES = 5


def order(chance, ref):
    """Any options, some of which clash. What may rest also expires, so the books stay bounded."""

    def price():
        return f"{chance.gauss(100, 0.2):.2f}"

    options = {
        chance.choice(["IOC", "FOK", "POST"]): 0.2,
        f"stop={price()}": 0.08,
        "trail=0.1": 0.05,
        chance.choice([f"show={chance.randint(1, 5)}", "HIDDEN"]): 0.1,
        f"stp={chance.choice(['incoming', 'resting', 'both'])}": 0.15,
        f"oco={max(ref - 1, 1)}": 0.1,
        f"expire={chance.randint(1, 10)}s": 1,
    }
    limit = chance.choices([price(), "MKT", "BEST"], [18, 1, 1])[0]
    start = f"O,{ref},{chance.choice('BS')},{chance.choice(SYMBOLS)},{chance.randint(1, 20)}"
    return ",".join([start, limit, *(o for o, odds in options.items() if chance.random() < odds)])


def command(chance, ref):
    earlier = chance.randint(max(ref - 10, 1), ref)
    amend = f"M,{earlier},{chance.randint(1, 20)},{chance.gauss(100, 0.2):.2f}"
    lines = [order(chance, ref), f"C,{earlier}", amend, chance.choice(QUERIES), "C,ALL"]
    return chance.choices(lines, [65, 20, 12, 2.5, 0.5])[0]


class Crowd:
    """Each method is one client's visit, which `repeat` makes again and again."""

    def __init__(self, server, bridge, http):
        self.heard = Counter()  # kinds of line, and reasons for a drop
        self.visits = 0
        self._server, self._bridge, self._port = server, bridge, server.port
        self._site = f"http://127.0.0.1:{server.http_port}/"
        self._http = http
        self._chance = random.Random(1)
        self._reports = Counter()  # of each account, as its own visits have counted them

    async def repeat(self, visit, *arguments):
        while True:
            await visit(*arguments)
            self.visits += 1

    async def guest(self):
        async with self._connection() as link:
            await self._trade(link, 1)

    async def account(self, name):
        """Resumes where its last visit ended, which is refused if it has heard a report twice."""
        guard = self._chance.choice(["", "cancel-on-disconnect", "cancel-on-disconnect=60s"])
        async with self._connection() as link:
            lines = await self._ask(link, [f"LOGIN,{name},from={self._reports[name] + 1},{guard}"])
            assert lines[0].startswith("OK,"), lines[0]
            welcome = dict(field.split("=") for field in lines[0].split(",")[1:])
            self._reports[name] += len(lines) - 1
            assert self._reports[name] >= int(welcome["next-report"]) - 1, "the resend fell short"
            for line in await self._trade(link, int(welcome["next-ref"])):
                self._reports[name] += line[:2] in ("A,", "T,", "X,", "U,", "D,", "G,")

    async def subscriber(self, rounds):
        async with self._connection() as link:
            await self._ask(link, TOPICS if rounds > 100 else self._chance.sample(TOPICS, 2))
            for _ in range(rounds):
                await asyncio.sleep(0.1)
                await self._ask(link, [])

    async def never_reads(self):
        async with self._connection() as (_, writer):
            writer.write(b"SUB\nSUB,orders\nbuy 1 1 expire=1s")
            await asyncio.sleep(2)

    async def admin(self):
        async with self._connection() as link:
            for phase, seconds in (("OPEN", 3), ("AUCTION", 1), ("HALT", 0.2)):
                assert await self._ask(link, [f"{phase},PEARS"]) == ["OK"]
                await asyncio.sleep(seconds)

    async def websocket(self):
        async with self._http.ws_connect(self._site + "ws") as frames:
            await frames.send_str(f"SUB\n{order(self._chance, 1)}")
            for _ in range(self._chance.randint(1, 200)):
                await frames.receive_str(timeout=PATIENCE_S)

    async def http_reader(self):
        async with self._http.get(self._site + self._chance.choice(ROUTES)) as response:
            assert response.status == 200, await response.text()
            await response.read()
        await asyncio.sleep(0.05)

    async def reload(self):
        await asyncio.sleep(5)
        self._server.process.send_signal(signal.SIGHUP)
        self.heard["a reload"] += 1

    async def fix_trader(self):
        await asyncio.to_thread(self._trade_over_fix)

    async def binance_trader(self):
        side, now_ms = self._chance.choice(["BUY", "SELL"]), int(time.time() * 1000)
        query = f"symbol=BTCUSD&side={side}&type=MARKET&quantity=1&timestamp={now_ms}&signature=0"
        url = f"http://127.0.0.1:{self._bridge.binance_port}/api/v3/order?{query}&recvWindow=60000"
        async with self._http.post(url, headers={"X-MBX-APIKEY": "bot"}) as response:
            assert response.status in (200, 400), await response.text()
            self.heard["a Binance fill"] += len((await response.json()).get("fills", []))
        await asyncio.sleep(0.2)

    async def binance_viewer(self):
        streams = "btcusd@depth@100ms/btcusd@trade/btcusd@kline_1m/btcusd@ticker"
        url = f"http://127.0.0.1:{self._bridge.binance_port}/stream?streams={streams}"
        async with self._http.ws_connect(url) as frames:
            for _ in range(self._chance.randint(1, 50)):
                await frames.receive_str(timeout=PATIENCE_S)
                self.heard["a Binance stream"] += 1

    def _trade_over_fix(self):
        with closing(FixClient(self._bridge.port, "desk", checked=False)) as client:
            client.log_on("141=Y")
            for _ in range(10):
                side = self._chance.randint(1, 2)
                client.order(uuid.uuid4().hex, side, 1, "40=1", symbol="BTC/USD")
                reports = client.until_quiet()
                self.heard["a FIX fill"] += sum(report.get(150) == "F" for report in reports)
                time.sleep(0.2)
            client.send("5")
            while client.read() is not None:
                pass

    async def _trade(self, link, ref):
        heard = []
        for _ in range(self._chance.randint(1, 40)):
            heard += await self._ask(link, [command(self._chance, ref + n) for n in range(10)])
            ref += 10
            await asyncio.sleep(0.05)
        return heard

    async def _ask(self, link, lines):
        reader, writer = link
        writer.write("".join(line + "\n" for line in [*lines, "PING"]).encode())
        answer = await asyncio.wait_for(reader.readuntil(b"PONG\n"), PATIENCE_S)
        heard = answer.decode().splitlines()[:-1]
        self.heard.update(line.partition(",")[0] for line in heard if line[0] != "#")
        self.heard.update(line.rpartition(",")[2] for line in heard if line.startswith("D,"))
        return heard

    @asynccontextmanager
    async def _connection(self):
        """It ends with a QUIT, a plain close or a reset."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self._port, limit=2**24)
        try:
            yield reader, writer
            end = self._chance.choice(["quit", "close", "reset"])
            if end == "quit":
                writer.write(b"\nQUIT\n")
                await asyncio.wait_for(reader.read(), PATIENCE_S)
            elif end == "reset":
                at_once = struct.pack("ii", 1, 0)
                peer = writer.get_extra_info("socket")
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
        finally:
            writer.close()


def measure(pid):
    """Resident MiB and open files."""
    process = Path(f"/proc/{pid}")
    resident_kib = (process / "status").read_text().partition("VmRSS:")[2].split()[0]
    return int(resident_kib) / 1024, len(list((process / "fd").iterdir()))


async def watch(processes, crowd, seconds):
    """A sample of each process each second."""
    samples, began = [], time.monotonic()
    for second in range(1, seconds + 1):
        await asyncio.sleep(began + second - time.monotonic())
        samples.append([measure(each.process.pid) for each in processes])
        if second % PRINT_EVERY_S == 0 or second == seconds:
            figures = [
                f"{memory_mib:6.1f} MiB {files:3} files" for memory_mib, files in samples[-1]
            ]
            print(f"{second:4} s", *figures, f"{crowd.visits:6} visits", sep="   ", flush=True)
    return list(zip(*samples, strict=True))


async def soak(server, bridge, seconds):
    async with aiohttp.ClientSession() as http, asyncio.TaskGroup() as group:
        crowd = Crowd(server, bridge, http)
        visits = [
            *((crowd.account, name) for name in ACCOUNTS),
            *[(crowd.guest,)] * 4,
            *((crowd.subscriber, rounds) for rounds in (1, 10, 50, 10**9)),
            *[(crowd.websocket,)] * 2,
            (crowd.http_reader,),
            (crowd.never_reads,),
            (crowd.admin,),
            (crowd.reload,),
            (crowd.fix_trader,),
            (crowd.binance_trader,),
            (crowd.binance_viewer,),
        ]
        clients = [group.create_task(crowd.repeat(*visit)) for visit in visits]
        samples = await watch([server, bridge], crowd, seconds)
        while not all(client.done() for client in clients):  # `wait_for` can swallow a cancel
            for client in clients:
                client.cancel()
            await asyncio.sleep(0.05)
    return samples, crowd.heard


def growth_faults(name, samples):
    quarter = len(samples) // 4
    for column, (unit, most) in enumerate([("MiB", MAX_GROWTH_MIB), ("files", MAX_GROWTH_FILES)]):
        values = [sample[column] for sample in samples]
        before, after = median(values[-2 * quarter : -quarter]), median(values[-quarter:])
        print(f"{name}: third quarter {before:.1f} {unit}, last quarter {after:.1f}")
        if after - before > most:
            yield f"{name} grew by more than {most} {unit}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="(default: 10)")
    seconds = max(round(parser.parse_args().minutes * 60), 4)
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "data"
        server = ServerProcess(Path(folder), "--data", data, "--http-port", 0, config=CONFIG)
        with ExitStack() as stack:
            stack.callback(lambda: print(server.log()[-2000:], end=""))
            stack.callback(server.kill)
            port = str(server.wait_until_listening().port)
            bridge = BridgeProcess(
                "--port", port, "--binance-port", 0, "--data", f"{folder}/bridge"
            )
            stack.callback(bridge.kill)
            simulate = [*TRADEPIT, "simulate", "--port", port, "--symbol", "BTC/USD"]
            traders = stack.enter_context(subprocess.Popen(simulate))
            stack.callback(traders.kill)
            samples, heard = asyncio.run(soak(server, bridge.wait_until_listening(), seconds))
            faults = ["the simulated traders gave up"] * (traders.poll() is not None)
            traders.kill()
            for name, process, own in zip(NAMES, (server, bridge), samples, strict=True):
                faults += growth_faults(name, own)
                if process.stop() != 0 or "Traceback" in process.log():
                    faults.append(f"{name} did not end cleanly")
        print(f"{len(list(data.glob('*.journal')))} journal files; heard", dict(heard))
        verified = tradepit("journal", "verify", data, text=True)
        print(verified.stdout + verified.stderr, end="")
    faults += [f"no client heard {kind}" for kind in EXPECTED if not heard[kind]]
    faults += ["the journal does not verify"] * (verified.returncode != 0)
    print("failed: " + "; ".join(faults) if faults else "passed")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
