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
from tradepit_server.engine.budget import LINE, WorkBudget
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner, Position
from tradepit_server.engine.wallet import Asset, Funding, HoldCounter, Wallet

# So much of what is free counts as spare. The rest covers the error of over 10^12 subtractions.
_SPARE_SHARE: Final = 0.999


def held_asset(side: Side, funding: Funding) -> Asset:
    return funding.quote if side.buy else funding.base


def hold_units(side: Side, quantity: i64, price: i64) -> int:
    """What such an order holds on its own, as a `HoldCounter` counts it."""
    if not side.buy:
        return int(quantity)
    return int(quantity) * int(price) if price > MARKET else 0


def hold(side: Side, funding: Funding, quantity: i64, price: i64) -> int:
    """The same as money."""
    return hold_units(side, quantity, price) * _per_unit(side, funding)


def counter_of(position: Position, side: Side, funding: Funding) -> HoldCounter:
    counter = position.buy_holds if side.buy else position.sell_holds
    if counter is not None and counter.funding is funding:
        return counter
    balance = position.owner.wallet.balance(held_asset(side, funding))
    counter = HoldCounter(balance, funding, _per_unit(side, funding))
    if side.buy:
        position.buy_holds = counter
    else:
        position.sell_holds = counter
    return counter


def has_spare(position: Position, side: Side, funding: Funding, quantity: i64, price: i64) -> bool:
    """Whether such an order can certainly be held. If so, its hold is no longer spare."""
    return counter_of(position, side, funding).take_spare(hold_units(side, quantity, price))


def _per_unit(side: Side, funding: Funding) -> int:
    return funding.hold_per_value if side.buy else funding.per_quantity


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
        return after - before
    other = hold_of(partner, held_asset(side, funding))
    return max(after, other) - max(before, other)


def further_hold_of(order: Order, funding: Funding, quantity: i64, price: i64) -> int:
    """The same, for an order that takes this quantity and price."""
    side = order.side
    before = hold(side, funding, order.quantity, order.price) if order.registered else 0
    after = hold(side, funding, quantity, price)
    return further_hold(side, funding, before, after, order.partner())


def adjust_hold(order: Order, funding: Funding, quantity: i64, price: i64) -> None:
    """The order is about to be open with this quantity and price."""
    counter = counter_of(order.position, order.side, funding)
    if order.extras is not None and order.extras.partner is not None:
        counter.balance.hold(further_hold_of(order, funding, quantity, price))
        return
    before = hold_units(order.side, order.quantity, order.price) if order.registered else 0
    counter.add(hold_units(order.side, quantity, price) - before)


@final
class Funds:
    """The assets, and the terms that all owners share."""

    def __init__(self, budget: WorkBudget) -> None:
        self._budget: Final = budget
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
        free = self.free(wallet, asset)
        if amount > max(0, free):
            raise Rejected(
                "insufficient-funds",
                f"this needs {money_text(amount)} {asset.name} and {money_text(free)} is free; "
                "send less or cancel an order",
            )
        self.grant(wallet, self.start)
        wallet.balance(asset).spare = float(max(0, free - max(0, amount))) * _SPARE_SHARE

    def grant(self, wallet: Wallet, start: dict[str, int]) -> None:
        """An empty start does not count, so funds can be added to a market that had none."""
        if not wallet.started and len(start) > 0:
            wallet.started = True
            self._budget.spent += 2 * LINE * len(start)  # a guest will also hand it back
            for name, amount in start.items():
                wallet.issue(self.asset(name), amount)

    def _due(self, wallet: Wallet, name: str) -> int:
        return 0 if wallet.started else self.start.get(name, 0)
