# Compiled by mypyc.
"""What today's config lets an account do: its role and its risk limits."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import quantity_text
from tradepit_server.engine.book import Side
from tradepit_server.engine.owner import Owner

NOBODY: Final = 0
VIEWER: Final = 1
TRADER: Final = 2
ADMIN: Final = 3
ROLE_NAMES: Final = ("nobody", "viewer", "trader", "admin")

_SECOND_US: Final = 1_000_000


@final
class Permit:
    """One for each account, shared by its connections. A limit of 0 or None is no limit.

    A quantity's limit is a list: its value in an instrument's units, by number of decimals.
    """

    def __init__(
        self,
        role: i64,
        max_open_orders: i64 = 0,
        max_commands_per_second: i64 = 0,
        max_order_quantity: list[int] | None = None,
        max_position: list[int] | None = None,
    ) -> None:
        self.role = role
        self.max_open_orders = max_open_orders
        self.max_commands_per_second = max_commands_per_second
        self.max_order_quantity = max_order_quantity
        self.max_position = max_position
        self.limited = bool(
            max_open_orders or max_commands_per_second or max_order_quantity or max_position
        )
        self._credit: i64 = 0  # in millionths of a command
        self._credited_us: i64 = 0

    def require(self, role: i64) -> None:
        if self.role == NOBODY:
            raise Rejected("not-allowed", "log in first: LOGIN,name,secret")
        if self.role < role:
            mine, needed = ROLE_NAMES[self.role], ROLE_NAMES[role]
            raise Rejected("not-allowed", f"this needs the role {needed}; yours is {mine}")

    def spend_command(self, now_us: i64, always_passes: bool = False) -> None:
        """A token bucket that holds one second's commands."""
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

    def check_open_orders(self, owner: Owner | None) -> None:
        if owner is not None and 0 < self.max_open_orders <= owner.open_orders:
            limit = self.max_open_orders
            raise Rejected("risk-limit", f"max_open_orders is {limit}; cancel one first")

    def check_quantity(self, owner: Owner | None, side: Side, quantity: i64, more: i64) -> None:
        """For an order of `quantity`, with which its side could fill `more` than before."""
        instrument = side.book.instrument
        decimals = instrument.quantity_decimals
        if self.max_order_quantity and int(quantity) > self.max_order_quantity[decimals]:
            limit = quantity_text(self.max_order_quantity[decimals], decimals)
            raise Rejected("risk-limit", f"max_order_quantity is {limit}; send less")
        if not self.max_position:
            return
        worst = int(more)  # the position if every order on this side filled, and no other
        position = None if owner is None else owner.positions.get(instrument.index)
        if position is not None:
            worst += int(position.could_fill(side.buy))
            worst += position.net if side.buy else -position.net
        if worst > self.max_position[decimals]:
            limit = quantity_text(self.max_position[decimals], decimals)
            raise Rejected(
                "risk-limit", f"max_position is {limit} and open orders count; send less"
            )
