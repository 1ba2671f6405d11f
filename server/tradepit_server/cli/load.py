"""`tradepit load`: its flags, and its figures as a table or JSON."""

import argparse
import json
import math
from dataclasses import asdict

from tradepit_protocol import build
from tradepit_server.cli import remote
from tradepit_server.cli.remote import run_loop, seconds, stopping_on_signals
from tradepit_server.cli.whole_number import whole_number
from tradepit_tools.load.run import Plan, Timing, run_load

DEFAULT_CLIENTS = 10
MAX_CLIENTS = 10_000
DEFAULT_DURATION_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    remote.add_arguments(parser)
    parser.add_argument(
        "--clients",
        type=whole_number(1, MAX_CLIENTS),
        metavar="N",
        help=f"connections (default: {DEFAULT_CLIENTS}; an account has one)",
    )
    parser.add_argument(
        "--rate",
        type=whole_number(1, 10**9),
        metavar="N",
        help="commands a second, over all clients (default: as fast as they are answered)",
    )
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--orders",
        type=whole_number(1, 10**15),
        metavar="N",
        help="stop after N orders, amends and cancels",
    )
    length.add_argument(
        "--duration",
        type=seconds,
        default=DEFAULT_DURATION_S,
        metavar="S",
        help="stop after S seconds (default: %(default)g; inf runs until Ctrl-C)",
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    if args.account is not None and args.clients not in (None, 1):
        args.usage_error("an account's refs must rise, so --account goes with --clients 1")
    clients = args.clients or (DEFAULT_CLIENTS if args.account is None else 1)
    plan = Plan(args.rate or 0, args.orders, math.inf if args.orders else args.duration)
    timing = run_loop(_load(args, clients, plan))
    if args.json:
        print(json.dumps({"clients": clients, "rate": args.rate, **asdict(timing)}))
    else:
        print("\n".join([*_table(timing, clients), *_notes(timing, plan)]))
    return 1 if timing.rejected else 0


async def _load(args: argparse.Namespace, clients: int, plan: Plan) -> Timing:
    with stopping_on_signals() as stop:
        return await run_load(remote.target(args), clients, plan, args.seed, stop)


def _table(timing: Timing, clients: int) -> list[str]:
    senders = "1 client" if clients == 1 else f"{clients:,} clients"
    rows = {"latency": timing.latency_us, "send lag": timing.send_lag_us}
    return [
        f"{timing.commands:,} commands from {senders} in {timing.seconds:.2f} s: "
        f"{timing.per_second:,.0f} a second",
        f"{timing.late:,} cancels and amends came after a fill; {timing.rejected:,} rejected",
        "",
        f"{'microseconds':12}" + "".join(f"{name:>14}" for name in timing.latency_us),
        *(
            f"{title:12}" + "".join(f"{value:14,.1f}" for value in row.values())
            for title, row in rows.items()
            if row is not None
        ),
    ]


def _notes(timing: Timing, plan: Plan) -> list[str]:
    notes = []
    if not plan.rate:
        notes.append("Flat out, latency is mostly queueing; --rate measures it at a steady load.")
    elif timing.seconds > 1 and timing.per_second < 0.95 * plan.rate:
        notes.append(f"The rate of {plan.rate:,.0f} a second was not kept.")
    if timing.generator_limited:
        why = "its lag is most of the latency" if plan.rate else "it used a whole core"
        uncompiled = "" if build.COMPILED else ", and it is not compiled"
        notes.append(f"The generator was the limit, not the server: {why}{uncompiled}.")
    if timing.out_of_funds:
        notes.append(
            f"It ran out of funds {timing.out_of_funds:,} times, so the figures are not of normal "
            "trading. Raise start under [funds], or DEPOSIT."
        )
    if timing.first_reject:
        notes.append(f"The first reject: {timing.first_reject.replace(',', ': ', 1)}")
    return ["", *notes] if notes else []
