"""`tradepit demo`: `serve`, with instruments of its own, simulated traders and the bridge."""

import argparse
import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from tradepit_client.dialer import Address, Target
from tradepit_protocol.errors import Failure
from tradepit_server.cli import bridge, serve
from tradepit_server.net.listening import host_to_try
from tradepit_server.server import Server
from tradepit_tools.simulate.run import SimulationRunner, own_accounts

log = logging.getLogger("tradepit")

CONFIG = Path(__file__).with_suffix(".toml")
_BRIDGE_CLIENTS = {
    "fix": ("quickfix", "settings for a FIX client"),
    "binance": ("ccxt", "settings for a bot that trades on Binance"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    serve.add_arguments(parser)
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the traders")
    for side, port in bridge.USUAL_PORTS.items():
        parser.add_argument(
            f"--{side}-port",
            type=bridge.port_or_off,
            default=argparse.SUPPRESS,
            metavar="N",
            help=f"of the bridge, or off (default: {port})",
        )
    parser.set_defaults(config=str(CONFIG))


def run(args: argparse.Namespace) -> int:
    return serve.run(args, partial(_company, args))


@asynccontextmanager
async def _company(
    args: argparse.Namespace, server: Server, port: int, page: str
) -> AsyncIterator[None]:
    if server.config.account:
        raise Failure("the demo is an open exchange; with accounts, run serve and simulate")
    target = Target(Address(host_to_try(args.host), port), bool(args.tls_cert))
    async with _traders(server, target, args.seed), AsyncExitStack() as stack:
        bridged = await _start_bridge(args, target, stack)
        print(_what_to_try(target.address, page, bridged), flush=True)
        yield


async def _start_bridge(
    args: argparse.Namespace, target: Target, stack: AsyncExitStack
) -> list[tuple[str, str]]:
    """Returns what to try with it. Like the page, it is left out if a usual port is taken."""
    parser = argparse.ArgumentParser()
    bridge.add_arguments(parser)
    flags = parser.parse_args([])
    ports = {
        name: port for name, port in vars(args).items() if name in ("fix_port", "binance_port")
    }
    vars(flags).update(ports, host=[str(target.address)], listen=args.host, open=args.open)
    vars(flags).update(tls=target.tls, tls_cert=args.tls_cert, tls_key=args.tls_key)
    if all(bridge.port_of(flags, side) is None for side in bridge.USUAL_PORTS):
        return []
    try:
        await stack.enter_async_context(bridge.bridging(flags))
    except Failure as failure:
        if ports:
            raise
        log.warning("going on without the bridge: %s", failure)
        return []
    advice = []
    for side, (client, use) in _BRIDGE_CLIENTS.items():
        if port := bridge.port_of(flags, side):
            flag = "" if port == bridge.USUAL_PORTS[side] else f" --{side}-port {port}"
            advice.append((f"tradepit bridge{flag} --print-config {client}", use))
    return advice


@asynccontextmanager
async def _traders(server: Server, target: Target, seed: int) -> AsyncIterator[None]:
    runner, stop = SimulationRunner(await own_accounts(target), [], seed, log.info), asyncio.Event()
    trading = server.beside(runner.run(stop))
    yield
    stop.set()
    await server.until(trading)


def _what_to_try(address: Address, page: str, bridged: list[tuple[str, str]]) -> str:
    flags = "" if address == Address() else f" --host {address.host} --port {address.port}"
    things = [
        (page, "trade in a browser"),
        (
            f"nc {address.host} {address.port}",
            "then SHOW, market buy 10, BALANCES, RANKING or HELP",
        ),
        (f"tradepit watch{flags}", "follow the book in a terminal"),
        *bridged,
    ]
    width = max(len(thing) for thing, _ in things)
    lines = [f"  {thing:{width}}   {use}" for thing, use in things if thing]
    return "\n".join(["", "The market is open. Try:", *lines, "Ctrl-C stops it.", ""])
