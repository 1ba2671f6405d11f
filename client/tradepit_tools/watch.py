"""The terminal view of one instrument: what it shows, how it is drawn, and the loop around it.

Every cell is a Text, so nothing from a server is read as markup.
"""

import asyncio
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate

from rich import box
from rich.bar import Bar
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from tradepit_client import calls
from tradepit_client.arguments import symbol_field
from tradepit_client.calls import Call
from tradepit_client.dialer import Dialer, Target
from tradepit_client.errors import ConnectionLost
from tradepit_client.session import ClientSession
from tradepit_protocol.errors import Failure, Rejected, UnknownSymbol
from tradepit_protocol.values import Book, Level, Symbol, Trade, printable, settings, traded_symbol

DEPTH = 40
TAPE_LENGTH = 200
TIMEOUT_S = 10.0
LOGIN_WAIT_S = 30.0
STATS_INTERVAL_S = 1.0
BUY, SELL = "green", "red"
TAPE_NEEDS_COLUMNS = 78
PRINTED_DEPTH = 10
_FRAME_ROWS = 6  # These are two of heading, a blank, two of column titles, and the status.
FRAME_S = 0.1
RETRY_S = 1.0


class WatchedMarket:
    """What the view shows, kept from one connection.

    Lines are kept as they came and read only when drawn, so that a busy market costs little.
    """

    def __init__(self, target: Target, wanted: str | None) -> None:
        self.target = target
        self.symbol = Symbol("", 0, 0, "", "")
        self.stats: dict[str, Decimal] = {}
        self.connection_error = ""  # It says why there is no connection.
        self.changed = True  # The view must be drawn again.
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
        self.connection_error = ""
        self.changed = True

    async def follow(self) -> None:
        """Keep the totals fresh until the connection is lost, and then raise ConnectionLost."""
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
        # An account also hears its trades in other instruments.
        elif fields[0] == "T" and traded_symbol(fields, self._first_symbol) == self.symbol.name:
            self._tape.append((self._time, fields))
            self.changed = True

    def on_end(self, error: ConnectionLost | None) -> None:
        if error is not None:
            self.connection_error = str(error)
            self.changed = True

    async def read_stats(self) -> None:
        assert self._session is not None
        with suppress(Rejected):  # After a rate limit, say, the next try may do.
            answer = await self._session.ask(Call(f"STATS,{self.symbol.name}", item_kind="STAT"))
            given = settings(answer[0])
            names = ("last", "high", "low", "volume", "trades")
            stats = {name: Decimal(given[name]) for name in names if name in given}
            if stats != self.stats:
                self.stats = stats
                self.changed = True


def draw(market: WatchedMarket, width: int, height: int) -> RenderableType:
    rows = max(height - _FRAME_ROWS, 3)
    book, tape = market.book(), market.tape(rows)
    columns = Table.grid(expand=True, padding=(0, 0, 0, 3))
    columns.add_column(ratio=1)
    panes = [_ladder(market, book, (rows - 1) // 2)]
    if width >= TAPE_NEEDS_COLUMNS:
        columns.add_column()
        panes.append(_tape(market, tape))
    columns.add_row(*panes)
    if market.connection_error:
        columns.rows[0].style = "dim"
    return Group(_heading(market, book, tape), _day(market), Text(), columns, _status(market))


def draw_once(market: WatchedMarket) -> RenderableType:
    """Draw the ladder without blank rows, for a file or a pipe."""
    book = market.book()
    depth = min(max(len(book.bids), len(book.asks), 1), PRINTED_DEPTH)
    return Group(_heading(market, book, []), _day(market), _ladder(market, book, depth))


def _heading(market: WatchedMarket, book: Book, tape: list[tuple[str, Trade]]) -> Text:
    text = _line((printable(market.symbol.name), "bold"))
    last = tape[0][1].price if tape else market.stats.get("last")
    if last is not None:
        before = next((trade.price for _, trade in tape if trade.price != last), last)
        arrow, colour = (" ▲", BUY) if last > before else (" ▼", SELL)
        if last == before:
            arrow, colour = "", ""
        text.append(f"  {_price(market, last)}{arrow}", f"bold {colour}")
    if book.phase != "open":
        text.append("  ").append(f" {printable(book.phase).upper()} ", "bold black on yellow")
    if book.indicative is not None:
        text.append(f"  indicative {_price(market, book.indicative)}", "yellow")
    if market.symbol.matching == "batch":
        text.append("  matches in batches", "dim")
    return text


def _day(market: WatchedMarket) -> Text:
    text = _line()
    for name in ("high", "low", "volume", "trades"):
        if name in market.stats:
            value = market.stats[name]
            text.append(f"{name} ", "dim")
            text.append(f"{_price(market, value) if name in ('high', 'low') else f'{value:,f}'}   ")
    return text


def _ladder(market: WatchedMarket, book: Book, depth: int) -> Table:
    """Asks above bids, with the spread on a row that never moves."""
    asks, bids = book.asks[:depth], book.bids[:depth]
    sizes = [level.quantity for level in asks + bids]
    places, largest = _places(sizes), max(sizes, default=Decimal(1))
    table = _table(expand=True)
    table.add_column("", no_wrap=True, width=3)
    for title in ("Price", "Size", "Total"):
        table.add_column(title, justify="right", no_wrap=True, min_width=7)
    table.add_column("", ratio=1)

    def side(levels: Sequence[Level], name: str, colour: str) -> list[list[RenderableType]]:
        totals = accumulate(level.quantity for level in levels)
        rows: list[list[RenderableType]] = [
            [
                Text(name if level is levels[0] else "", colour),
                Text(_price(market, level.price), colour),
                Text(f"{level.quantity:,.{places}f}"),
                Text(f"{total:,.{places}f}", "dim"),
                Bar(1, 0, max(float(level.quantity / largest), 0.02), color=colour),
            ]
            for level, total in zip(levels, totals, strict=True)
        ]
        rows = rows or [[Text(name, colour), Text("none", "dim")]]
        return rows + [[Text()]] * (depth - len(rows))

    spread = _price(market, asks[0].price - bids[0].price) if asks and bids else ""
    middle: list[RenderableType] = [Text(), Text(spread, "dim"), Text(spread and "spread", "dim")]
    for row in [*reversed(side(asks, "ask", SELL)), middle, *side(bids, "bid", BUY)]:
        table.add_row(*row)
    return table


def _tape(market: WatchedMarket, tape: list[tuple[str, Trade]]) -> Table:
    places = _places([trade.quantity for _, trade in tape])
    table = _table(expand=False)
    table.add_column("Time (UTC)", no_wrap=True, min_width=12)
    table.add_column("Price", justify="right", no_wrap=True, min_width=7)
    table.add_column("Size", justify="right", no_wrap=True, min_width=5)
    table.add_column("Taker", no_wrap=True)
    for time, trade in tape:
        word, colour = ("sell", SELL) if trade.maker_side == "buy" else ("buy", BUY)
        price, size = _price(market, trade.price), f"{trade.quantity:,.{places}f}"
        table.add_row(Text(time, "dim"), Text(price, colour), Text(size), Text(word, colour))
    return table


def _status(market: WatchedMarket) -> Text:
    if market.connection_error:
        return _line(
            (f" STALE, reconnecting: {printable(market.connection_error)} ", "bold white on red")
        )
    return _line(("● live", BUY), (f"  {market.target.address}  Ctrl-C quits", "dim"))


def _table(expand: bool) -> Table:
    return Table(
        box=box.SIMPLE_HEAD,
        expand=expand,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        header_style="bold",
        border_style="dim",
    )


def _line(*parts: tuple[str, str]) -> Text:
    return Text.assemble(*parts, no_wrap=True, overflow="ellipsis")


def _price(market: WatchedMarket, price: Decimal) -> str:
    return f"{price:.{market.symbol.price_decimals}f}"


def _places(quantities: list[Decimal]) -> int:
    """As many decimals as any of them needs, so that the points line up."""
    return max((len(f"{quantity:f}".partition(".")[2]) for quantity in quantities), default=0)


async def watch(target: Target, symbol: str | None, console: Console) -> None:
    """Keep the view on the screen, or print it once where there is no screen."""
    market = WatchedMarket(target, symbol)
    try:
        await market.connect()
        if console.is_terminal and not console.is_dumb_terminal:
            await _show(market, console)
        else:
            console.print(draw_once(market))
    except (ConnectionLost, Rejected) as error:
        raise Failure(str(error)) from None
    finally:
        market.close()


async def _show(market: WatchedMarket, console: Console) -> None:
    feeding = asyncio.create_task(_feed(market))
    size = None
    try:
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while not feeding.done():
                if market.changed or size != console.size:
                    market.changed, size = False, console.size
                    live.update(draw(market, *size), refresh=True)
                await asyncio.sleep(FRAME_S)
        await feeding
    finally:
        feeding.cancel()


async def _feed(market: WatchedMarket) -> None:
    """Reconnect whenever the connection is lost. This ends only if a server refuses us."""
    while True:
        with suppress(ConnectionLost):
            if market.connection_error:
                await market.connect()
            await market.follow()
        await asyncio.sleep(RETRY_S)
