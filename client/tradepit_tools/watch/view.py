"""Draws a market. Every cell is a Text, so nothing from a server is read as markup."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate

from rich import box
from rich.bar import Bar
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tradepit_protocol.values import Book, Level, Trade, printable
from tradepit_tools.watch.market import Market

BUY, SELL = "green", "red"
TAPE_NEEDS_COLUMNS = 78
PRINTED_DEPTH = 10
_FRAME_ROWS = 6  # two of heading, a blank, two of column titles, and the status


def draw(market: Market, width: int, height: int) -> RenderableType:
    rows = max(height - _FRAME_ROWS, 3)
    book, tape = market.book(), market.tape(rows)
    columns = Table.grid(expand=True, padding=(0, 0, 0, 3))
    columns.add_column(ratio=1)
    panes = [_ladder(market, book, (rows - 1) // 2)]
    if width >= TAPE_NEEDS_COLUMNS:
        columns.add_column()
        panes.append(_tape(market, tape))
    columns.add_row(*panes)
    if market.trouble:
        columns.rows[0].style = "dim"
    return Group(_heading(market, book, tape), _day(market), Text(), columns, _status(market))


def draw_once(market: Market) -> RenderableType:
    """For a file or a pipe: the ladder, without blank rows."""
    book = market.book()
    depth = min(max(len(book.bids), len(book.asks), 1), PRINTED_DEPTH)
    return Group(_heading(market, book, []), _day(market), _ladder(market, book, depth))


def _heading(market: Market, book: Book, tape: list[tuple[str, Trade]]) -> Text:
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


def _day(market: Market) -> Text:
    text = _line()
    for name in ("high", "low", "volume", "trades"):
        if name in market.stats:
            value = market.stats[name]
            text.append(f"{name} ", "dim")
            text.append(f"{_price(market, value) if name in ('high', 'low') else f'{value:,f}'}   ")
    return text


def _ladder(market: Market, book: Book, depth: int) -> Table:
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


def _tape(market: Market, tape: list[tuple[str, Trade]]) -> Table:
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


def _status(market: Market) -> Text:
    if market.trouble:
        return _line((f" STALE, reconnecting: {printable(market.trouble)} ", "bold white on red"))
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


def _price(market: Market, price: Decimal) -> str:
    return f"{price:.{market.symbol.price_decimals}f}"


def _places(quantities: list[Decimal]) -> int:
    """As many decimals as any of them needs, so that the points line up."""
    return max((len(f"{quantity:f}".partition(".")[2]) for quantity in quantities), default=0)
