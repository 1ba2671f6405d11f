"""Reads each configured account's permit."""

from decimal import Decimal
from fractions import Fraction

from tradepit_protocol.numbers import MAX_DECIMALS
from tradepit_server.config import AccountConfig
from tradepit_server.gateway.limits import ROLE_NAMES, Permit


def permit_of(account: AccountConfig) -> Permit:
    return Permit(
        ROLE_NAMES.index(account.role),
        account.max_open_orders or 0,
        account.max_commands_per_second or 0,
        _in_units(account.max_order_quantity),
        _in_units(account.max_position),
    )


def _in_units(limit: Decimal | None) -> list[int] | None:
    if limit is None:
        return None
    return [int(Fraction(limit) * 10**decimals) for decimals in range(MAX_DECIMALS + 1)]
