# Compiled by mypyc.
"""The price at which an auction uncrosses."""

from mypy_extensions import i64

from tradepit_server.engine.book import Book


def auction_price(book: Book) -> i64:
    """Most volume, then least surplus, then nearest the last trade, then lowest. 0: no cross."""
    bid, ask = book.bids.ladder.best, book.asks.ladder.best
    if bid is None or ask is None or bid.price < ask.price:
        return 0
    while bid.worse is not None and bid.worse.price >= ask.price:
        bid = bid.worse
    demand = book.bids.ladder.quantity_from(bid.rank)
    supply: i64 = 0
    best_price: i64 = 0
    best_volume: i64 = 0
    best_surplus: i64 = 0
    while bid is not None:  # up through the prices at which the two sides overlap
        price = bid.price
        if ask is not None and ask.price <= price:
            price = ask.price
            supply += ask.quantity
            ask = ask.worse
        volume, surplus = min(demand, supply), abs(demand - supply)
        nearer = abs(price - book.last_price) < abs(best_price - book.last_price)
        if volume > best_volume or (
            volume == best_volume
            and (surplus < best_surplus or (surplus == best_surplus and nearer))
        ):
            best_price, best_volume, best_surplus = price, volume, surplus
        if bid.price == price:
            demand -= bid.quantity
            bid = bid.better
    return best_price
