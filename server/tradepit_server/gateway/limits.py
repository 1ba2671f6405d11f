# Compiled by mypyc.
"""What today's config lets each account do: its role and its risk limits."""

from decimal import Decimal
from fractions import Fraction
from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import MAX_DECIMALS, quantity_text
from tradepit_server.config import AccountConfig
from tradepit_server.engine.book import Side
from tradepit_server.engine.owner import Owner

NOBODY: Final = 0
VIEWER: Final = 1
TRADER: Final = 2
ADMIN: Final = 3
ROLE_NAMES: Final = ("nobody", "viewer", "trader", "admin")

_SECOND_US: Final = 1_000_000


def require_role(role: i64, needed: i64) -> None:
    if role >= needed:
        return
    if role == NOBODY:
        raise Rejected("not-allowed", "log in first: LOGIN,name,secret")
    raise Rejected(
        "not-allowed", f"this needs the role {ROLE_NAMES[needed]}; yours is {ROLE_NAMES[role]}"
    )


@final
class Permissions:
    """With no accounts in the config the exchange is open, and everybody is an admin."""

    def __init__(self, accounts: list[AccountConfig]) -> None:
        self.configured: dict[str, AccountConfig] = {}
        self.roles: dict[str, int] = {}
        self.limits: dict[str, RiskLimits] = {}
        self.open = True
        self.use(accounts)

    def use(self, accounts: list[AccountConfig]) -> None:
        """An account that has not changed keeps what is left of its rate limit."""
        configured = {account.key(): account for account in accounts}
        self.roles = {name: ROLE_NAMES.index(one.role) for name, one in configured.items()}
        self.limits = {
            name: self.limits[name] if one == self.configured.get(name) else RiskLimits(one)
            for name, one in configured.items()
            if one.limited()
        }
        self.configured = configured
        self.open = len(accounts) == 0

    def hash_of(self, name: str) -> str:
        account = self.configured.get(name)
        return "" if account is None else account.secret_hash

    def role_of(self, name: str) -> i64:
        return ADMIN if self.open else self.roles.get(name, NOBODY)


@final
class RiskLimits:
    """An account's connections share these. A limit of 0 or None is no limit."""

    def __init__(self, account: AccountConfig) -> None:
        self.max_open_orders: i64 = account.max_open_orders or 0
        self.max_commands_per_second: i64 = account.max_commands_per_second or 0
        self.max_order_quantity = _in_units(account.max_order_quantity)
        self.max_position = _in_units(account.max_position)
        self._credit: i64 = 0  # in millionths of a command
        self._credited_us: i64 = 0

    def spend_command(self, now_us: i64, always_passes: bool = False) -> None:
        """The rate limit is a token bucket that holds one second's commands."""
        rate = self.max_commands_per_second
        if rate == 0:
            return
        passed_us = max(0, min(now_us - self._credited_us, _SECOND_US))
        self._credit = min(self._credit + passed_us * rate, _SECOND_US * rate)
        self._credited_us = now_us
        if self._credit >= _SECOND_US:
            self._credit -= _SECOND_US
        elif not always_passes:
            raise Rejected(
                "rate-limit", f"at most {rate} commands a second; wait and send it again"
            )

    def check_open_orders(self, owner: Owner) -> None:
        if 0 < self.max_open_orders <= owner.open_orders:
            limit = self.max_open_orders
            raise Rejected("risk-limit", f"max_open_orders is {limit}; cancel one first")

    def check_quantity(self, owner: Owner, side: Side, quantity: i64, more: i64) -> None:
        """The order is for `quantity`, and with it its side could fill `more` than before."""
        instrument = side.book.instrument
        decimals = instrument.quantity_decimals
        if self.max_order_quantity and int(quantity) > self.max_order_quantity[decimals]:
            limit = quantity_text(self.max_order_quantity[decimals], decimals)
            raise Rejected("risk-limit", f"max_order_quantity is {limit}; send less")
        if not self.max_position:
            return
        worst = int(more)  # the position if every order on this side filled, and no other
        position = owner.positions.get(instrument.index)
        if position is not None:
            worst += int(position.could_fill(side.buy))
            worst += position.net if side.buy else -position.net
        if worst > self.max_position[decimals]:
            limit = quantity_text(self.max_position[decimals], decimals)
            raise Rejected(
                "risk-limit", f"max_position is {limit} and open orders count; send less"
            )


def _in_units(limit: Decimal | None) -> list[int] | None:
    """A quantity in an instrument's smallest units, for each number of decimals."""
    if limit is None:
        return None
    return [int(Fraction(limit) * 10**decimals) for decimals in range(MAX_DECIMALS + 1)]
