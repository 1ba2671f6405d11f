"""What the bridge's sides share: the database, the accounts that it follows, and market data."""

import asyncio
import hmac
from weakref import WeakValueDictionary

from tradepit_bridge.account import Account, Member
from tradepit_bridge.database import Database
from tradepit_bridge.link import LOGIN_PATIENCE_S, Exchange
from tradepit_bridge.market import Market
from tradepit_protocol.errors import Rejected
from tradepit_protocol.names import account_key

MAX_ACCOUNTS = 10_000  # in the store
# The exchange checks four secrets of one address at a time, and sees only the bridge's address. So
# wrong secrets from one client must leave a place for the others, and for accounts that reconnect.
MAX_CHECKS_OF_ADDRESS = 3

OPEN_TO_ALL = (
    "the exchange has no accounts, so anyone who reaches the bridge could trade; "
    "configure accounts, or start the bridge with --open"
)


class Bridge:
    """With `needs_accounts` it lets nobody trade on an open exchange."""

    def __init__(
        self, exchange: Exchange, database: Database, market: Market, needs_accounts: bool
    ) -> None:
        self.exchange = exchange
        self.database = database
        self.market = market
        self._needs_accounts = needs_accounts
        self._accounts: dict[str, Account] = {}
        self._checks: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    async def join(self, name: str, secret: str | None, member: Member, address: str) -> Account:
        """Only the exchange can say that a secret is right. Raises Rejected or ConnectionLost."""
        account = self._accounts.get(account_key(name))
        if not (account and account.entry.live and _same(account.secret, secret)):
            await self._check_login(name, secret, address)
            account = self._account(account_key(name))
        await account.join(member, secret)
        return account

    async def close(self) -> None:
        for account in list(self._accounts.values()):
            await account.close()
        await self.market.close()

    async def _check_login(self, name: str, secret: str | None, address: str) -> None:
        checks = self._checks.setdefault(address, asyncio.Semaphore(MAX_CHECKS_OF_ADDRESS))
        try:
            async with asyncio.timeout(LOGIN_PATIENCE_S):
                await checks.acquire()
        except TimeoutError:
            raise Rejected("rate-limit", "too many logons come from this address") from None
        try:
            if self._needs_accounts and await self.exchange.is_open():
                raise Rejected("not-allowed", OPEN_TO_ALL)
            await self.exchange.check_login(name, secret)
        finally:
            checks.release()

    def _account(self, name: str) -> Account:
        if name not in self._accounts:
            [[others]] = self.database.execute(
                "SELECT count(*) FROM accounts WHERE name != ?", name
            )
            if others >= MAX_ACCOUNTS:
                raise Rejected("too-large", f"the bridge keeps at most {MAX_ACCOUNTS} accounts")
            self._accounts[name] = Account(name, self.exchange, self.database, self._forget)
        return self._accounts[name]

    def _forget(self, name: str) -> None:
        """Its changes are written first, since the next logon reads the account anew."""
        self.database.commit()
        del self._accounts[name]


def _same(known: str | None, given: str | None) -> bool:
    return hmac.compare_digest((known or "").encode(), (given or "").encode())
