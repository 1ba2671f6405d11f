"""Runs a simulation against a server: its connections, its pace, and going on after an outage."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import cycle

from tradepit_client.calls import Answer, Call
from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Address, Target, leader_in
from tradepit_client.errors import Refused, Unreachable
from tradepit_client.session import RATE_LIMIT_PAUSE_S
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import read_reject
from tradepit_tools.queries import ask_listings, connect_once
from tradepit_tools.simulate.simulation import SimulatedAccount, Simulation
from tradepit_tools.simulate.traders import TRADERS

ROUNDS_PER_SECOND = 3
RECONNECT_S = 1.0
_CLEAR_UP_S = 5  # What is left after that expires by itself.


class _Link:
    """One account's connection, which is made again after it is lost."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.leader: Address | None = None  # as a standby last named it
        self._connection: ClientConnection | None = None

    async def open(self, address: Address) -> None:
        self.close()
        self._connection = await connect_once(replace(self.target, address=address))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.end()

    async def ask(self, call: Call) -> Answer:
        assert self._connection is not None
        while (answer := await self._connection.ask(call))[-1][0] == "R":
            reject = read_reject(answer[-1])
            if reject.code == "not-leader":
                self.leader = leader_in(reject)
                raise Unreachable(f"{self._connection.address} is not the leader")
            if reject.code != "rate-limit":
                break
            await asyncio.sleep(RATE_LIMIT_PAUSE_S)
        return answer


async def own_accounts(target: Target) -> list[Target]:
    """On an open exchange the traders make their own. Raises Failure on any other."""
    connection = await connect_once(target)
    try:
        await ask_listings(connection)
    finally:
        connection.end()
    return [replace(target, account=f"sim{number + 1}") for number in range(len(TRADERS))]


class SimulationRunner:
    def __init__(
        self, accounts: list[Target], symbols: list[str], seed: int, say: Callable[[str], None]
    ) -> None:
        self._links = [_Link(target) for target in accounts]
        simulated = [SimulatedAccount(link.target.account or "", link.ask) for link in self._links]
        self.simulation = Simulation(simulated, symbols, seed, say)
        self._addresses = [accounts[0].address]
        self._say = say

    async def run(self, stop: asyncio.Event, speed: float = 1) -> None:
        """Until `stop`. Raises Failure if it cannot begin, or if an account is locked out."""
        playing = asyncio.create_task(self._play(stop, speed))
        stopping = asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([playing, stopping], return_when=asyncio.FIRST_COMPLETED)
            with suppress(TimeoutError):
                await asyncio.wait_for(playing, _CLEAR_UP_S)
        finally:
            playing.cancel()
            stopping.cancel()
            for link in self._links:
                link.close()

    async def _play(self, stop: asyncio.Event, speed: float) -> None:
        await self._connect(self._addresses[0])
        while not stop.is_set():
            due_s = time.monotonic() + 1 / (ROUNDS_PER_SECOND * speed)
            try:
                await self.simulation.play_round()
            except Unreachable as lost:
                self._say(f"{lost}; trying again")
                await self._reconnect(stop)
            await _nap(stop, due_s - time.monotonic())
        with suppress(Unreachable):
            await self.simulation.cancel_all()

    async def _connect(self, address: Address) -> None:
        for link in self._links:
            await link.open(address)

    async def _reconnect(self, stop: asyncio.Event) -> None:
        """It tries the newest leader first, and then every other server that it has heard of."""
        leaders = [link.leader for link in self._links if link.leader]
        self._addresses = list(dict.fromkeys([*leaders, *self._addresses]))
        for link in self._links:
            link.leader = None
        for address in cycle(self._addresses):
            if not leaders:
                await _nap(stop, RECONNECT_S)
            if stop.is_set():
                return
            try:
                await self._connect(address)
                return
            except Failure as failure:
                if isinstance(failure, Refused) and failure.reason.code == "bad-login":
                    raise
            leaders = []


async def _nap(stop: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), max(seconds, 0.001))
