# Compiled by mypyc.
"""What replay remembers: the file's open orders, and the lines that await their answers."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.commands import NO_REF
from tradepit_protocol.instruments import Instrument

# A sent line has the kind of its command, or one of these two. Both are sent as PING.
BARRIER: Final = 200
BAD_ROW: Final = 201  # A bad row waits its turn, so that the messages stay in order.


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class FileOrder:
    """An order of the file. It is sent under a ref of our own, since an account's must rise."""

    def __init__(self, ref: i64, sent_ref: i64, instrument: Instrument, quantity: i64) -> None:
        self.ref = ref
        self.sent_ref = sent_ref
        self.instrument = instrument
        self.quantity = quantity  # This much is open, or 0 once the order has ended.
        self.id: i64 = 0
        self.number: i64 = 0  # A fresh exchange would have given it this id.

    def name(self) -> i64:
        """What the file and the output call the order."""
        return self.number if self.ref == NO_REF else self.ref


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class SentLine:
    """A line that awaits its answer."""

    def __init__(self, kind: i64, line: i64, ref: i64, order: FileOrder | None) -> None:
        self.kind = kind
        self.line = line  # It is the number of the line in the file.
        self.ref = ref
        self.order = order
        self.time = b""
        self.error = ""


@final
class Tracker:
    def __init__(self) -> None:
        self.by_ref: dict[int, FileOrder] = {}  # These orders are open, or on their way.
        self.by_id: dict[int, FileOrder] = {}
        self.accepted: i64 = 0
        self.ref_accepted = False
        self._by_number: dict[int, FileOrder] | None = None  # Few files need this index.
        self._sent: list[SentLine] = []
        self._answered: i64 = 0

    def by_number(self, number: i64) -> FileOrder | None:
        if self._by_number is None:
            self._by_number = {order.number: order for order in self.by_id.values()}
        return self._by_number.get(number)

    def accept(self, order: FileOrder, order_id: i64) -> None:
        self.accepted += 1
        order.id = order_id
        order.number = self.accepted
        self.by_id[order_id] = order
        self.ref_accepted = self.ref_accepted or order.ref != NO_REF
        if self._by_number is not None:
            self._by_number[order.number] = order

    def end(self, order: FileOrder) -> None:
        order.quantity = 0
        if order.ref != NO_REF:
            del self.by_ref[order.ref]
        if order.id != 0:
            del self.by_id[order.id]
            if self._by_number is not None:
                del self._by_number[order.number]

    def unanswered(self) -> i64:
        return len(self._sent) - self._answered

    def push(self, sent: SentLine) -> None:
        self._sent.append(sent)

    def pop(self) -> SentLine:
        sent = self._sent[self._answered]
        self._answered += 1
        if self._answered * 2 > len(self._sent):
            self._sent = self._sent[self._answered :]
            self._answered = 0
        return sent
