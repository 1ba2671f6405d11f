# Compiled by mypyc.
"""What open orders hold, and what is free.

No order stores its hold. That follows from its open quantity and its price, and `OpenOrders`
adjusts the balance wherever it changes either, so no path can forget to release one. An order that
has just arrived holds nothing while it trades. It was checked against what is free, and nothing
else runs until it has rested or ended.
"""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import MARKET
from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import money_text
from tradepit_server.engine.book import Side
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner
from tradepit_server.engine.wallet import Asset, Funding, Wallet


def held_asset(side: Side, funding: Funding) -> Asset:
    return funding.quote if side.buy else funding.base


def hold(side: Side, funding: Funding, quantity: i64, price: i64) -> int:
    """What such an order holds on its own."""
    if not side.buy:
        return int(quantity) * funding.per_quantity
    return int(quantity) * int(price) * funding.hold_per_value if price > MARKET else 0


def hold_of(order: Order | None, asset: Asset) -> int:
    """What an order holds of this asset on its own."""
    if order is None or not order.registered:
        return 0
    funding = order.side.book.funding
    if funding is None or held_asset(order.side, funding) is not asset:
        return 0
    return hold(order.side, funding, order.quantity, order.price)


def further_hold(
    side: Side, funding: Funding, before: int, after: int, partner: Order | None
) -> int:
    """How much more is held once an order's own hold goes from `before` to `after`.

    Only one half of an oco pair can fill, so the pair holds the larger amount once.
    """
    if partner is None:
        return after - before if before != 0 else after
    other = hold_of(partner, held_asset(side, funding))
    return max(after, other) - max(before, other)


def further_hold_of(order: Order, funding: Funding, quantity: i64, price: i64) -> int:
    """The same, for an order that takes this quantity and price."""
    side = order.side
    before = hold(side, funding, order.quantity, order.price) if order.registered else 0
    after = hold(side, funding, quantity, price) if quantity != 0 else 0
    return further_hold(side, funding, before, after, order.partner())


@final
class Funds:
    """The assets, and the terms that all owners share."""

    def __init__(self) -> None:
        self.assets: Final[dict[str, Asset]] = {}
        self.start: dict[str, int] = {}  # given with an owner's first command that needs it
        self.credit: dict[str, int] = {}

    def asset(self, name: str) -> Asset:
        """Find it, or make it exist."""
        asset = self.assets.get(name)
        if asset is None:
            asset = self.assets[name] = Asset(name)
        return asset

    def balances(self, owner: Owner) -> list[tuple[str, int, int]]:
        """Each asset's name, total and hold, by name. A start that is still due is included."""
        wallet = owner.wallet
        amounts = {} if wallet.started else {name: (due, 0) for name, due in self.start.items()}
        for name, balance in wallet.balances.items():
            amounts[name] = (balance.total + self._due(wallet, name), balance.held)
        return [
            (name, total, held) for name, (total, held) in sorted(amounts.items()) if total or held
        ]

    def unheld(self, wallet: Wallet, asset: Asset) -> int:
        balance = wallet.balances.get(asset.name)
        unheld = 0 if balance is None else balance.total - balance.held
        return unheld if wallet.started else unheld + self._due(wallet, asset.name)

    def credit_of(self, wallet: Wallet, asset: Asset) -> int:
        return (self.credit if wallet.credit is None else wallet.credit).get(asset.name, 0)

    def free(self, wallet: Wallet, asset: Asset) -> int:
        return self.unheld(wallet, asset) + self.credit_of(wallet, asset)

    def draw_on(self, wallet: Wallet, asset: Asset, amount: int) -> None:
        """Check that so much more can be held. It comes last, since it gives a start that is due.

        A command that holds no more than before passes even after a credit has been lowered.
        """
        if amount > self.unheld(wallet, asset) and amount > max(0, self.free(wallet, asset)):
            free = money_text(self.free(wallet, asset))
            raise Rejected(
                "insufficient-funds",
                f"this needs {money_text(amount)} {asset.name} and {free} is free; "
                "send less or cancel an order",
            )
        self.grant(wallet, self.start)

    def grant(self, wallet: Wallet, start: dict[str, int]) -> None:
        """An empty start does not count, so funds can be added to a market that had none."""
        if not wallet.started and len(start) > 0:
            wallet.started = True
            for name, amount in start.items():
                wallet.issue(self.asset(name), amount)

    def _due(self, wallet: Wallet, name: str) -> int:
        return 0 if wallet.started else self.start.get(name, 0)
