"""A server on a thread of the caller's own process, for tests."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from tradepit_protocol.errors import Failure
from tradepit_server.config import Config, config_from
from tradepit_server.net.listening import bind
from tradepit_server.server import running
from tradepit_server.storage.journal import NoJournal

_HOST = "127.0.0.1"


@contextmanager
def serve_in_thread(config: str = "") -> Iterator[str]:
    """A fresh exchange in memory, on a free loopback port. Gives its `HOST:PORT`.

    `config` is the text of a config file.
    """
    port: Future[int] = Future()
    stop: Future[None] = Future()
    thread = threading.Thread(
        target=asyncio.run, args=(_serve(config_from(config), port, stop),), daemon=True
    )
    thread.start()
    try:
        yield f"{_HOST}:{port.result()}"
    finally:
        stop.set_result(None)
        thread.join()


async def _serve(config: Config, port: Future[int], stop: Future[None]) -> None:
    try:
        async with running(NoJournal(config.limits.max_resend_bytes), config) as server:
            sockets = bind(_HOST, 0, "--port")
            await server.listen(sockets)
            port.set_result(sockets[0].getsockname()[1])
            await server.until(asyncio.shield(asyncio.wrap_future(stop)))
        server.sequencer.gateway.exchange.engine.close()
    except Exception as error:
        if port.done():
            raise
        port.set_exception(ValueError(str(error)) if isinstance(error, Failure) else error)
