"""What every section needs: processes, clocks, medians and the table."""

import os
import re
import socket
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from benchmarks import flows
from benchmarks.builds import THIS_TREE
from tests.first_release import COMMIT
from tests.processes import ServerProcess

TRADEPIT = str(THIS_TREE.tradepit)
CORES = sorted(os.sched_getaffinity(0))
CLIENT_CORE, SERVER_CORE = CORES[0], CORES[-1]


class Bench:
    def __init__(self, folder, runs, against=None):
        self.folder = folder
        self.runs = runs
        self.builds = [THIS_TREE, against] if against else [THIS_TREE]
        self.throughputs = {}  # lines a second, for the chart
        self._flows = {}
        self._names = 0

    def flow(self, name="bench-normal"):
        if name not in self._flows:
            self._flows[name] = flows.load(name, self.folder)
        return self._flows[name]

    def new_path(self):
        self._names += 1
        return self.folder / str(self._names)

    def medians(self, *contenders):
        return [_median(results) for results in self._interleaved(contenders)]

    def best(self, *contenders):
        """The mean of each one's two shortest times. Noise only ever adds to CPU time."""
        return [statistics.mean(sorted(times)[:2]) for times in self._interleaved(contenders)]

    def if_first_release(self, target):
        return target if COMMIT.startswith(self.builds[-1].name) else None

    def _interleaved(self, contenders):
        """They take turns, so that a change in the machine's speed falls on all of them."""
        rounds = [[contender() for contender in contenders] for _ in range(self.runs)]
        return zip(*rounds, strict=True)

    def row(self, what, measured, ratio=None, at_least=None, at_most=None):
        target = ""
        if at_least is not None:
            target = f"at least {at_least:g}" + (": MISSED" if ratio < at_least else "")
        if at_most is not None:
            target = f"at most {at_most:g}" + (": MISSED" if ratio > at_most else "")
        shown = "" if ratio is None else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.1f}"
        print(f"| {what} | {measured} | {shown} | {target} |", flush=True)

    @contextmanager
    def server(self, *flags, **options):
        server = ServerProcess(self.new_path(), *flags, **options)
        try:
            server.wait_until_listening()
            os.sched_setaffinity(server.process.pid, {SERVER_CORE})
            yield server
        finally:
            server.kill()


def _median(results):
    if isinstance(results[0], tuple):
        return tuple(map(statistics.median, zip(*results, strict=True)))
    return statistics.median(results)


def seconds_to_run(*command, stdin=None, stdout=os.devnull):
    """A whole process, from before it starts until it has ended."""
    with open(stdin or os.devnull, "rb") as source, open(stdout, "wb") as sink:
        began = time.perf_counter()
        subprocess.run([*map(str, command)], stdin=source, stdout=sink, check=True)
        return time.perf_counter() - began


def script(name, *words):
    return [sys.executable, Path(__file__).with_name("programs") / f"{name}.py", *map(str, words)]


@contextmanager
def program(name, *words):
    """A server from programs/, which prints its port."""
    with subprocess.Popen(script(name, *words), stdout=subprocess.PIPE) as process:
        try:
            process.port = int(process.stdout.readline())
            os.sched_setaffinity(process.pid, {SERVER_CORE})
            yield process
        finally:
            process.kill()


@contextmanager
def on_client_core():
    """Waking another core costs more than an order does, so the choice is not the scheduler's."""
    os.sched_setaffinity(0, {CLIENT_CORE})
    try:
        yield
    finally:
        os.sched_setaffinity(0, CORES)


def cpu_seconds(process):
    return time.clock_gettime(~process.pid << 3 | 2)  # what clock_getcpuclockid(3) gives on Linux


def resident_bytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmRSS:\s*(\d+)", status)[1])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def processor():
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{named[1] if named else os.uname().machine}, {len(CORES)} cores"


def per_second(lines, seconds):
    return f"{lines / seconds / 1e6:.2f} M lines/s"
