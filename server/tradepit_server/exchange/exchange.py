# Compiled by mypyc.
"""The engine with its accounts. Whatever changes it leaves a record, and so can be replayed.

Orders, cancels and amends are here, because they must be fast. The other changes are in
records.py. Roles and limits are checked before a command gets this far, so no replay needs them.
"""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_server.engine.budget import WorkBudget
from tradepit_server.engine.engine import Engine
from tradepit_server.engine.open_orders import NEVER
from tradepit_server.engine.order import Order
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.archive import Histories
from tradepit_server.exchange.encoding import AMEND, CANCEL, JOIN, SENDER, TIME, RecordWriter
from tradepit_server.exchange.reporter import Reporter
from tradepit_server.marketdata.output import PendingOutput
from tradepit_server.marketdata.publisher import Publisher
from tradepit_server.marketdata.tape import TapeEntry


@final
class Batch:
    """What one round of the sequencer did. All of it follows from `records`."""

    def __init__(
        self,
        records: bytes,
        digest: i64,
        trades: list[TapeEntry],
        reports: list[tuple[str, int, bytes]],
    ) -> None:
        self.records = records
        self.digest = digest
        self.trades = trades
        self.reports = reports  # pages, each with its account and its first report's number


@final
class Exchange:
    def __init__(self, salt: i64) -> None:
        budget = WorkBudget()
        output = PendingOutput(budget)
        publisher = Publisher(output)
        reporter = Reporter(publisher)
        self.budget: Final = budget
        self.output: Final = output
        self.publisher: Final = publisher
        self.reporter: Final = reporter
        self.engine: Final = Engine(reporter, salt, budget)
        self.accounts: dict[str, Account] = {}  # by `account_key`
        self.histories = Histories()
        self.logins_required = False  # whether it was last served with accounts
        self.configured: dict[int, dict[str, str]] = {}  # the rules that the config last gave
        self.read_only: Rejected | None = None  # the answer to any change, while there may be none
        self.recording = False  # off during a replay, and where no journal would keep the records
        self.record: Final = RecordWriter()
        self.now_us: i64 = 0  # when this batch began
        self.admin = ""  # who gave the request in hand, if it needs that role
        self.expiring = False  # a mass expiry is under way, and other changes should wait for it
        self._time_set = False
        self._recorded_sender: i64 = 0

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            account = self.accounts[name] = Account(name)
        return account

    def add_book(self, instrument: Instrument) -> None:
        self.publisher.add_book(self.engine.add_instrument(instrument))

    def begin_batch(self, now_us: i64) -> None:
        self.now_us = now_us
        self._time_set = False
        self.budget.spent = 0

    def require_writable(self) -> None:
        if self.read_only is not None:
            raise Rejected(self.read_only.code, self.read_only.text)

    def begin_change(self) -> None:
        """This goes before any change. Only now does the clock move, so queries leave no record."""
        if not self._time_set:
            self.require_writable()
            self._time_set = True
            self.advance(self.now_us)

    def advance(self, now_us: i64) -> None:
        self.output.set_time(max(self.engine.clock_us, now_us))
        self.engine.advance(now_us)
        self.expiring = False
        if self.recording:
            self.record.pair(TIME, now_us)

    def expire(self, now_us: i64, most: i64, work: i64 = NEVER) -> i64:
        """Move the clock, but drop only so many orders, within so much work. Returns how many."""
        engine = self.engine
        engine.clock_us = max(engine.clock_us, now_us)
        self.output.set_time(engine.clock_us)
        before = self.budget.spent
        count: i64 = 0
        while count < most and engine.overdue() and self.budget.spent - before < work:
            engine.expire_one()
            count += 1
        return count

    def submit(self, sender: Account, command: Command) -> None:
        self.note_sender(sender)
        self.engine.submit(sender, command)
        if self.recording:
            self.record.order(command)

    def cancel(self, sender: Account, order: Order) -> None:
        self.note_sender(sender)
        self.engine.cancel(sender, order)
        if self.recording:
            self.record.pair(CANCEL, order.id)

    def amend(
        self, sender: Account, order: Order, quantity: i64, price: i64, expected: i64
    ) -> None:
        self.note_sender(sender)
        self.engine.amend(sender, order, quantity, price, expected)
        if self.recording:
            self.record.pair(AMEND, order.id)
            self.record.pair(quantity, price)

    def note_sender(self, sender: Account) -> None:
        """A run of commands from one sender names it once."""
        if sender.id == self._recorded_sender and sender.id != 0:
            return
        if sender.id == 0:
            self.join(sender)
        self._recorded_sender = sender.id
        if self.recording:
            self.record.pair(SENDER, sender.id)

    def join(self, account: Account) -> None:
        self.engine.join(account)
        if self.recording:
            self.record.number(JOIN)
            self.record.text(account.name)

    def take_batch(self) -> Batch | None:
        """End a batch. The result is None if it leaves nothing to keep."""
        reporter = self.reporter
        self.publisher.end_batch()
        digest, reporter.digest = reporter.digest, 0
        self._recorded_sender = 0
        if len(self.record.out) == 0 and not reporter.accounts and not reporter.trades:
            return None
        trades, reporter.trades = reporter.trades, []
        return Batch(self.record.take(), digest, trades, reporter.take_pages())
