"""RANKING: what each account is worth, in one asset."""

from collections import defaultdict
from fractions import Fraction

from tradepit_protocol.errors import Rejected
from tradepit_protocol.numbers import MONEY_DECIMALS, money_text
from tradepit_server.engine.budget import LINE
from tradepit_server.engine.engine import Engine
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.accounts import Accounts
from tradepit_server.gateway.arguments import expect_none
from tradepit_server.gateway.limits import ADMIN, TRADER, Permissions, require_role
from tradepit_server.gateway.session import Session

MAX_HOPS = 4  # An asset that is further than this many instruments from the unit counts as 0.
_SCALE = 10**80  # Prices are kept times this, which holds any product of MAX_HOPS of them exactly.
_ROUNDED = 10 ** (MONEY_DECIMALS - 12)  # A worth that needs a division has twelve decimals.


class Ranking:
    def __init__(
        self, exchange: Exchange, permissions: Permissions, accounts: Accounts, public: bool
    ) -> None:
        self.public = public
        self._exchange = exchange
        self._engine = exchange.engine
        self._permissions = permissions
        self._accounts = accounts

    def answer(self, session: Session, words: list[str]) -> None:
        if not self.public:
            require_role(session.role, ADMIN)
        expect_none(words[1:], "RANKING[,asset]")
        prices = _prices_in(self._engine, self._unit(words[0] if words else ""))
        scaled = {asset: round(price * _SCALE) for asset, price in prices.items()}
        inexact = {asset for asset, price in prices.items() if _SCALE % price.denominator}
        ranked = sorted(
            (-self._worth(self._exchange.account(name), scaled, inexact), name)
            for name in self._accounts.names()
            if self._permissions.role_of(name) >= TRADER
        )
        lines = [
            f"RANK,{place},{name},{money_text(-minus_worth)}"
            for place, (minus_worth, name) in enumerate(ranked, 1)
        ]
        session.reply([*lines, "OK"])

    def _unit(self, word: str) -> str:
        """Empty where nothing is funded."""
        if not word:
            return next(filter(None, (b.instrument.rules.quote for b in self._engine.books)), "")
        if not word.isascii() or word.upper() not in self._engine.funds.assets:
            raise Rejected("bad-option", "no instrument has that asset; SYMBOLS shows theirs")
        return word.upper()

    def _worth(self, account: Account, scaled: dict[str, int], inexact: set[str]) -> int:
        balances = self._engine.funds.balances(account)
        self._engine.budget.spent += 8 * LINE * (2 + len(balances) + len(account.positions))
        worth, rest = divmod(sum(total * scaled.get(a, 0) for a, total, _ in balances), _SCALE)
        if rest or any(asset in inexact for asset, _, _ in balances):
            worth = (worth + _ROUNDED // 2) // _ROUNDED * _ROUNDED
        for index, position in account.positions.items():
            book = self._engine.books[index]
            if not book.instrument.rules.quote:
                value = position.cash + position.net * int(book.reference())
                worth += value * book.instrument.value_unit
        return worth


def _prices_in(engine: Engine, unit: str) -> dict[str, Fraction]:
    """Each asset's price by way of the fewest instruments, and of those the first listed."""
    engine.budget.spent += 64 * LINE * len(engine.books)
    paid_for = defaultdict[str, list[tuple[str, Fraction]]](list)
    for book in engine.books:
        rules = book.instrument.rules
        if rules.quote and (reference := int(book.reference())):
            price = Fraction(reference, 10 ** int(book.instrument.price_decimals))
            paid_for[rules.quote].append((rules.base, price))
            paid_for[rules.base].append((rules.quote, 1 / price))
    prices, newest = {unit: Fraction(1)}, [unit]
    for _ in range(MAX_HOPS):
        reached, newest = newest, []
        for known in reached:
            for asset, price in paid_for[known]:
                if asset not in prices:
                    prices[asset] = price * prices[known]
                    newest.append(asset)
    return prices
