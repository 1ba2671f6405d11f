"""Checks secrets off the event loop, and slows down those who guess."""

import asyncio
import hmac
import logging
import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from tradepit_server.config import AccountConfig
from tradepit_server.secret import matches

log = logging.getLogger("tradepit")

FAILURE_DELAY_S = 0.5
MAX_CHECKS_PER_ADDRESS = 4  # at a time, the delay included


class Doorman:
    def __init__(self, accounts: list[AccountConfig]) -> None:
        self._hashes = {account.name.lower(): account.secret_hash for account in accounts}
        self._scrypt = ThreadPoolExecutor(2, "scrypt")
        self._doors: dict[str, asyncio.Semaphore] = {}
        self._waiting: Counter[str] = Counter()
        self._tasks: set[asyncio.Task[None]] = set()
        # A secret that has passed is remembered under a key that dies with the process, so that
        # a page's every request, or a crowd that reconnects, does not cost an scrypt each.
        self._key = os.urandom(32)
        self._passed: dict[str, bytes] = {}

    async def check(self, name: str, secret: str, address: str) -> bool:
        door = self._doors.setdefault(address, asyncio.Semaphore(MAX_CHECKS_PER_ADDRESS))
        self._waiting[address] += 1
        try:
            async with door:
                if await self._matches(name.lower(), secret):
                    return True
                log.warning("a login from %s failed", address)
                await asyncio.sleep(FAILURE_DELAY_S)
                return False
        finally:
            self._waiting[address] -= 1
            if self._waiting[address] == 0:
                del self._waiting[address], self._doors[address]

    def check_then(
        self, name: str, secret: str, address: str, decided: Callable[[bool], None]
    ) -> None:
        async def decide() -> None:
            decided(await self.check(name, secret, address))

        task = asyncio.create_task(decide())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._scrypt.shutdown(wait=False, cancel_futures=True)

    async def _matches(self, name: str, secret: str) -> bool:
        token = hmac.digest(self._key, secret.encode(), "sha256")
        if hmac.compare_digest(token, self._passed.get(name, b"")):
            return True
        loop = asyncio.get_running_loop()
        if await loop.run_in_executor(self._scrypt, matches, secret, self._hashes.get(name, "")):
            self._passed[name] = token
            return True
        return False
