"""An admin's requests about other accounts."""

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_protocol.errors import Rejected
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_protocol.reports import write_mark
from tradepit_server.engine.budget import LINE
from tradepit_server.exchange import records
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.gateway.arguments import expect_none
from tradepit_server.gateway.limits import ADMIN, ROLE_NAMES, Permissions, require_role
from tradepit_server.gateway.session import Session


class Accounts:
    def __init__(self, exchange: Exchange, permissions: Permissions) -> None:
        self._exchange = exchange
        self._permissions = permissions

    def names(self) -> list[str]:
        """Those of the config, or on an open exchange those that LOGIN has made."""
        permissions = self._permissions
        return sorted(self._exchange.accounts if permissions.open else permissions.roles)

    def named(self, word: str) -> Account:
        """An account that has left the config can still be named, to see or take what it has."""
        name = account_key(word)
        if not name:
            raise Rejected("bad-option", f"an account's name is {ACCOUNT_NAME_RULE}")
        if name not in self._exchange.accounts and name not in self._permissions.roles:
            raise Rejected("bad-option", f"there is no account {name}; ACCOUNTS lists them")
        return self._exchange.account(name)

    def meant(self, session: Session, words: list[str], command: str) -> Account:
        """The account that a query is about: the sender's, or the one that an admin names."""
        key, equals, name = (words[-1] if words else "").partition("=")
        if not equals or key.strip().lower() != "account":
            expect_none(words, f"{command} alone")
            return session.account
        require_role(session.role, ADMIN)  # first, so that nobody else learns which names exist
        expect_none(words[:-1], f"{command},account=NAME")
        return self.named(name.strip())

    def list_all(self, session: Session, words: list[str]) -> None:
        expect_none(words, "ACCOUNTS alone")
        lines = [self._line(self._exchange.account(name)) for name in self.names()]
        self._exchange.budget.spent += 4 * LINE * len(lines)
        session.reply([*lines, "OK"])

    def suspend(self, session: Session, words: list[str]) -> None:
        account = self._to_change(words, "SUSPEND")
        session.reply(["OK"])
        records.suspend(self._exchange, account)

    def unsuspend(self, session: Session, words: list[str]) -> None:
        account = self._to_change(words, "UNSUSPEND")
        session.reply(["OK"])
        records.unsuspend(self._exchange, account)

    def cancel_all(self, session: Session, words: list[str]) -> None:
        """The grammar gives a symbol or nothing, and the account. As ever, the OK comes last."""
        exchange, symbol = self._exchange, words[0]
        account = self.meant(session, words[1:], "C,ALL")
        instrument = exchange.engine.instruments.named(symbol).index if symbol else ANY_INSTRUMENT
        if session.limits is not None:
            session.limits.spend_command(exchange.now_us, account.has_orders_in(instrument))
        exchange.begin_change()
        if session.marked:
            write_mark(session.outbox.report_writer(), session.parser.line)
        exchange.publisher.holding = True
        records.cancel_all_of(exchange, session.account, instrument, account.name)
        session.outbox.say("OK")
        exchange.publisher.holding = False
        exchange.publisher.catch_up()

    def _to_change(self, words: list[str], command: str) -> Account:
        self._exchange.begin_change()
        if len(words) != 1:
            raise Rejected("bad-command", f"write {command},name")
        return self.named(words[0])

    def _line(self, account: Account) -> str:
        role = ROLE_NAMES[self._permissions.role_of(account.name)]
        line = (
            f"ACCOUNT,{account.name},{role},"
            f"open_orders={account.open_orders},connections={account.logins}"
        )
        if self._exchange.engine.funds.assets:
            line += f",next-n={account.wallet.next_transfer()}"
        return f"{line},suspended=true" if account.suspended else line
