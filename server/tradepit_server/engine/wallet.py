# Compiled by mypyc.
"""Assets, and what an owner has of each. Every amount is money: an unbounded count of 10^-30.

Arithmetic on such numbers costs more than the rest of an order does, and most orders are cancelled
far from their owner's limit. Two shortcuts spare them that, and neither changes any result. A hold
is counted in the book's own units, and becomes money only when `Balance.held` is asked for. And an
order that needs less than `Balance.spare` skips the exact check.
"""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import RATE_DECIMALS

_MOST_COUNTERS: Final = 64  # so that those of forgotten positions do not pile up


@final
class Asset:
    """The house's account of an asset. The owners' totals and `fees` add up to `issued`."""

    def __init__(self, name: str) -> None:
        self.name: Final = name
        self.issued: int = 0
        self.fees: int = 0


@final
class Balance:
    def __init__(self, asset: Asset) -> None:
        self.asset: Final = asset
        self.total: int = 0
        # Certainly no more than is free. Whatever takes funds lowers it, or sets it to 0.
        self.spare = 0.0
        self._held: int = 0  # but for what these counters have yet to add
        self._counters: Final[list[HoldCounter]] = []

    @property
    def held(self) -> int:
        """By open orders."""
        self._collect()
        return self._held

    def hold(self, amount: int) -> None:
        self._held += amount

    def watch(self, counter: HoldCounter) -> None:
        if len(self._counters) == _MOST_COUNTERS:
            self._collect()
        self._counters.append(counter)

    def _collect(self) -> None:
        while len(self._counters) > 0:
            self._held += self._counters.pop().take()


@final
class HoldCounter:
    """Counts what one owner's orders on one side of a book hold, in the book's own small units.

    Those are quantity for a sell, and quantity times price for a buy.
    """

    def __init__(self, balance: Balance, funding: Funding, per_unit: int) -> None:
        self.balance: Final = balance
        self.funding: Final = funding
        self._per_unit: Final = per_unit
        self._roughly_per_unit: Final = float(per_unit)
        self._units: int = 0
        self._watched = False

    def add(self, units: int) -> None:
        if not self._watched:
            self.balance.watch(self)
            self._watched = True
        self._units += units

    def take(self) -> int:
        """As money, what has been added since the last time."""
        units, self._units, self._watched = self._units, 0, False
        return units * self._per_unit

    def take_spare(self, units: int) -> bool:
        """True if so much is certainly free. Otherwise only the exact check can tell."""
        amount = float(units) * self._roughly_per_unit
        if amount >= self.balance.spare:
            return False
        self.balance.spare -= amount
        return True


@final
class Wallet:
    def __init__(self) -> None:
        self.balances: Final[dict[str, Balance]] = {}
        self.started = False  # it has had its start
        self.credit: dict[str, int] | None = None  # its own, in place of everybody's
        self.last_transfer: i64 = -1  # the highest n= of its deposits and withdrawals

    def balance(self, asset: Asset) -> Balance:
        balance = self.balances.get(asset.name)
        if balance is None:
            balance = self.balances[asset.name] = Balance(asset)
        return balance

    def issue(self, asset: Asset, amount: int) -> None:
        """The house pays this in, or takes it out if it is negative."""
        balance = self.balance(asset)
        balance.total += amount
        balance.spare = 0.0
        asset.issued += amount

    def forget_spare(self) -> None:
        for balance in self.balances.values():
            balance.spare = 0.0

    def hand_back(self) -> None:
        for balance in self.balances.values():
            balance.asset.issued -= balance.total
        self.balances.clear()

    def next_transfer(self) -> int:
        return max(int(self.last_transfer), 0) + 1


@final
class Funding:
    """How the trades of a funded instrument move money.

    A value is a quantity times a price, both in the instrument's units. Each `per_value` turns one
    into money with a single multiplication.
    """

    def __init__(self, instrument: Instrument, base: Asset, quote: Asset) -> None:
        whole: int = 10**RATE_DECIMALS
        maker, taker = int(instrument.rules.maker_fee), int(instrument.rules.taker_fee)
        unit = instrument.value_unit // whole
        self.base: Final = base
        self.quote: Final = quote
        self.per_quantity: Final = instrument.quantity_unit
        self.hold_per_value: Final = unit * (whole + max(maker, taker))
        self.taker_pays_per_value: Final = unit * (whole + taker)
        self._maker_pays_per_value: Final = unit * (whole + maker)
        self._taker_gets_per_value: Final = unit * (whole - taker)
        self._maker_gets_per_value: Final = unit * (whole - maker)

    def pay(
        self, buyer: Wallet, seller: Wallet, maker_buys: bool, quantity: int, price: int
    ) -> None:
        value, goods = quantity * price, quantity * self.per_quantity
        if maker_buys:
            paid, got = value * self._maker_pays_per_value, value * self._taker_gets_per_value
        else:
            paid, got = value * self.taker_pays_per_value, value * self._maker_gets_per_value
        buyer.balance(self.quote).total -= paid
        seller.balance(self.quote).total += got
        self.quote.fees += paid - got
        buyer.balance(self.base).total += goods
        seller.balance(self.base).total -= goods
