"""Checks secrets off the event loop, and slows down those who guess."""

import asyncio
import hmac
import logging
import os
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from tradepit_protocol.names import account_key
from tradepit_server.config import AccountConfig
from tradepit_server.secret import matches

T = TypeVar("T")

log = logging.getLogger("tradepit")

FAILURE_DELAY_S = 0.5
MAX_CHECKS_PER_ADDRESS = 4  # run at a time; one that fails keeps its place for the delay


class Authenticator:
    def __init__(self, accounts: list[AccountConfig]) -> None:
        self._scrypt = ThreadPoolExecutor(2, "scrypt")
        self._places: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        self._tasks: set[asyncio.Task[Any]] = set()
        # A secret that has passed is remembered under a key that dies with the process, so that
        # a page's every request, or a crowd that reconnects, does not cost an scrypt each.
        self._key = os.urandom(32)
        self._passed: dict[str, bytes] = {}  # by hash, so that a changed secret passes no more
        self.use(accounts)

    def use(self, accounts: list[AccountConfig]) -> None:
        self._hashes = {account.key(): account.secret_hash for account in accounts}

    async def check(self, name: str, secret: str, address: str) -> bool:
        """Cancelling gives up a place in the queue, but never cuts short a check or its delay."""
        places = self._places.setdefault(address, asyncio.Semaphore(MAX_CHECKS_PER_ADDRESS))
        await places.acquire()
        attempt = self._start(self._attempt(account_key(name), secret, address))
        attempt.add_done_callback(lambda _: places.release())
        return await asyncio.shield(attempt)

    def check_then(
        self, name: str, secret: str, address: str, decided: Callable[[bool], None]
    ) -> Callable[[], object]:
        async def decide() -> None:
            decided(await self.check(name, secret, address))

        return self._start(decide()).cancel

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._scrypt.shutdown(wait=False, cancel_futures=True)

    def _start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _attempt(self, name: str, secret: str, address: str) -> bool:
        if await self._matches(name, secret):
            return True
        log.warning("a login from %s failed", address)
        await asyncio.sleep(FAILURE_DELAY_S)
        return False

    async def _matches(self, name: str, secret: str) -> bool:
        token = hmac.digest(self._key, secret.encode(), "sha256")
        secret_hash = self._hashes.get(name, "")
        if hmac.compare_digest(token, self._passed.get(secret_hash, b"")):
            return True
        loop = asyncio.get_running_loop()
        if await loop.run_in_executor(self._scrypt, matches, secret, secret_hash):
            self._passed[secret_hash] = token
            return True
        return False
