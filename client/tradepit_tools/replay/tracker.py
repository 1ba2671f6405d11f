# Compiled by mypyc.
"""What replay remembers: the file's open orders, and the lines that await their answers."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.commands import NO_REF
from tradepit_protocol.instruments import Instrument

# Two kinds of step beside the kinds of command. Both are sent as PING.
BARRIER: Final = 200
COMPLAINT: Final = 201  # a bad row, which waits its turn so that the messages stay in order


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Ticket:
    """An order of the file. It is sent under a ref of our own, since an account's must rise."""

    def __init__(self, ref: i64, sent_ref: i64, instrument: Instrument, quantity: i64) -> None:
        self.ref = ref
        self.sent_ref = sent_ref
        self.instrument = instrument
        self.quantity = quantity  # what is open; 0 once the order has ended
        self.id: i64 = 0
        self.number: i64 = 0  # the id that a fresh exchange would have given it

    def name(self) -> i64:
        return self.number if self.ref == NO_REF else self.ref


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Step:
    """One line that was sent."""

    def __init__(self, kind: i64, line: i64, ref: i64, ticket: Ticket | None) -> None:
        self.kind = kind
        self.line = line  # in the file
        self.ref = ref
        self.ticket = ticket
        self.complaint = ""


@final
class Tickets:
    def __init__(self) -> None:
        self.by_ref: dict[int, Ticket] = {}  # open, or on their way
        self.by_id: dict[int, Ticket] = {}
        self.accepted: i64 = 0
        self.ref_accepted = False
        self._by_number: dict[int, Ticket] | None = None  # few files need it
        self._steps: list[Step] = []
        self._answered: i64 = 0

    def by_number(self, number: i64) -> Ticket | None:
        if self._by_number is None:
            self._by_number = {ticket.number: ticket for ticket in self.by_id.values()}
        return self._by_number.get(number)

    def accept(self, ticket: Ticket, order_id: i64) -> None:
        self.accepted += 1
        ticket.id = order_id
        ticket.number = self.accepted
        self.by_id[order_id] = ticket
        self.ref_accepted = self.ref_accepted or ticket.ref != NO_REF
        if self._by_number is not None:
            self._by_number[ticket.number] = ticket

    def end(self, ticket: Ticket) -> None:
        ticket.quantity = 0
        if ticket.ref != NO_REF:
            del self.by_ref[ticket.ref]
        if ticket.id != 0:
            del self.by_id[ticket.id]
            if self._by_number is not None:
                del self._by_number[ticket.number]

    def unanswered(self) -> i64:
        return len(self._steps) - self._answered

    def push(self, step: Step) -> None:
        self._steps.append(step)

    def pop(self) -> Step:
        step = self._steps[self._answered]
        self._answered += 1
        if self._answered * 2 > len(self._steps):
            self._steps = self._steps[self._answered :]
            self._answered = 0
        return step
