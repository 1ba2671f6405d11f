# Compiled by mypyc.
"""The price at which an auction uncrosses."""

from mypy_extensions import i64

from tradepit_protocol.instruments import AUCTION
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import WorkBudget


def indicative_price(book: Book, budget: WorkBudget) -> i64:
    """The price at which the book would open now, or 0 outside an auction."""
    bid, ask = book.bids.ladder.best, book.asks.ladder.best
    if book.phase != AUCTION or bid is None or ask is None:
        return 0
    budget.spent += max(0, min(book.open_orders, bid.price - ask.price))
    return auction_price(book)


def auction_price(book: Book, by_pressure: bool = True) -> i64:
    """The price that trades the most and leaves the least surplus, or 0 if nothing crosses.

    Of several such prices it is the highest if all leave buyers over, and the lowest if all leave
    sellers over. Otherwise it is the one nearest the last trade, and then the lowest. Rules 1 did
    not look at the side of the surplus, so their records replay without `by_pressure`.
    """
    bid, ask = book.bids.ladder.best, book.asks.ladder.best
    if bid is None or ask is None or bid.price < ask.price:
        return 0
    while bid.worse is not None and bid.worse.price >= ask.price:
        bid = bid.worse
    demand = book.bids.ladder.quantity_from(bid.rank)
    supply: i64 = 0
    best: tuple[int, int] = (0, 0)
    ties: list[tuple[int, int]] = []  # each price with its surplus of buyers
    while bid is not None:  # up through the prices at which the two sides overlap
        price = bid.price
        if ask is not None and ask.price <= price:
            price = ask.price
            supply += ask.quantity
            ask = ask.worse
        merit = (int(min(demand, supply)), -abs(int(demand - supply)))
        if merit > best:
            best, ties = merit, []
        if merit == best:
            ties.append((price, demand - supply))
        if bid.price == price:
            demand -= bid.quantity
            bid = bid.better
    if by_pressure and all(surplus > 0 for _, surplus in ties):
        return ties[-1][0]
    if by_pressure and all(surplus < 0 for _, surplus in ties):
        return ties[0][0]
    return min([(abs(tie - int(book.last_price)), tie) for tie, _ in ties])[1]
