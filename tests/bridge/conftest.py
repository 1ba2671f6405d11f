import argparse
import asyncio
import threading
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from tests.bridge.clients import BridgeProcess, FixClient
from tests.processes import PATIENCE_S


@pytest.fixture
def run_bridge():
    """`run_bridge("--port", N)` starts a real bridge, which ends with the test."""
    started = []

    def start(*flags, **options):
        started.append(BridgeProcess(*flags, **options))
        return started[-1].wait_until_listening()

    yield start
    for bridge in started:
        bridge.kill()
    for bridge in started:
        assert "Traceback" not in bridge.log(), bridge.log()
        assert "makes no sense" not in bridge.log(), bridge.log()


@pytest.fixture
def bridge_to(caplog):
    """`bridge_to(exchange, "--flag")` is like that, but on a thread, which starts sooner."""
    with ExitStack() as stack:

        def start(exchange, *flags):
            own = stack.enter_context(ExitStack())
            args = own.enter_context(_on_a_thread("--port", exchange.port, *flags))

            def connect(sender="ann", **options):
                return own.enter_context(closing(FixClient(args.fix_port, sender, **options)))

            def log_on(sender="ann", fields="", **options):
                return connect(sender, **options).log_on(fields)

            return SimpleNamespace(
                port=args.fix_port,
                binance_port=args.binance_port,
                connect=connect,
                log_on=log_on,
                stop=own.close,
            )

        yield start
    logged = caplog.get_records("call") + caplog.records
    assert [r.getMessage() for r in logged if r.exc_info or "no sense" in r.getMessage()] == []


@pytest.fixture
def bridge(bridge_to, hosted):
    return bridge_to(hosted)


@contextmanager
def _on_a_thread(*flags):
    from tradepit_server.cli import bridge, remote

    parser = argparse.ArgumentParser()
    bridge.add_arguments(parser)
    args = parser.parse_args(["--fix-port", "0", "--binance-port", "off", *map(str, flags)])
    started = Future()

    async def run():
        try:
            async with bridge.bridging(args):
                stop = asyncio.Event()
                started.set_result((asyncio.get_running_loop(), stop))
                await stop.wait()
        except Exception as error:
            started.set_exception(error)

    thread = threading.Thread(target=lambda: remote.run_loop(run()), daemon=True)
    thread.start()
    loop, stop = started.result(PATIENCE_S)
    try:
        yield args
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(PATIENCE_S)
        assert not thread.is_alive()
