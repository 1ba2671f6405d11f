"""CPU time on the traffic that people send, and with --against, beside another commit's."""

import re
import resource
import shutil
from contextlib import ExitStack
from functools import partial

from benchmarks import flows, growth, wires
from benchmarks.builds import THIS_TREE
from benchmarks.harness import cpu_seconds, on_client_core, per_second, seconds_to_run

SUBSCRIPTIONS = ["SUB,trades", *(f"SUB,book,{symbol}" for symbol in flows.SYMBOLS)]


def measure(bench):
    normal, bitstamp, nasdaq = map(bench.flow, ("bench-normal", "bitstamp-btcusd", "nasdaq-aapl"))
    real = [
        (flows.repeated(flow, 10), gain) for flow, gain in ((bitstamp, 1.2), (nasdaq, None)) if flow
    ]
    for flow, gain in [(normal, 1.3), *real]:
        _row(bench, f"`match` on {flow.name}", flow.lines, gain, partial(_matched, bench, flow))
    for flow, gain in [(normal, 1.3), *real]:
        run = partial(served, bench, [flow.path.read_bytes()])
        _row(bench, f"one guest, on {flow.name}", flow.lines, gain, run)

    spread = flows.spread(normal.path.read_bytes())
    one = partial(served, bench, [spread], accounts=True)
    _row(bench, "an account, 8 symbols, synced", normal.lines, 1.4, one)
    plain, funded = bench.best(partial(one, THIS_TREE), partial(one, THIS_TREE, funded=True))
    measured = f"{per_second(normal.lines, funded)}; unfunded {per_second(normal.lines, plain)}"
    bench.row("the same with funds and fees", measured, plain / funded, at_least=0.6)
    crowd = partial(served, bench, flows.split(spread, 100), accounts=True, subscribers=10)
    _row(bench, "100 accounts, 8 symbols, synced, 10 subscribers", normal.lines, 1.3, crowd)

    for shape in (growth.waiting_stops, growth.trailing_stops):
        lines = shape(growth.LARGE)
        run = partial(served, bench, ["".join(line + "\n" for line in lines).encode()])
        _row(bench, f"a million {shape.__doc__}", len(lines), 2, run)


def _row(bench, what, lines, gain, run):
    """`gain` is the target against the first release."""
    ours, *others = bench.best(*(partial(run, build) for build in bench.builds))
    if others:
        other = bench.builds[1].name
        measured = f"{per_second(lines, ours)}; {other} {per_second(lines, others[0])}"
        bench.row(what, measured, others[0] / ours, at_least=bench.if_first_release(gain))
    else:
        bench.row(what, per_second(lines, ours))


def _matched(bench, flow, build):
    output = bench.folder / "matched"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds_to_run(build.tradepit, "match", flow.path, stdout=output)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    flow.check(output.read_bytes())
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def served(bench, hands, build, **market):
    """The server's CPU time for answering each hand of lines on a connection of its own."""
    with ExitStack() as stack:
        server, send = connected(stack, bench, hands, [build.tradepit], **market)
        with on_client_core():
            before = cpu_seconds(server.process)
            send()
            return cpu_seconds(server.process) - before


def connected(stack, bench, hands, command, accounts=False, subscribers=0, funded=False):
    """A server with its clients, and the call that sends their lines. Accounts get a journal."""
    flags, config = [], None
    if accounts:
        data = bench.new_path()
        stack.callback(shutil.rmtree, data)
        flags = ["--data", data, "--sync", "always"]
        config = _config(funded)
    server = stack.enter_context(bench.server(*flags, config=config, command=command))

    def connect(*lines):
        return stack.enter_context(wires.connect(server.port, *lines))

    sends = {connect(*[f"LOGIN,trader{n}"] * accounts): hand for n, hand in enumerate(hands)}
    listeners = [connect(*SUBSCRIPTIONS) for _ in range(subscribers)]

    def send():
        wires.pump(sends, listeners)
        stats = "".join(server.connect().ask("STATS"))
        orders = sum(hand.count(b"O,") for hand in hands)
        assert sum(map(int, re.findall(r",orders=(\d+)", stats))) == orders, "some were refused"

    return server, send


def _config(funded):
    """Everybody starts with so much that no order is refused."""
    terms, funds = "", ""
    if funded:
        terms = 'quote = "USD"\nmaker_fee = "-0.0001"\ntaker_fee = "0.0005"\n'
        assets = ["USD", *(symbol.partition("/")[0] for symbol in flows.SYMBOLS)]
        funds = "[funds.start]\n" + "".join(f'"{asset}" = {10**12}\n' for asset in assets)
    return "".join(f'[[instrument]]\nsymbol = "{name}"\n{terms}' for name in flows.SYMBOLS) + funds
