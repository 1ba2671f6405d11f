# Compiled by mypyc.
"""The price at which an auction uncrosses.

As the price rises, demand falls and supply grows. Volume is therefore greatest, and the surplus
least, next to the price at which supply overtakes demand. A binary search finds that place, so
the work hardly depends on the number of levels. No three prices of the book have the same surplus,
so only the two nearest on each side of it can win.
"""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import MARKET
from tradepit_protocol.instruments import AUCTION
from tradepit_server.engine.book import MARKET_RANK, Book
from tradepit_server.engine.budget import VISIT, WorkBudget

_PROBE: Final = 32 * VISIT  # the work of finding demand and supply at one price


def indicative_price(book: Book, budget: WorkBudget) -> i64:
    """The price at which the book would open now, or 0 outside an auction."""
    return auction_price(book, budget) if book.phase == AUCTION else i64(0)


def auction_price(book: Book, budget: WorkBudget, by_pressure: bool = True) -> i64:
    """The price that trades the most and leaves the least surplus, or 0 if nothing crosses.

    Of several such prices it is the highest if all leave buyers over, and the lowest if all leave
    sellers over. Otherwise it is the one nearest the reference, and then the lowest. Rules 1 did
    not look at the side of the surplus, so their records replay without `by_pressure`.

    Market orders name no price, so with them the reference is a candidate too.
    """
    bid, ask = book.bids.ladder.top(), book.asks.ladder.top()
    if bid is None or ask is None or bid.rank + ask.rank < 0:
        return 0
    lowest, highest = max(-ask.rank, i64(1)), min(bid.rank, i64(MARKET_RANK - 1))
    reference = book.reference()
    candidates = _candidates(book, lowest, highest, budget)
    if (bid.price == MARKET or ask.price == MARKET) and lowest <= reference <= highest:
        candidates.add(reference)
    if len(candidates) == 0:
        return 0
    best: tuple[int, int] = (0, 0)
    ties: list[tuple[int, int]] = []  # each price with its surplus of buyers
    for price in sorted(candidates):
        demand, supply = _demand_and_supply(book, price, budget)
        merit = (int(min(demand, supply)), -abs(int(demand - supply)))
        if merit > best:
            best, ties = merit, []
        if merit == best:
            ties.append((price, demand - supply))
    if by_pressure and all(surplus > 0 for _, surplus in ties):
        return ties[-1][0]
    if by_pressure and all(surplus < 0 for _, surplus in ties):
        return ties[0][0]
    return min([(abs(tie - int(reference)), tie) for tie, _ in ties])[1]


def _candidates(book: Book, lowest: i64, highest: i64, budget: WorkBudget) -> set[int]:
    """The prices of the levels near which supply overtakes demand."""
    low, high = lowest, highest
    while low < high:
        middle = (low + high + 1) >> 1
        demand, supply = _demand_and_supply(book, middle, budget)
        if demand >= supply:
            low = middle
        else:
            high = middle - 1
    ranks = book.bids.ladder.ranks_around(low + 1) + book.asks.ladder.ranks_around(-low)
    return {abs(rank) for rank in ranks if lowest <= abs(rank) <= highest}


def _demand_and_supply(book: Book, price: i64, budget: WorkBudget) -> tuple[i64, i64]:
    budget.spent += _PROBE
    return book.bids.ladder.quantity_from(price), book.asks.ladder.quantity_from(-price)
