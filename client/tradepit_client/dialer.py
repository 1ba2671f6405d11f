"""Finds a server that will have us, among several, with patience that runs out."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from tradepit_client.errors import ConnectionLost, HistoryChanged
from tradepit_client.link import Address, Link, LoginRefused, Target, Unreachable, open_link
from tradepit_protocol.errors import Failure, Rejected

FIRST_PAUSE_S = 0.01
LONGEST_PAUSE_S = 0.25
STANDBY_LAG_S = 3.0  # a standby that is behind says history-changed too, but not for long


class Dialer:
    def __init__(
        self, target: Target, addresses: Iterable[Address], timeout_s: float, patience_s: float
    ) -> None:
        self.target = target  # its address is the one tried last
        self.timeout_s = timeout_s
        self.patience_s = patience_s
        self._addresses = deque(addresses)
        self._next: Address | None = None  # goes before the list, once
        self._trouble_since: float | None = None
        self._disowned_since: float | None = None
        self._pause_s = 0.0

    def beside(self) -> "Dialer":
        """For a further connection, to the same server if it can be."""
        dialer = Dialer(self.target, self._addresses, self.timeout_s, self.patience_s)
        dialer._next = self.target.address
        return dialer

    def follow(self, not_leader: Rejected) -> None:
        """Try the server that the reject names next, if it names one."""
        with suppress(ValueError):
            self._next = Address.read(not_leader.text.partition(" ")[0].removeprefix("leader="))

    def all_is_well(self) -> None:
        """A connection has been of use, so patience starts afresh."""
        self._trouble_since = None
        self._pause_s = 0.0

    def out_of_patience(self) -> bool:
        if self._trouble_since is None:
            self._trouble_since = time.monotonic()
        return time.monotonic() - self._trouble_since >= self.patience_s

    async def dial(self, login_options: list[str], persist: bool) -> Link:
        """Try each address once, or with `persist` for as long as patience lasts."""
        self._disowned_since = None
        untried = len(self._addresses) + (self._next is not None)
        while True:
            await self._move_on()
            untried -= 1
            try:
                return await open_link(self.target, *login_options, timeout_s=self.timeout_s)
            except Unreachable as failure:
                error = ConnectionLost(str(failure))
            except LoginRefused as failure:
                error = self._weigh(failure)
                persist = True
            except Failure as failure:
                raise ConnectionLost(str(failure)) from None
            if untried <= 0 and (not persist or self.out_of_patience()):
                raise error

    async def _move_on(self) -> None:
        await asyncio.sleep(self._pause_s)
        self._pause_s = min(max(2 * self._pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S)
        address, self._next = self._next or self._addresses[0], None
        if address in self._addresses:
            self._addresses.remove(address)
            self._addresses.append(address)
        self.target = replace(self.target, address=address)

    def _weigh(self, refusal: LoginRefused) -> ConnectionLost:
        """Raises unless a later try may succeed."""
        reason = refusal.reason
        if reason.code == "history-changed":
            error = HistoryChanged(f"{self.target.address} cannot resume: {reason.text}")
            self._disowned_since = self._disowned_since or time.monotonic()
            alone = set(self._addresses) == {self.target.address}
            if alone or time.monotonic() - self._disowned_since > STANDBY_LAG_S:
                raise error from None
            return error
        if reason.code == "not-leader":
            self.follow(reason)
        elif reason.code != "rate-limit":
            raise reason from None
        return ConnectionLost(str(refusal))
