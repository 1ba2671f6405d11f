"""The requests about funds. Each that changes them answers before the lines that it causes."""

from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import is_asset_name
from tradepit_protocol.numbers import (
    MAX_REF,
    MONEY_DECIMALS,
    UNITS_LIMIT,
    money_text,
    quantity_text,
    read_exact,
    read_money,
)
from tradepit_server.engine import house
from tradepit_server.engine.budget import LINE, VISIT
from tradepit_server.engine.wallet import Asset
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.statements import balance_line
from tradepit_server.gateway.accounts import Accounts
from tradepit_server.gateway.arguments import expect_none
from tradepit_server.gateway.session import Session


class Money:
    def __init__(self, exchange: Exchange, accounts: Accounts) -> None:
        self._exchange = exchange
        self._engine = exchange.engine
        self._accounts = accounts

    def balances(self, session: Session, words: list[str]) -> None:
        account = self._accounts.meant(session, words, "BALANCES")
        self._reply(session, [balance_line(*row) for row in self._engine.funds.balances(account)])

    def house(self, session: Session, words: list[str]) -> None:
        expect_none(words, "HOUSE alone")
        lines = [
            f"HOUSE,{name},{money_text(asset.issued)},{money_text(asset.fees)}"
            for name, asset in sorted(self._engine.funds.assets.items())
        ]
        self._reply(session, lines)

    def transfer(self, command: str, session: Session, words: list[str]) -> None:
        """DEPOSIT or WITHDRAW."""
        self._exchange.begin_change()
        if len(words) not in (3, 4):
            raise Rejected("bad-command", f"write {command},account,asset,amount[,n=N]")
        account, asset = self._accounts.named(words[0]), self._asset(words[1])
        amount = read_money(words[2], "the amount", "bad-quantity")
        number = _read_number(words[3]) if words[3:] else house.UNNUMBERED
        pays_in = command == "DEPOSIT"
        house.check_transfer(self._engine, account, asset, amount if pays_in else -amount, number)
        session.reply(["OK"])
        record = records.deposit if pays_in else records.withdraw
        record(self._exchange, account, asset.name, amount, number)

    def settle(self, session: Session, words: list[str]) -> None:
        self._exchange.begin_change()
        if len(words) != 2:
            raise Rejected("bad-command", "write SETTLE,symbol,price")
        instrument = self._engine.instruments.named(words[0])
        decimals = instrument.price_decimals
        price = read_exact(words[1], decimals, "price", "bad-price", zero=True)
        if price >= UNITS_LIMIT:
            raise Rejected(
                "too-large", f"price must be below {quantity_text(UNITS_LIMIT, decimals)}"
            )
        book = self._engine.books[instrument.index]
        house.check_settlement(self._engine, book, price)
        session.reply(["OK"])
        self._exchange.budget.spent += VISIT * len(self._exchange.accounts)
        for account in house.starts_due(self._engine, book, self._exchange.accounts.values()):
            records.grant(self._exchange, account, self._engine.funds.start)
        records.settle(self._exchange, instrument.index, price * 10 ** (MONEY_DECIMALS - decimals))

    def _asset(self, word: str) -> Asset:
        asset = self._engine.funds.assets.get(word.upper()) if is_asset_name(word) else None
        if asset is None:
            raise Rejected("bad-option", "no instrument has that asset; HOUSE lists the assets")
        return asset

    def _reply(self, session: Session, lines: list[str]) -> None:
        self._exchange.budget.spent += 8 * LINE * len(lines)
        session.reply([*lines, "OK"])


def _read_number(word: str) -> int:
    key, _, value = (part.strip() for part in word.partition("="))
    if key.lower() != "n" or not (value.isascii() and value.isdigit() and int(value) <= MAX_REF):
        raise Rejected("bad-option", f"only n=N may follow the amount, with N from 0 to {MAX_REF}")
    return int(value)
