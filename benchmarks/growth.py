"""The shapes that hurt, each at two sizes. Ten times the work would cost 100 times if quadratic."""

import random
import resource
from contextlib import ExitStack

from benchmarks import wires
from benchmarks.harness import cpu_seconds, on_client_core

SMALL, LARGE = 100_000, 1_000_000


def own_levels(n):
    """every order on a level of its own, far from the best"""
    return [f"O,{ref},B,1,{2 * n - ref}" for ref in range(n)]


def huge_queue(n):
    """one huge queue, cancelled in random order"""
    refs = random.Random(1).sample(range(n), n)
    return [*(f"O,{ref},B,1,10" for ref in range(n)), *(f"C,{ref}" for ref in refs)]


def high_refs(n):
    """refs that differ only in their high bits"""
    return [*(f"O,{ref << 42},B,1,10" for ref in range(n)), *(f"C,{ref << 42}" for ref in range(n))]


def waiting_stops(n):
    """waiting stops that do not trigger"""
    stops = [f"O,S,1,MKT,stop={1 + ref}" for ref in range(n)]
    return stops + [f"O,B,1,{2 * n}", f"O,S,1,{2 * n}"] * (n // 2)


def trailing_stops(n):
    """trailing stops under a rising price"""
    lines = []
    for step in range(n):
        lines += [f"O,B,1,{n + step}", f"O,S,1,{n + step}", f"O,S,1,MKT,trail={1 + step % 5000}"]
    return lines


def failing_foks(n):
    """`FOK` orders that fail against a deep book"""
    return [*(f"O,S,1,{1 + level}" for level in range(n)), *[f"O,B,{n + 1},{n},FOK"] * n]


def deep_subscription(n):
    """a `book` subscription 1,000 levels deep"""
    dice = random.Random(1)
    return ["SUB,book,1000", *(f"O,B,1,{dice.randint(1, n)}" for _ in range(n))]


def many_instruments(n):
    """an instrument for each 200 orders"""
    count = n // 200
    orders = [f"O,{'BS'[ref // count % 2]},I{ref % count},1,10" for ref in range(n)]
    return [*(f"LIST,I{index}" for index in range(count)), *orders]


def idle_connections(n):
    """an idle connection for each 200 orders"""
    return ["O,1,B,1,10", "C,1"] * n


SHAPES = [
    own_levels,
    huge_queue,
    high_refs,
    waiting_stops,
    trailing_stops,
    failing_foks,
    deep_subscription,
    many_instruments,
    idle_connections,
]


def allow_many_files():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 20_000), most))


def measure(bench):
    allow_many_files()
    for shape in SHAPES:
        small, large = bench.medians(_runner(bench, shape, SMALL), _runner(bench, shape, LARGE))
        measured = f"{large:.2f} s for {LARGE:,}; {small:.3f} s for {SMALL:,}"
        bench.row(shape.__doc__, measured, large / small, at_most=30)


def _runner(bench, shape, n):
    data = "".join(line + "\n" for line in shape(n)).encode()

    def server_cpu_seconds():
        with bench.server() as server, ExitStack() as stack, on_client_core():
            before = cpu_seconds(server.process)
            for _ in range(n // 200 if shape is idle_connections else 0):
                stack.enter_context(wires.connect(server.port))
            wires.pump({stack.enter_context(wires.connect(server.port)): data})
            seconds = cpu_seconds(server.process) - before
            orders = data.count(b"\nO,") + data.startswith(b"O,")
            assert f",orders={orders}," in server.connect().ask("STATS,APPLES")[0]
            return seconds

    return server_cpu_seconds
