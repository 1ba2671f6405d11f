# Compiled by mypyc.
"""Writes a format's commands as lines of the protocol."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.base import MATCH, Format, bad_row
from tradepit_protocol.command_lines import write_amend, write_cancel, write_order
from tradepit_protocol.commands import (
    AMEND,
    ANY_INSTRUMENT,
    CANCEL,
    CANCEL_ALL,
    NO_REF,
    ORDER,
    Command,
    Terms,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument
from tradepit_protocol.numbers import to_units, write_int
from tradepit_protocol.reports import comma, end_line
from tradepit_tools.replay.tracker import BARRIER, COMPLAINT, Step, Ticket, Tickets

# Why `fill` returns.
HUNGRY: Final = 0  # the format must be fed
FULL: Final = 1
WAITING: Final = 2  # for every answer, on which the next line depends


@final
class Sender:
    """`unnamed` is the server's symbol for the format's APPLES."""

    def __init__(
        self, format: Format, tickets: Tickets, next_ref: i64, unnamed: str, strict: bool
    ) -> None:
        self._format = format
        self._tickets = tickets
        self._next_ref = next_ref
        self._unnamed = unnamed.encode()
        self._strict = strict
        self._out = BytesWriter()
        self._held = False  # the format's command is still to be sent
        self._ref_sent = False
        self._amended: Ticket | None = None  # bad amounts do not matter if it has ended meanwhile

    def fill(self, lines: i64) -> i64:
        format = self._format
        for _ in range(lines):
            try:
                if not self._held and not format.read():
                    return HUNGRY
                self._held = self._tickets.unanswered() > 0 and self._must_wait(format.command)
                if self._held:
                    return WAITING
                self._send(format.command)
            except Rejected as rejected:
                self._begin(b"PING\n", COMPLAINT, self._amended).complaint = rejected.text
                self._amended = None
                if self._strict:
                    return WAITING
        return FULL

    def take(self) -> bytes:
        """The lines so far, and a PING: once that is answered, so are they, in full."""
        self._begin(b"PING\n", BARRIER, None)
        lines = self._out.getvalue()
        self._out.truncate(0)
        return lines

    def _must_wait(self, command: Command) -> bool:
        """Whether its meaning depends on the outcome of lines that are still on their way."""
        tickets = self._tickets
        if command.kind == ORDER:
            linked = command.terms is not None and command.terms.oco != NO_REF
            return linked or command.ref in tickets.by_ref
        if command.kind != CANCEL and command.kind != AMEND:
            return False
        if command.by_id or not self._ref_sent:
            return command.ref > tickets.accepted
        return not tickets.ref_accepted

    def _find(self, number: i64, by_id: bool) -> Ticket | None:
        """The order that the file means, by the rule for a guest on a fresh exchange."""
        if by_id or not self._tickets.ref_accepted:
            return self._tickets.by_number(number)
        return self._tickets.by_ref.get(number)

    def _send(self, command: Command) -> None:
        if command.kind == ORDER:
            self._send_order(command)
        elif command.kind == CANCEL or command.kind == AMEND:
            ticket = self._find(command.ref, command.by_id)
            if ticket is None:
                return
            if command.kind == CANCEL:
                self._begin(b"", CANCEL, ticket)
                write_cancel(self._out, ticket.sent_ref)
            else:
                self._send_amend(command, ticket)
        elif command.kind == CANCEL_ALL or command.kind == MATCH:
            self._begin(b"MATCH" if command.kind == MATCH else b"C,ALL", command.kind, None)
            self._write_symbol(command.instrument)
        elif self._format.depth > 0:
            self._begin(b"BOOK,", command.kind, None)
            write_int(self._out, self._format.depth)
            self._write_symbol(command.instrument)
        else:
            self._begin(b"PING", command.kind, None)
        end_line(self._out)

    def _send_order(self, command: Command) -> None:
        if command.ref in self._tickets.by_ref:
            raise bad_row(f"your ref {command.ref} is still open; use another")
        instrument = self._format.instruments.listed[command.instrument]
        if command.terms is not None and command.terms.oco != NO_REF:
            self._name_partner(command, command.terms)
        ticket = Ticket(command.ref, self._next_ref, instrument, command.quantity)
        self._next_ref += 1
        if command.ref != NO_REF:
            self._tickets.by_ref[command.ref] = ticket
            self._ref_sent = True
        self._begin(b"", ORDER, ticket)
        write_order(self._out, command, ticket.sent_ref, self._symbol(instrument), instrument)

    def _name_partner(self, command: Command, terms: Terms) -> None:
        """Make `oco=` name its order by the ref under which that was sent."""
        partner = self._find(terms.oco, False)
        if partner is None:
            raise bad_row(f"oco={terms.oco} is none of your open orders")
        terms.oco = partner.sent_ref
        if command.expected != 0:
            decimals = partner.instrument.quantity_decimals
            command.expected = to_units(command.expected, command.expected_places, decimals, "open")
            command.expected_places = decimals

    def _send_amend(self, command: Command, ticket: Ticket) -> None:
        ref, instrument = ticket.sent_ref, ticket.instrument
        self._amended = ticket
        command.scale(instrument)
        self._amended = None
        self._begin(b"", AMEND, ticket)
        write_amend(self._out, ref, command.quantity, command.price, command.expected, instrument)

    def _write_symbol(self, index: i64) -> None:
        if index != ANY_INSTRUMENT:
            comma(self._out)
            self._out.write(self._symbol(self._format.instruments.listed[index]))

    def _symbol(self, instrument: Instrument) -> bytes:
        return self._unnamed if instrument.symbol == DEFAULT_SYMBOL else instrument.encoded_symbol

    def _begin(self, start: bytes, kind: i64, ticket: Ticket | None) -> Step:
        self._out.write(start)
        step = Step(kind, self._format.line, self._format.command.ref, ticket)
        self._tickets.push(step)
        return step
