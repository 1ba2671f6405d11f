"""Keeps a few batches of a file's lines on their way to the server, and reads the answers."""

import asyncio
from fractions import Fraction

from tradepit_client.calls import Call
from tradepit_client.connection import ClientConnection
from tradepit_files.order_file import OrderFile
from tradepit_files.output import Output
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.numbers import MONEY_DECIMALS
from tradepit_protocol.values import printable, settings
from tradepit_tools.queries import TIMEOUT_S, ask, first_ref
from tradepit_tools.replay.reader import AnswerReader
from tradepit_tools.replay.tracker import Tracker
from tradepit_tools.replay.writer import FULL, NEEDS_INPUT, WAITING, CommandWriter

_BATCH_LINES = 4000
_BATCHES_AHEAD = 4  # This keeps the server busy, and its answers far below its output limit.


async def is_fresh(connection: ClientConnection) -> bool:
    lines = await ask(connection, Call("STATS", item_kind="EXCHANGE"))
    return all(settings(line)["orders"] == "0" for line in lines[:-1])


async def free_funds(connection: ClientConnection) -> dict[str, int]:
    """Each asset's total less what is held, as money. No line tells of credit."""
    lines = await ask(connection, Call("BALANCES", item_kind="BALANCE"))
    return {
        asset: int((Fraction(total) - Fraction(held)) * 10**MONEY_DECIMALS)
        for _, asset, total, held, *_ in lines[:-1]
    }


class Replay:
    def __init__(
        self, connection: ClientConnection, orders: OrderFile, output: Output, unnamed: str
    ) -> None:
        self._connection = connection
        self._orders = orders
        self._output = output
        self._tracker = tracker = Tracker()
        self._writer = CommandWriter(
            orders.format, tracker, first_ref(connection), unnamed, output.strict
        )
        self._reader = AnswerReader(orders.format, tracker, self._report_bad_row)
        self._batch_lines = max(2, _BATCH_LINES // (1 + orders.format.depth // 5))
        self._blocks = asyncio.Queue[bytes]()  # An empty block says that the connection has ended.

    async def run(self) -> None:
        self._connection.divert(self._blocks.put_nowait)
        self._connection.ended.add_done_callback(lambda _: self._blocks.put_nowait(b""))
        for _ in self._orders.feed():
            state = FULL
            while state != NEEDS_INPUT:
                state = self._writer.write_lines(self._batch_lines)
                self._connection.write(self._writer.take())
                await self._receive(0 if state == WAITING else _BATCHES_AHEAD * self._batch_lines)
                self._output.bar.update()
        await self._receive(0)

    async def _receive(self, unanswered: int) -> None:
        """Read until no more than this many lines await their answers."""
        while self._tracker.unanswered() > unanswered or self._reader.answering:
            try:
                async with asyncio.timeout(TIMEOUT_S):
                    block = await self._blocks.get()
            except TimeoutError:
                address = self._connection.address
                raise self._stop(f"{address} has not answered for {TIMEOUT_S:g} s") from None
            if not block:
                raise self._stop("the connection was lost")
            try:
                self._reader.receive(block)
            except Rejected as rejected:
                raise self._stop(printable(str(rejected))) from None
            finally:
                self._output.flush()

    def _report_bad_row(self, line: int, text: str) -> None:
        self._output.report_bad_row(line, printable(text))

    def _stop(self, reason: str) -> Failure:
        where = f"{self._orders.source.name}:{self._reader.sent.line}"
        return Failure(f"stopped at {where}, and later rows may have been sent: {reason}")
