"""`tradepit simulate`"""

import argparse
import asyncio
import math
import sys
from dataclasses import replace

from tradepit_client.dialer import Target
from tradepit_server.cli import remote
from tradepit_server.cli.remote import run_loop, seconds, stopping_on_signals
from tradepit_server.cli.roster import read_keys
from tradepit_server.cli.whole_number import whole_number
from tradepit_tools.simulate.run import SimulationRunner, own_accounts
from tradepit_tools.simulate.simulation import MAX_MARKETS, Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    remote.add_arguments(parser)
    add = parser.add_argument
    add("--keys", metavar="FILE", help="trade as these accounts: what `accounts add` printed")
    add(
        "--symbol",
        action="append",
        default=[],
        help=f"trade only this; it may repeat (default: the first {MAX_MARKETS} instruments)",
    )
    add("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    add(
        "--speed",
        type=whole_number(1, 1000),
        default=1,
        metavar="N",
        help="trade N times as often (default: %(default)s)",
    )
    add(
        "--duration",
        type=seconds,
        default=math.inf,
        metavar="S",
        help="stop after S seconds (default: at Ctrl-C)",
    )


def run(args: argparse.Namespace) -> int:
    if args.keys and args.account:
        args.usage_error("--keys and --account both say whom to trade as; give one")
    target = remote.target(args)
    keys = read_keys(args.keys) if args.keys else {}
    accounts = [replace(target, account=name, secret=secret) for name, secret in keys.items()]
    simulation = run_loop(_simulate(args, target, [target] if args.account else accounts))
    rejects = "".join(f", {count:,} {code}" for code, count in simulation.rejects.most_common())
    print(f"{simulation.accepted:,} orders accepted{rejects or ', none rejected'}")
    return 0


async def _simulate(args: argparse.Namespace, target: Target, accounts: list[Target]) -> Simulation:
    with stopping_on_signals() as stop:
        runner = SimulationRunner(
            accounts or await own_accounts(target), args.symbol, args.seed, say
        )
        if math.isfinite(args.duration):
            asyncio.get_running_loop().call_later(args.duration, stop.set)
        count = len(runner.simulation.accounts)
        say(f"trading on {target.address} with {count} account{'s' * (count > 1)}; Ctrl-C stops")
        await runner.run(stop, args.speed)
    return runner.simulation


def say(sentence: str) -> None:
    print(f"tradepit: {sentence}", file=sys.stderr)
