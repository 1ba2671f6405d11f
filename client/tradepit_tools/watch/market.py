"""What the view shows, kept from one connection."""

import asyncio
from collections import deque
from contextlib import suppress
from decimal import Decimal

from tradepit_client import calls
from tradepit_client.calls import Call, symbol_field
from tradepit_client.dialer import Dialer, Target
from tradepit_client.errors import ConnectionLost
from tradepit_client.session import ClientSession
from tradepit_protocol.errors import Rejected, UnknownSymbol
from tradepit_protocol.values import Book, Symbol, Trade, printable, settings, traded_symbol

DEPTH = 40
TAPE_LENGTH = 200
TIMEOUT_S = 10.0
LOGIN_WAIT_S = 30.0
STATS_INTERVAL_S = 1.0


class Market:
    """Lines are kept as they came and read only when drawn, so that a busy market costs little."""

    def __init__(self, target: Target, wanted: str | None) -> None:
        self.target = target
        self.symbol = Symbol("", 0, 0, "", "")
        self.stats: dict[str, Decimal] = {}
        self.trouble = ""  # why there is no connection
        self.changed = True  # since it was drawn
        self._wanted = wanted
        self._session: ClientSession | None = None
        self._book = ["B", "", "0", "", ""]
        self._time = ""
        self._tape: deque[tuple[str, list[str]]] = deque(maxlen=TAPE_LENGTH)
        self._first_symbol = ""

    def book(self) -> Book:
        return Book.read(self._book)

    def tape(self, length: int) -> list[tuple[str, Trade]]:
        """The newest trades first, each with its time of day in UTC."""
        newest = list(reversed(self._tape))[:length]
        return [(printable(time[11:23]), Trade.read(line, "")) for time, line in newest]

    async def connect(self) -> None:
        """The tape starts afresh, since trades may have been missed."""
        self._session = session = ClientSession(
            Dialer(self.target, [self.target.address], TIMEOUT_S, LOGIN_WAIT_S), self
        )
        try:
            await session.open()
            listing = await session.ask_with_retries(calls.symbols())
            symbols = {line[1]: Symbol.read(line) for line in listing[:-1]}
            self._first_symbol = next(iter(symbols))
            name = (self._wanted or self._first_symbol).upper()
            field = symbol_field(name)
            if name not in symbols:
                raise UnknownSymbol(name)
            self.symbol, self._wanted = symbols[name], name
            for line in ("SUB,time", f"SUB,book,{DEPTH}{field}"):
                await session.ask_with_retries(Call(line))
            self._tape.clear()
            await session.ask_with_retries(Call(f"SUB,trades{field}"))
            await self.read_stats()
        except BaseException:
            session.close()
            raise
        self.trouble = ""
        self.changed = True

    async def follow(self) -> None:
        """Until the connection is lost, which it raises."""
        while True:
            await asyncio.sleep(STATS_INTERVAL_S)
            await self.read_stats()

    def close(self) -> None:
        if self._session is not None:
            self._session.close()

    def on_line(self, fields: list[str]) -> None:
        if fields[0] == "@":
            self._time = fields[1]
        elif fields[0] == "B":
            self._book = fields
            self.changed = True
        elif fields[0] == "T" and traded_symbol(fields, self._first_symbol) == self.symbol.name:
            self._tape.append((self._time, fields))  # an account also hears its other trades
            self.changed = True

    def on_end(self, error: ConnectionLost | None) -> None:
        if error is not None:
            self.trouble = str(error)
            self.changed = True

    async def read_stats(self) -> None:
        assert self._session is not None
        with suppress(Rejected):  # a rate limit, say; the next try may do
            answer = await self._session.ask(Call(f"STATS,{self.symbol.name}", item_kind="STAT"))
            given = settings(answer[0])
            names = ("last", "high", "low", "volume", "trades")
            stats = {name: Decimal(given[name]) for name in names if name in given}
            if stats != self.stats:
                self.stats = stats
                self.changed = True
