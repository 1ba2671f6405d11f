"""Each of an admin's calls, once, in the manner of `calls`."""

from typing import Literal, TypedDict, TypeVar, Unpack

from tradepit_client import calls
from tradepit_client.arguments import Amount, amount, symbol_field, whole_number
from tradepit_client.calls import TypedCall, listed, named, nothing
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import NAME_RULE, is_asset_name
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_protocol.values import Account, Balance, House, OpenOrder, Position, Rank

Result = TypeVar("Result")


class Rules(TypedDict, total=False):
    tick: Amount | None
    lot: Amount | None
    min_value: Amount | None
    max_value: Amount | None
    band_percent: Amount | None
    reference: Amount | None
    quote: str | None
    base: str | None
    maker_fee: Amount | None
    taker_fee: Amount | None


class Settings(Rules, total=False):
    price_decimals: int
    quantity_decimals: int
    matching: Literal["continuous", "batch"]
    batch_interval_ms: int
    phase: Literal["open", "halted", "auction"]


_WORDS = ("quote", "base", "matching", "phase")


def halt(symbol: str | None = None) -> TypedCall[None]:
    """The symbol "*" means every instrument, here and in `auction` and `open`."""
    return _change("HALT" + _symbol_or_all(symbol))


def auction(symbol: str | None = None) -> TypedCall[None]:
    """Collect orders without trading, until `open`."""
    return _change("AUCTION" + _symbol_or_all(symbol))


def open(symbol: str | None = None) -> TypedCall[None]:
    """End a halt or an auction."""
    return _change("OPEN" + _symbol_or_all(symbol))


def match(symbol: str | None = None) -> TypedCall[None]:
    """Match a batch instrument now."""
    return _change("MATCH" + symbol_field(symbol))


def list_instrument(symbol: str, **settings: Unpack[Settings]) -> TypedCall[None]:
    """The settings are the keys of an `[[instrument]]` in the config."""
    given = {key: value for key, value in settings.items() if value is not None}
    return _change("LIST" + _word(symbol, "symbol") + _settings(given, Settings))


def set_rules(symbol: str, **rules: Unpack[Rules]) -> TypedCall[None]:
    """Change an instrument's rules while it trades. None removes a rule."""
    return _change("SET" + symbol_field(symbol) + _settings(dict(rules), Rules))


def settle(symbol: str, price: Amount) -> TypedCall[None]:
    """Drop the instrument's orders, close every position at this price, and halt it."""
    return _change(f"SETTLE{symbol_field(symbol)},{amount(price, 'price')}")


def deposit(account: str, asset: str, amount: Amount, *, n: int | None = None) -> TypedCall[None]:
    """`n` must rise for each account, which makes the call safe to repeat."""
    return _transfer("DEPOSIT", account, asset, amount, n)


def withdraw(account: str, asset: str, amount: Amount, *, n: int | None = None) -> TypedCall[None]:
    """`n` must rise for each account, which makes the call safe to repeat."""
    return _transfer("WITHDRAW", account, asset, amount, n)


def suspend(account: str) -> TypedCall[None]:
    """Drop the account's orders, and refuse new ones until `unsuspend`."""
    return _change("SUSPEND," + _name(account))


def unsuspend(account: str) -> TypedCall[None]:
    return _change("UNSUSPEND," + _name(account))


def accounts() -> TypedCall[dict[str, Account]]:
    return TypedCall("ACCOUNTS", item_kind="ACCOUNT", read=named(Account.read))


def house() -> TypedCall[dict[str, House]]:
    """By asset, what has been issued and what has come back as fees."""
    return TypedCall("HOUSE", item_kind="HOUSE", read=named(House.read))


def ranking(asset: str | None = None) -> TypedCall[list[Rank]]:
    """The traders and admins by their worth in this asset, richest first."""
    line = "RANKING" + ("" if asset is None else _word(asset, "asset"))
    return TypedCall(line, item_kind="RANK", read=listed(Rank.read))


def open_orders(account: str) -> TypedCall[list[OpenOrder]]:
    return _for_account(calls.open_orders(), account)


def positions(account: str) -> TypedCall[dict[str, Position]]:
    return _for_account(calls.positions(), account)


def balances(account: str) -> TypedCall[dict[str, Balance]]:
    return _for_account(calls.balances(), account)


def cancel_all(account: str, symbol: str | None = None) -> TypedCall[list[int]]:
    return _for_account(calls.cancel_all(symbol), account)


def _change(line: str) -> TypedCall[None]:
    return TypedCall(line, needs_leader=True, read=nothing)


def _for_account(call: TypedCall[Result], account: str) -> TypedCall[Result]:
    call.line += ",account=" + _name(account)
    return call


def _transfer(word: str, account: str, asset: str, value: Amount, n: int | None) -> TypedCall[None]:
    line = f"{word},{_name(account)}{_word(asset, 'asset')},{amount(value, 'amount')}"
    return _change(line if n is None else f"{line},n={whole_number(n, 'n')}")


def _settings(given: dict[str, object], known: type) -> str:
    text = ""
    for key, value in given.items():
        if key not in known.__annotations__:
            raise TypeError(f"{key} is not a setting; they are {', '.join(known.__annotations__)}")
        if value is None:
            text += f",{key}=none"
        elif key in _WORDS:
            text += f",{key}={_word(value, key)[1:]}"
        else:
            text += f",{key}={amount(value, key, signed=key.endswith('_fee'))}"
    return text


def _symbol_or_all(symbol: str | None) -> str:
    return ",*" if symbol == "*" else symbol_field(symbol)


def _word(value: object, what: str) -> str:
    """A name behind its comma."""
    if not isinstance(value, str):
        raise TypeError(f"{what} must be text, not {value!r:.40}")
    if not is_asset_name(value):
        raise Rejected("bad-option", f"{what} must be {NAME_RULE}")
    return "," + value


def _name(account: str) -> str:
    if not isinstance(account, str):
        raise TypeError(f"account must be a name such as 'ann', not {account!r:.40}")
    if not account_key(account):
        raise Rejected("bad-option", f"an account's name is {ACCOUNT_NAME_RULE}")
    return account
