# Compiled by mypyc.
"""A backtest's way into the gateway, with no socket and no event loop."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.errors import Rejected
from tradepit_server.engine.book import Book
from tradepit_server.gateway.gateway import Gateway
from tradepit_server.gateway.session import Endpoint
from tradepit_server.marketdata.views import write_book


@final
class Stepper:
    """Runs the gateway's batches at a time that its owner sets."""

    def __init__(self, gateway: Gateway, now_us: i64) -> None:
        self.gateway: Final = gateway
        self.now_us = now_us
        self.ended = False

    def require_running(self) -> None:
        if self.ended:
            raise RuntimeError("this backtest has ended")

    def run(self) -> None:
        """Run batches until nothing is left to do."""
        self.require_running()
        while True:
            self.gateway.serve(self.now_us)
            self.gateway.release()
            if not self.gateway.has_work():
                return

    def book_fields(self, book: Book, depth: i64) -> list[str]:
        """The answer to BOOK, without the cost of a request."""
        self.require_running()
        out = BytesWriter()
        write_book(out, book, depth, self.gateway.exchange.budget)
        out.truncate(len(out) - 1)
        return out.getvalue().decode().split(",")


@final
class Link(Endpoint):
    """One trader's session. Its reports are kept as lines until they are asked for.

    It calls `make_room` after every `backlog` reports, before it keeps the next.
    """

    def __init__(self, stepper: Stepper, backlog: i64, make_room: Callable[[], None]) -> None:
        self.finished = False
        self._make_room = make_room
        self._backlog = backlog
        self._reports: i64 = 0
        self.for_events: list[str] = []
        self.for_ledger: list[str] = []
        self._stepper: Final = stepper
        self._asking = False
        self._lines: Final[list[str]] = []  # These came while the last command ran.
        self._session = stepper.gateway.open(self)
        self._session.outbox.detailed = True

    def next_ref(self) -> int:
        return max(int(self._session.account.highest_ref), 0) + 1

    def ask(
        self, line: str, final_kinds: tuple[str, ...], item_kind: str | None
    ) -> list[list[str]]:
        """Nothing else runs meanwhile, so the answer is among the lines that this one causes."""
        self._stepper.require_running()
        self._lines.clear()
        self._session.parser.feed(line.encode() + b"\n")
        self._stepper.gateway.attend(self._session)
        self._asking = True
        try:
            self._stepper.run()
        finally:
            self._asking = False
        answer: list[list[str]] = []
        for heard in self._lines:
            fields = heard.split(",")
            kind = fields[0]
            if kind in final_kinds:
                answer.append(fields)
                break
            if kind == item_kind:
                answer.append(fields)
            elif kind == "R":
                raise Rejected(fields[2], ",".join(fields[3:]))
        return answer

    def send(self, data: bytes) -> None:
        lines = data.decode().split("\n")
        lines.pop()
        for line in lines:
            if self._asking:
                self._lines.append(line)
            if len(line) > 1 and line[1] == "," and line[0] in "ATXUDG":
                if self._reports == self._backlog:
                    self._reports = 0
                    self._make_room()
                self._reports += 1
                self.for_events.append(line)
                self.for_ledger.append(line)

    def finish(self) -> None:
        self.finished = True
