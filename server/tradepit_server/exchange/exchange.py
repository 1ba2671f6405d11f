# Compiled by mypyc.
"""The engine with its feed and its accounts. Whatever changes it leaves a record."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.commands import Command
from tradepit_protocol.instruments import Instrument
from tradepit_server.engine.book import Book
from tradepit_server.engine.engine import RULES_VERSION, Engine
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner
from tradepit_server.exchange import records
from tradepit_server.exchange.account import Inbox, inbox_of
from tradepit_server.exchange.histories import Histories
from tradepit_server.exchange.records import RecordWriter
from tradepit_server.exchange.reporter import Feed
from tradepit_server.marketdata.tape import Trade


@final
class Batch:
    """What one round of the sequencer did. The rest follows from `records`."""

    def __init__(
        self,
        records: bytes,
        digest: i64,
        trades: list[Trade],
        reports: list[tuple[str, int, bytes]],
    ) -> None:
        self.records = records
        self.digest = digest
        self.trades = trades
        self.reports = reports  # an account's name, the number of the first line, and the lines


@final
class Exchange:
    """Today's limits and roles are checked before a command gets here, so no replay needs them."""

    def __init__(self, salt: i64) -> None:
        feed = Feed()
        self.feed: Final = feed
        self.engine: Final = Engine(feed, salt)
        self.accounts: dict[str, Inbox] = {}  # by name in lower case
        self.histories = Histories()
        self.logins_required = False  # whether it was last served with accounts
        self.recording = False  # off during a replay, and where no journal would keep the records
        self.record: Final = RecordWriter()
        self._recorded_sender: i64 = 0

    def account(self, name: str) -> Inbox:
        inbox = self.accounts.get(name)
        if inbox is None:
            inbox = self.accounts[name] = Inbox(name)
        return inbox

    def submit(self, sender: Inbox, command: Command) -> None:
        self.engine.submit(self._sent_by(sender), command)
        if self.recording:
            self.record.order(command)

    def cancel(self, sender: Inbox, order: Order) -> None:
        self._sent_by(sender)
        self.engine.cancel(order)
        if self.recording:
            self.record.pair(records.CANCEL, order.id)

    def amend(self, sender: Inbox, order: Order, quantity: i64, price: i64, expected: i64) -> None:
        self._sent_by(sender)
        self.engine.amend(order, quantity, price, expected)
        if self.recording:
            self.record.pair(records.AMEND, order.id)
            self.record.pair(quantity, price)

    def cancel_all(self, sender: Inbox, instrument: i64) -> None:
        self.engine.cancel_all(self._sent_by(sender), instrument)
        if self.recording:
            self.record.pair(records.CANCEL_ALL, instrument + 1)

    def join(self, inbox: Inbox) -> Owner:
        owner = self.engine.join(inbox.name)
        inbox.own(owner)
        if self.recording:
            self.record.number(records.JOIN)
            self.record.text(inbox.name)
        return owner

    def leave(self, guest: Inbox) -> None:
        self.engine.leave(self._sent_by(guest))
        if self.recording:
            self.record.number(records.LEAVE)

    def guard(self, account: Inbox) -> None:
        """A connection has asked for cancel-on-disconnect."""
        self._sent_by(account)
        account.guards += 1
        if self.recording:
            self.record.number(records.GUARD)

    def disconnect(self, account: Inbox, spared: list[int]) -> None:
        """Such a connection has ended. The orders of the `spared` ones, which are newer, stay."""
        self.engine.disconnect(self._sent_by(account), spared)
        account.guards = max(account.guards - 1, 0)
        if self.recording and spared:
            self.record.pair(records.DISCONNECT_SPARING, len(spared))
            for connection in spared:
                self.record.number(connection)
        elif self.recording:
            self.record.number(records.DISCONNECT)

    def drop_all(self, account: Inbox) -> None:
        self.engine.drop_all(self._sent_by(account))
        if self.recording:
            self.record.number(records.DROP_ALL)

    def require_logins(self, required: bool) -> None:
        self.logins_required = required
        if self.recording:
            self.record.pair(records.LOGINS, 1 if required else 0)

    def add_instrument(self, instrument: Instrument) -> None:
        self.feed.add_book(self.engine.add_instrument(instrument))
        if self.recording:
            self.record.number(records.LIST)
            self.record.instrument(instrument)

    def set_phase(self, book: Book, phase: i64) -> None:
        self.engine.set_phase(book, phase)
        if self.recording:
            self.record.pair(records.PHASE, book.instrument.index)
            self.record.number(phase)

    def match(self, book: Book) -> None:
        self.engine.match(book)
        if self.recording:
            self.record.pair(records.MATCH, book.instrument.index)

    def advance(self, now_us: i64) -> None:
        self.feed.post.clock_us = max(self.engine.clock_us, now_us)
        self.engine.advance(now_us)
        if self.recording:
            self.record.pair(records.TIME, now_us)

    def reset_clock(self, now_us: i64) -> None:
        self.feed.post.clock_us = now_us
        self.engine.reset_clock(now_us)
        for tape in self.feed.tapes:
            tape.forget_candles_after(now_us)
        if self.recording:
            self.record.pair(records.RESET_CLOCK, now_us)

    def start(self, history: str, rules_version: i64 = RULES_VERSION) -> None:
        """A start or a takeover: every connection from before it has ended."""
        counts = {name: int(inbox.reports) for name, inbox in self.accounts.items()}
        for inbox in self.feed.accounts:  # what expired in this batch is part of the new history
            counts[inbox.name] = int(inbox.kept_from) - 1
        self.histories.begin(history, {name: count for name, count in counts.items() if count})
        self.engine.use_rules(rules_version)
        for _, owner in sorted(self.engine.register.owners.items()):
            inbox = inbox_of(owner)
            if owner.guest and not owner.left:
                self.engine.leave(owner)
            elif inbox.guards > 0:
                inbox.guards = 0
                self.engine.disconnect(owner)
        if self.recording:
            self.record.pair(records.START, rules_version)
            self.record.text(history)

    def take_batch(self) -> Batch | None:
        """End a batch. None if it leaves nothing to keep."""
        feed = self.feed
        feed.market.end_batch()
        digest, feed.digest = feed.digest, 0
        self._recorded_sender = 0
        if len(self.record.out) == 0 and not feed.accounts and not feed.trades:
            return None
        batch = Batch(self.record.take(), digest, feed.trades, [])
        for inbox in feed.accounts:
            batch.reports.append((inbox.name, inbox.kept_from, inbox.kept.getvalue()))
            inbox.kept = BytesWriter()
        feed.trades = []
        feed.accounts.clear()
        return batch

    def _sent_by(self, sender: Inbox) -> Owner:
        owner = sender.owner
        if owner is None:
            owner = self.join(sender)
        if self.feed.sender is not sender:
            self.feed.sender = sender
        if self.recording and owner.id != self._recorded_sender:
            self._recorded_sender = owner.id
            self.record.pair(records.SENDER, owner.id)
        return owner
