"""A connection to the exchange, made with the client library's dialer.

The library's own session is not used, because it keeps calls through an outage and sends them
afterwards. An order that comes through the bridge must never trade late.
"""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass

from tradepit_client.calls import Answer, Call
from tradepit_client.connection import BEATS_PER_TIMEOUT, ClientConnection
from tradepit_client.dialer import Address, Dialer, Target, login_line
from tradepit_client.errors import ConnectionLost
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.values import REPORT_KINDS, read_reject

TIMEOUT_S = 5.0  # A server that is silent for this long is away.
LOGIN_PATIENCE_S = 30.0
RETRY_PAUSE_S = 0.2
AWAY = "the exchange is away"


@dataclass(frozen=True)
class Exchange:
    """Where the exchange's servers are."""

    addresses: tuple[Address, ...]
    tls: bool | ssl.SSLContext = False

    def dialer(self, account: str | None = None, secret: str | None = None) -> Dialer:
        target = Target(self.addresses[0], self.tls, account, secret)
        return Dialer(target, self.addresses, TIMEOUT_S, LOGIN_PATIENCE_S)

    async def check_login(self, account: str, secret: str | None) -> None:
        """Raises Rejected for a wrong name or secret, and ConnectionLost if nobody can tell."""
        dialer = self.dialer(account, secret)
        try:
            login_line(dialer.target)
        except Failure as failure:
            raise Rejected("bad-login", str(failure)) from None
        (await Link.open(dialer)).end()

    async def is_open(self) -> bool:
        """Whether it has no accounts, so that anybody may trade. Raises ConnectionLost."""
        link = await Link.open(self.dialer())
        try:
            await link.ask("SYMBOLS", "SYMBOL")
        except Rejected:
            return False
        finally:
            link.end()
        return True


class Link:
    def __init__(self, connection: ClientConnection) -> None:
        self.connection = connection
        self._handlers: dict[Call, Callable[[Answer], None]] = {}
        self._unsent: list[Call] = []
        self.reports_heard = 0  # These came before anybody listened.
        self._left = False
        # After a plain close, the system would still deliver orders once a cut network is back.
        connection.make_any_end_a_reset()
        self.listen(self._count)

    @staticmethod
    async def open(dialer: Dialer, login_options: list[str] | None = None) -> "Link":
        """Tries each server once. The caller must `listen` before it awaits anything else."""
        dialer.succeeded()  # Each attempt gets the whole of the patience.
        heartbeat_s = TIMEOUT_S / BEATS_PER_TIMEOUT
        connection = await dialer.dial(login_options or [], heartbeat_s, False, detail=True)
        if not connection.detailed:
            connection.end()
            raise ConnectionLost(f"{connection.address} runs release 0.1, which has no DETAIL")
        return Link(connection)

    def listen(self, on_line: Callable[[list[str]], None]) -> None:
        self.connection.listen(on_line, self._on_answer)

    def queue(self, call: Call, on_answer: Callable[[Answer], None]) -> None:
        """The call leaves at the next `flush`. Its handler runs right after its last line."""
        self._handlers[call] = on_answer
        self._unsent.append(call)

    def flush(self) -> None:
        if self._unsent:
            self.connection.send(self._unsent)
            self._unsent = []

    async def ask(
        self,
        line: str,
        item_kind: str | None = None,
        final_kinds: tuple[str, ...] = ("OK",),
        at_once: Callable[[Answer], None] | None = None,
    ) -> Answer:
        """Ask what is safe to ask twice, through a rate limit. Raises Rejected or ConnectionLost.

        `at_once` gets an answer that is no reject, before any later line has been read.
        """
        while True:
            answer = await self._ask_once(Call(line, final_kinds, item_kind), at_once)
            if answer[-1][0] != "R":
                return answer
            if (reject := read_reject(answer[-1])).code != "rate-limit":
                raise reject
            await asyncio.sleep(RETRY_PAUSE_S)

    async def until_ended(self) -> None:
        """Raises ConnectionLost, unless it was we who ended it."""
        why = await asyncio.shield(self.connection.ended)
        if not self._left:
            raise ConnectionLost(why)

    def end(self) -> None:
        self._left |= not self.connection.ended.done()
        self.connection.end()

    async def _ask_once(self, call: Call, at_once: Callable[[Answer], None] | None) -> Answer:
        call.answer = asyncio.get_running_loop().create_future()

        def answered(answer: Answer) -> None:
            if at_once is not None and answer[-1][0] != "R":
                at_once(answer)
            call.answer.set_result(answer)

        self._handlers[call] = answered
        self.connection.send([call])
        either: list[asyncio.Future[Answer] | asyncio.Future[str]]
        either = [call.answer, self.connection.ended]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not call.answer.done():
            raise ConnectionLost(self.connection.ended.result())
        return call.answer.result()

    def _count(self, fields: list[str]) -> None:
        self.reports_heard += fields[0] in REPORT_KINDS

    def _on_answer(self, call: Call, answer: Answer) -> None:
        if handler := self._handlers.pop(call, None):  # A heartbeat has none.
            handler(answer)
