"""SHOW: a book as a ladder, for people."""

from tradepit_protocol.numbers import price_text, quantity_text
from tradepit_server.engine.auction import auction_price
from tradepit_server.engine.book import AUCTION, OPEN, PHASE_NAMES, Book, Side


def draw(book: Book, depth: int) -> list[str]:
    asks = [("", price, size) for price, size in reversed(_levels(book.asks, depth))]
    bids = [(size, price, "") for price, size in _levels(book.bids, depth)]
    if not asks and not bids:
        return [_title(book), "# the book is empty"]
    rows = [("bid", "price", "ask"), *asks, *bids]
    bid, price, ask = (max(len(row[column]) for row in rows) for column in range(3))
    ladder = [f"#  {row[0]:>{bid}}  {row[1]:>{price}}  {row[2]:>{ask}}".rstrip() for row in rows]
    return [_title(book), *ladder]


def _title(book: Book) -> str:
    instrument = book.instrument
    parts = [instrument.symbol]
    if book.phase != OPEN:
        parts.append(PHASE_NAMES[book.phase])
    if book.phase == AUCTION and (indicative := auction_price(book)):
        parts.append(f"indicative price {price_text(indicative, instrument.price_decimals)}")
    if book.trades == 0:
        parts.append("no trade yet")
    else:
        quantity = quantity_text(book.last_quantity, instrument.quantity_decimals)
        price = price_text(book.last_price, instrument.price_decimals)
        parts.append(f"last trade {quantity} at {price}")
    return "# " + " | ".join(parts)


def _levels(side: Side, depth: int) -> list[tuple[str, str]]:
    """Prices and sizes, best first, with every decimal so that the points line up."""
    instrument = side.book.instrument
    return [
        (_padded(price, instrument.price_decimals), _padded(size, instrument.quantity_decimals))
        for price, size in side.levels(depth)
    ]


def _padded(units: int, decimals: int) -> str:
    whole, fraction = divmod(units, 10**decimals)
    return f"{whole}.{fraction:0{decimals}}" if decimals else str(whole)
