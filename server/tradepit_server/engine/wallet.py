# Compiled by mypyc.
"""Assets, and what an owner has of each. Every amount is money: an unbounded count of 10^-30."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import RATE_DECIMALS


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
        self.held: int = 0  # by open orders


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
        self.balance(asset).total += amount
        asset.issued += amount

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
