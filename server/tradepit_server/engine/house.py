"""What the house does: change an instrument's rules, pay in and out, and settle.

Each `check_` function raises Rejected and changes nothing, so that a command can be answered before
the reports that it causes.
"""

from collections.abc import Iterable
from typing import TypeVar

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import HALTED, Rules
from tradepit_protocol.numbers import MONEY_DECIMALS, money_text
from tradepit_protocol.reports import FUNDS, SETTLED
from tradepit_server.engine.auction import indicative_price
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import LINE, VISIT
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.funds import held_asset, hold_of
from tradepit_server.engine.order import Order, id_of
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.wallet import Asset, Funding

UNNUMBERED = -1  # a transfer without n=

_Owner = TypeVar("_Owner", bound=Owner)


def check_new_rules(engine: Engine, book: Book, new: Rules) -> None:
    """Holds were worked out from the fees and the assets, and positions were paid in the assets."""
    old, symbol = book.instrument.rules, book.instrument.symbol
    assets = [key for key in ("quote", "base") if getattr(old, key) != getattr(new, key)]
    fees = [key for key in ("maker_fee", "taker_fee") if getattr(old, key) != getattr(new, key)]
    if (assets or fees) and book.open_orders:
        raise Rejected(
            "not-allowed",
            f"{[*assets, *fees][0]} changes only while {symbol} has no open order; cancel them",
        )
    index = book.instrument.index
    if assets and any(o.positions[index].net for o in _owners(engine) if index in o.positions):
        raise Rejected(
            "not-allowed",
            f"{assets[0]} changes only while {symbol} has no position; SETTLE closes them",
        )


def change_rules(engine: Engine, book: Book, new: Rules) -> None:
    """A new reference can move an auction's indicative price, which is a change to the book."""
    before = indicative_price(book, engine.budget)
    engine.set_rules(book, new)
    if indicative_price(book, engine.budget) != before:
        engine.matcher.finish(book)


def set_terms(engine: Engine, start: dict[str, int], credit: dict[str, int]) -> None:
    engine.funds.start, engine.funds.credit = start, credit
    for owner in _owners(engine):
        owner.wallet.forget_spare()


def set_credit(owner: Owner, credit: dict[str, int] | None) -> None:
    owner.wallet.credit = credit
    owner.wallet.forget_spare()


def check_transfer(engine: Engine, owner: Owner, asset: Asset, amount: int, number: int) -> None:
    """A withdrawal has a negative amount."""
    wallet = owner.wallet
    if UNNUMBERED < number <= wallet.last_transfer:
        raise Rejected(
            "duplicate-ref", f"an account's n= must rise; use one above {wallet.last_transfer}"
        )
    unheld = engine.funds.unheld(wallet, asset)
    if amount < 0 and unheld + amount < 0:
        raise Rejected(
            "insufficient-funds",
            f"this needs {money_text(-amount)} {asset.name} and {money_text(max(unheld, 0))} "
            "is neither held nor on credit; withdraw less",
        )


def transfer(engine: Engine, owner: Owner, asset: Asset, amount: int, number: int) -> None:
    engine.funds.grant(owner.wallet, engine.funds.start)
    owner.wallet.issue(asset, amount)
    owner.wallet.last_transfer = max(owner.wallet.last_transfer, number)


def check_settlement(engine: Engine, book: Book, price: int) -> None:
    if book.funding is None:
        return
    base = book.funding.base
    engine.budget.spent += VISIT * len(engine.books)
    for other in engine.books:
        if (
            other is not book
            and other.funding
            and base in (other.funding.base, other.funding.quote)
        ):
            raise Rejected(
                "not-allowed",
                f"{other.instrument.symbol} trades {base.name} too, so that cannot be settled here",
            )
    one = 10**book.instrument.price_decimals
    holdings = [engine.funds.start.get(base.name, 0), *(_total(o, base) for o in _owners(engine))]
    if any(holding * price % one for holding in holdings):
        raise Rejected(
            "bad-price",
            f"a holding of {base.name} at that price has more than {MONEY_DECIMALS} decimals, "
            "and nothing is rounded; give a price with fewer",
        )


def starts_due(engine: Engine, book: Book, accounts: Iterable[_Owner]) -> list[_Owner]:
    """The accounts that need their start before a settlement, since they see its base as theirs."""
    if book.funding is None or book.funding.base.name not in engine.funds.start:
        return []
    return [account for account in accounts if not account.wallet.started]


def settle(engine: Engine, book: Book, price: int) -> list[Owner]:
    """Returns the owners whose position or balances it has changed."""
    index = book.instrument.index
    book.phase = HALTED
    orders = [order for owner in _owners(engine) for order in engine.orders_of(owner, index)]
    engine.end(sorted(orders, key=id_of), SETTLED)
    changed: list[Owner] = []
    uncovered: list[Order] = []
    for owner in _owners(engine):
        position, funding = owner.positions.get(index), book.funding
        holding = 0 if funding is None else _total(owner, funding.base)
        if holding or (position and position.net):
            changed.append(owner)
        if position and position.net:
            position.settle(-position.net, price)
        if funding and holding:
            worth = holding * price // 10**book.instrument.price_decimals
            uncovered += _convert(engine, owner, funding, holding, worth)
    engine.end(sorted(uncovered, key=id_of), FUNDS)
    engine.matcher.finish(book)
    engine.budget.spent += 8 * LINE * len(changed)
    return changed


def audit(engine: Engine) -> list[str]:
    """What is wrong with the books of account. Nothing, unless the engine has a fault."""
    totals = dict.fromkeys(engine.funds.assets, 0)
    faults: list[str] = []
    for owner in _owners(engine):
        held = _holds(owner)
        for name, balance in owner.wallet.balances.items():
            totals[name] += balance.total
            held[name] = held.get(name, 0) - balance.held
        faults += [
            f"what owner {owner.id} holds of {name} is not what its open orders need"
            for name, difference in held.items()
            if difference
        ]
    return faults + [
        f"{name} is not conserved: {money_text(asset.issued)} is issued, and the owners and the "
        f"fees have {money_text(totals[name] + asset.fees)}"
        for name, asset in engine.funds.assets.items()
        if totals[name] + asset.fees != asset.issued
    ]


def _holds(owner: Owner) -> dict[str, int]:
    held: dict[str, int] = {}
    for order in owner.unsorted_orders():
        if funding := order.side.book.funding:
            asset = held_asset(order.side, funding)
            partner = order.partner()
            shared = hold_of(partner, asset) if partner and partner.id < order.id else 0
            held[asset.name] = held.get(asset.name, 0) + max(0, hold_of(order, asset) - shared)
    return held


def _convert(
    engine: Engine, owner: Owner, funding: Funding, holding: int, worth: int
) -> list[Order]:
    """Returns the orders whose hold a short seller can no longer cover."""
    owner.wallet.issue(funding.base, -holding)
    owner.wallet.issue(funding.quote, worth)
    if worth >= 0 or engine.funds.free(owner.wallet, funding.quote) >= 0:
        return []
    return [order for order in engine.orders_of(owner) if hold_of(order, funding.quote)]


def _total(owner: Owner, asset: Asset) -> int:
    balance = owner.wallet.balances.get(asset.name)
    return 0 if balance is None else balance.total


def _owners(engine: Engine) -> list[Owner]:
    engine.budget.spent += LINE * len(engine.open_orders.owners)
    return list(engine.open_orders.owners.values())
