"""Checks secrets off the event loop, and slows down those who guess.

A hash is slow on purpose, so checks wait in a queue for each address. A secret that has passed
before skips the queue. That shortcut must not let a guesser try secrets at full speed, so a wrong
one closes it to its address for as long as a failure is delayed.
"""

import asyncio
import hmac
import logging
import os
import time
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
HASHERS = 2
LONG_WAIT_S = 1.0  # after so long in the queue, a check is made only if it is still wanted


class Authenticator:
    def __init__(self, accounts: list[AccountConfig]) -> None:
        self._scrypt = ThreadPoolExecutor(HASHERS, "scrypt")
        self._hashers = asyncio.Semaphore(HASHERS)
        self._guessing: set[str] = set()  # the addresses to which the shortcut is closed
        self._places: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        self._tasks: set[asyncio.Task[Any]] = set()
        # A secret that has passed is remembered under a key that dies with the process, so that
        # a page's every request, or a crowd that reconnects, does not cost an scrypt each.
        self._key = os.urandom(32)
        self._passed: dict[str, bytes] = {}  # by hash, so that a changed secret passes no more
        self.use(accounts)

    def use(self, accounts: list[AccountConfig]) -> None:
        self._hashes = {account.key(): account.secret_hash for account in accounts}

    async def check(
        self, name: str, secret: str, address: str, has_left: Callable[[], bool]
    ) -> bool | None:
        """Whether they match, or None if the asker had left by the end of a long wait.

        Cancelling gives up a place in the queue, but never cuts short a check or its delay.
        """
        name, began_s = account_key(name), time.monotonic()
        if self._takes_shortcut(name, secret, address):
            return True

        def unwanted() -> bool:
            return time.monotonic() - began_s > LONG_WAIT_S and has_left()

        places = self._places.setdefault(address, asyncio.Semaphore(MAX_CHECKS_PER_ADDRESS))
        await places.acquire()
        attempt = self._start(self._attempt(name, secret, address, unwanted))
        attempt.add_done_callback(lambda _: places.release())
        return await asyncio.shield(attempt)

    def check_then(
        self,
        name: str,
        secret: str,
        address: str,
        has_left: Callable[[], bool],
        decided: Callable[[bool | None], None],
    ) -> Callable[[], object]:
        async def decide() -> None:
            decided(await self.check(name, secret, address, has_left))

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

    def _takes_shortcut(self, name: str, secret: str, address: str) -> bool:
        secret_hash = self._hashes.get(name, "")
        if address in self._guessing or secret_hash not in self._passed:
            return False
        if self._has_passed(secret, secret_hash):
            return True
        self._guessing.add(address)
        asyncio.get_running_loop().call_later(FAILURE_DELAY_S, self._guessing.discard, address)
        return False

    async def _attempt(
        self, name: str, secret: str, address: str, unwanted: Callable[[], bool]
    ) -> bool | None:
        secret_hash, loop = self._hashes.get(name, ""), asyncio.get_running_loop()
        async with self._hashers:
            if unwanted():
                return None
            if self._has_passed(secret, secret_hash):
                return True
            if await loop.run_in_executor(self._scrypt, matches, secret, secret_hash):
                self._passed[secret_hash] = self._token(secret)
                return True
        log.warning("a login from %s failed", address)
        await asyncio.sleep(FAILURE_DELAY_S)
        return False

    def _has_passed(self, secret: str, secret_hash: str) -> bool:
        return hmac.compare_digest(self._token(secret), self._passed.get(secret_hash, b""))

    def _token(self, secret: str) -> bytes:
        return hmac.digest(self._key, secret.encode(), "sha256")
