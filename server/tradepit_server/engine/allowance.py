# Compiled by mypyc.
"""How much a buy with no limit may spend: its `spend=`, and the funds that are free."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.reports import FUNDS, UNFILLED
from tradepit_server.engine.funds import Funds
from tradepit_server.engine.order import Order

_ANY: Final = 10**36  # more than any order is worth


@final
class Allowance:
    """Both amounts are fixed when the order starts to run, as quantity units times price units."""

    def __init__(self, spend: int, funds: int, lot: i64) -> None:
        self.reason: i64 = UNFILLED  # why the rest of the order is to be dropped
        self._spend = spend
        self._funds = funds
        self._lot = lot

    def covers(self, value: int) -> bool:
        if value > self._spend:
            return False
        if value > self._funds:
            self.reason = FUNDS
            return False
        return True

    def most_of(self, quantity: i64, price: i64) -> i64:
        """All of an offer, or else as many whole lots as can be paid for."""
        most = min(self._spend, self._funds) // int(price)
        if most >= int(quantity):
            return quantity
        if most < int(self._lot):
            self.covers(int(min(quantity, self._lot)) * int(price))
        return most - most % int(self._lot)

    def use(self, value: int) -> None:
        self._spend -= value
        self._funds -= value


def allowance_of(order: Order, funds: Funds) -> Allowance | None:
    """For a buy with no limit. None if nothing bounds what it spends."""
    book = order.side.book
    funding, instrument = book.funding, book.instrument
    spend = 0 if order.extras is None else order.extras.terms.spend
    if spend == 0 and funding is None:
        return None
    affordable = _ANY
    if funding is not None:
        funds.grant(order.owner.wallet, funds.start)  # a stop may be older than the start
        free = max(0, funds.free(order.owner.wallet, funding.quote))
        order.owner.wallet.balance(funding.quote).spare = 0.0
        affordable = free // funding.taker_pays_per_value
    wanted = spend // instrument.value_unit if spend != 0 else _ANY
    return Allowance(wanted, affordable, max(instrument.rules.lot, i64(1)))
