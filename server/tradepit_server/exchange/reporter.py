# Compiled by mypyc.
"""The engine's listener. It numbers and keeps each report, and stages it for all who get it."""

from typing import Final, cast, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_protocol.commands import BEST, NO_REF
from tradepit_protocol.options import options_text, trigger_text
from tradepit_protocol.reports import (
    ACCEPTED,
    AMENDED,
    BOTH,
    CANCELLED,
    DROPPED,
    MAKER,
    TAKER,
    TRADED,
    TRIGGERED,
    OrderReport,
    write_accepted,
    write_cancelled,
    write_report,
)
from tradepit_server.engine.book import Book
from tradepit_server.engine.budget import LINE
from tradepit_server.engine.listener import Listener
from tradepit_server.engine.order import Extras, Order
from tradepit_server.engine.owner import Owner
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.pages import add_wanted, pack_report, pack_time
from tradepit_server.marketdata.output import Outbox, Receiver
from tradepit_server.marketdata.publisher import Publisher
from tradepit_server.marketdata.tape import TapeEntry

_PAGE_BYTES: Final = 2**16  # a page ends with the report that takes it past this
_FEW_CONNECTIONS: Final = 4
_PRIVATE: Final = -1  # in place of an instrument, for a report that no subscriber gets

# The journal stores digests, so these never change.
_DIGEST_FACTOR: Final = 0x1851F42D4C957F2D
_DIGEST_MASK: Final = 2**63 - 1  # the same bits whether integers wrap or not


@final
class Reporter(Listener):
    def __init__(self, publisher: Publisher) -> None:
        self.keeps_details = True  # it is off while a batch of format 1 is replayed
        # These three hold what the present batch has reported.
        self.digest: i64 = 0
        self.trades: list[TapeEntry] = []
        self.accounts: Final[list[Account]] = []
        self._pages: list[tuple[str, int, bytes]] = []
        self._publisher: Final = publisher
        self._output: Final = publisher.output
        self._report: Final = OrderReport()
        self._forms: Final[dict[int, bytes]] = {}  # of the report in hand
        self._draft: Final = Outbox(publisher.output, Receiver())  # in which they are written
        self._served: Final[list[Outbox]] = []  # subscribers that got their own form of a report

    def take_pages(self) -> list[tuple[str, int, bytes]]:
        """The batch's reports: each page with its account and the number of its first report."""
        for account in self.accounts:
            self._end_page(account)
            account.batch_first = 0
        self.accounts.clear()
        pages, self._pages = self._pages, []
        return pages

    def accepted(self, order: Order) -> None:
        self._note(ord("A"), order.id, order.ref)
        out = _guest_writer(order.owner)
        if out is not None:
            write_accepted(out, order.ref, order.id)
        else:
            self._tell_accepted(order)

    def _tell_accepted(self, order: Order) -> None:
        report = self._report
        report.kind, report.order_id, report.ref = ACCEPTED, order.id, order.ref
        report.instrument, report.buy = order.side.book.instrument, order.side.buy
        report.quantity, report.price, report.style = order.quantity, order.price, order.style
        if order.extras is not None:
            report.options = _options(order, order.extras)
        elif report.options is not None:
            report.options = None
        runs_now = order.price == BEST and not order.is_stop()
        report.limit = order.side.best_opposite_price() if runs_now else i64(0)
        self._tell(order.owner, _PRIVATE)

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        instrument, buys = maker.side.book.instrument, maker.side.buy
        index = instrument.index
        self._note(ord("T"), trade_id, index)
        self._note(maker.side.sign, maker.id, taker.id)
        self._note(0, quantity, price)
        report = self._report
        report.kind, report.trade_id, report.instrument = TRADED, trade_id, instrument
        report.buy, report.order_id, report.taker_id = buys, maker.id, taker.id
        report.quantity, report.price = quantity, price
        report.funded = maker.side.book.funding is not None
        if report.funded:
            report.maker_fee, report.taker_fee = (
                instrument.rules.maker_fee,
                instrument.rules.taker_fee,
            )
        public = index if self._publisher.trade_listeners > 0 else i64(_PRIVATE)
        report.part = i64(BOTH) if maker.owner is taker.owner else i64(MAKER)
        report.left = maker.quantity - quantity
        self._tell(maker.owner, public)
        if maker.owner is not taker.owner:
            report.part, report.left = TAKER, taker.quantity - quantity
            self._tell(taker.owner, public)
        if public != _PRIVATE:
            self._publish(public)
        now_us = self._output.clock_us
        trade = TapeEntry(trade_id, now_us, index, buys, maker.id, taker.id, quantity, price)
        if report.funded:
            trade.fees = int(report.maker_fee), int(report.taker_fee)
        self.trades.append(trade)
        self._publisher.channels[index].tape.add(trade)

    def cancelled(self, sender: Owner, order: Order) -> None:
        self._note(ord("X"), order.id, 0)
        heard = self._publisher.trade_listeners > 0 and not order.hidden()
        if not heard and sender is order.owner and (out := _guest_writer(sender)) is not None:
            write_cancelled(out, order.id)
            return
        self._report.kind, self._report.order_id = CANCELLED, order.id
        public = order.position.instrument if heard else i64(_PRIVATE)
        self._tell(order.owner, public)
        if sender is not order.owner:
            self._tell(sender, public)
        if public != _PRIVATE:
            self._publish(public)

    def amended(self, sender: Owner, order: Order, quantity: i64, price: i64) -> None:
        self._note(ord("U"), order.id, 0)
        self._note(0, quantity, price)
        report = self._begin(AMENDED, order)
        report.quantity, report.price = quantity, price
        if order.level is None and order.extras is not None:
            report.price = max(price, i64(0))
            report.options = trigger_text(order.extras.terms, report.instrument)
        elif report.options is not None:
            report.options = None
        self._tell(order.owner, _PRIVATE)
        if sender is not order.owner:
            self._tell(sender, _PRIVATE)

    def dropped(self, order: Order, reason: i64) -> None:
        self._note(ord("D"), order.id, 0)
        self._note(0, order.quantity, reason)
        report = self._begin(DROPPED, order)
        report.quantity, report.reason = order.quantity, reason
        self._tell(order.owner, _PRIVATE)

    def triggered(self, order: Order) -> None:
        self._note(ord("G"), order.id, 0)
        report = self._begin(TRIGGERED, order)
        report.limit = order.side.best_opposite_price() if order.price == BEST else i64(0)
        self._tell(order.owner, _PRIVATE)

    def shown(self, order: Order, change: i64) -> None:
        self._publisher.shown(order, change)

    def changed(self, book: Book) -> None:
        self._publisher.changed(book)

    def _note(self, a: i64, b: i64, c: i64) -> None:
        values = (a * _DIGEST_FACTOR + b) * _DIGEST_FACTOR + c
        self.digest = ((self.digest + values) * _DIGEST_FACTOR) & _DIGEST_MASK

    def _begin(self, kind: i64, order: Order) -> OrderReport:
        report = self._report
        report.kind, report.order_id, report.instrument = kind, order.id, order.side.book.instrument
        return report

    def _tell(self, owner: Owner, public: i64) -> None:
        """`public` is the instrument whose subscribers get the report too, or _PRIVATE."""
        account = cast(Account, owner)
        if not account.guest:
            self._keep(account)
        outbox = account.only_outbox
        if outbox is not None and outbox.plain:
            write_report(outbox.staged, self._report)
            return
        if len(self._forms) > 0:
            self._forms.clear()
        dropped: Outbox | None = None
        for each in account.outboxes:
            if each.dropped:
                dropped = each
            else:
                self._tell_one(each, account, public)
        if dropped is not None:
            account.detach(dropped)  # so that the rest of a long command does not pass it

    def _tell_one(self, outbox: Outbox, account: Account, public: i64) -> None:
        wants_more = outbox.detailed or outbox.explained
        if public != _PRIVATE and outbox.hears_trades(public):
            if not wants_more:
                return
            self._served.append(outbox)
        out = outbox.report_writer()
        self._output.budget.spent += LINE // 2 + i64(wants_more) * LINE
        if len(account.outboxes) > _FEW_CONNECTIONS:
            out.write(self._form_for(outbox, account))
            return
        write_report(out, self._report)
        if wants_more:
            add_wanted(outbox, self._report, account.reports, self._output.clock_us)

    def _form_for(self, outbox: Outbox, account: Account) -> bytes:
        """The report is written once for all the connections that want it in the same form."""
        form = i64(outbox.detailed) + 2 * i64(outbox.explained)
        if form not in self._forms:
            draft = self._draft
            draft.detailed, draft.explained = outbox.detailed, outbox.explained
            draft.staged.truncate(0)
            write_report(draft.staged, self._report)
            if form != 0:
                add_wanted(draft, self._report, account.reports, self._output.clock_us)
            self._forms[form] = draft.staged.getvalue()
        return self._forms[form]

    def _publish(self, instrument: i64) -> None:
        write_report(self._publisher.trade_writer(instrument), self._report)
        while len(self._served) > 0:
            self._served.pop().skip_shared()

    def _keep(self, account: Account) -> None:
        account.reports += 1
        if account.page_time_us != self._output.clock_us or len(account.page.out) >= _PAGE_BYTES:
            self._turn_page(account)
        if self.keeps_details:
            pack_report(account.page, self._report)
        else:
            write_report(account.page.out, self._report)

    def _turn_page(self, account: Account) -> None:
        """Give the time, on a new page if this is the batch's first report or the page is full."""
        if account.batch_first == 0:
            account.batch_first = account.page_first = account.reports
            self.accounts.append(account)
        elif len(account.page.out) >= _PAGE_BYTES:
            self._end_page(account)
            account.page_first = account.reports
        account.page_time_us = self._output.clock_us
        if self.keeps_details:
            pack_time(account.page, account.page_time_us)

    def _end_page(self, account: Account) -> None:
        self._pages.append((account.name, account.page_first, account.page.take()))
        account.page_time_us = -1


def _guest_writer(owner: Owner) -> BytesWriter | None:
    """Where its plain line goes, if that is all that a report to this owner needs."""
    if not owner.guest:
        return None
    outbox = cast(Account, owner).only_outbox
    return outbox.staged if outbox is not None and outbox.plain else None


def _options(order: Order, extras: Extras) -> str:
    terms = extras.terms
    text = options_text(terms, order.side.book.instrument, True, extras.expiry_us, ",show=0")
    return text if terms.oco == NO_REF else f"{text},oco={terms.oco}"
