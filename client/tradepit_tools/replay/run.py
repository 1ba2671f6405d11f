"""Replay's connection: the pipeline of lines and answers."""

import asyncio

from tradepit_client.link import MAX_REPORT_BYTES, Link
from tradepit_files.order_file import OrderFile
from tradepit_files.output import Output
from tradepit_protocol.answers import printable, settings
from tradepit_protocol.errors import Failure, Rejected
from tradepit_tools.queries import PATIENCE_S, ask, first_ref, silence
from tradepit_tools.replay.reader import Receiver
from tradepit_tools.replay.tracker import Tickets
from tradepit_tools.replay.writer import FULL, HUNGRY, WAITING, Sender

_BATCH_LINES = 4000
_BATCHES_AHEAD = 4  # keeps the server busy, and its answers far below its output limit


async def is_fresh(link: Link) -> bool:
    lines = await ask(link, "STATS")
    return all(settings(line)["orders"] == "0" for line in lines if line[0] == "EXCHANGE")


class Session:
    def __init__(self, link: Link, orders: OrderFile, output: Output, unnamed: str) -> None:
        self._link = link
        self._orders = orders
        self._output = output
        self._tickets = tickets = Tickets()
        self._sender = Sender(orders.format, tickets, first_ref(link), unnamed, output.strict)
        self._receiver = Receiver(orders.format, tickets, self._complain)
        self._batch_lines = max(2, _BATCH_LINES // (1 + orders.format.depth // 5))
        self._unfinished = b""

    async def run(self) -> None:
        await ask(self._link, "MARK")
        for _ in self._orders.feed():
            state = FULL
            while state != HUNGRY:
                state = self._sender.fill(self._batch_lines)
                self._send(self._sender.take())
                await self._receive(0 if state == WAITING else _BATCHES_AHEAD * self._batch_lines)
                self._output.bar.update()
        await self._receive(0)

    def _send(self, lines: bytes) -> None:
        if self._link.writer.is_closing():
            raise self._stop("the connection was lost")
        self._link.writer.write(lines)

    async def _receive(self, unanswered: int) -> None:
        """Until no more than so many lines await their answers."""
        while self._tickets.unanswered() > unanswered or self._receiver.answering:
            try:
                async with asyncio.timeout(PATIENCE_S):
                    chunk = await self._link.reader.read(MAX_REPORT_BYTES)
            except TimeoutError:
                raise self._stop(silence(self._link)) from None
            except OSError:
                chunk = b""
            if not chunk or len(self._unfinished) > MAX_REPORT_BYTES:
                raise self._stop("the connection was lost")
            data = self._unfinished + chunk
            whole = data.rfind(b"\n") + 1
            self._unfinished = data[whole:]
            try:
                self._receiver.receive(data[:whole])
            except Rejected as rejected:
                raise self._stop(printable(str(rejected))) from None
            finally:
                self._output.flush()

    def _complain(self, line: int, text: str) -> None:
        self._output.complain(line, printable(text))

    def _stop(self, reason: str) -> Failure:
        where = f"{self._orders.source.name}:{self._receiver.step.line}"
        return Failure(f"stopped at {where}, and later rows may have been sent: {reason}")
