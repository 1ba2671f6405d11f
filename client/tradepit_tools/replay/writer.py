# Compiled by mypyc.
"""Writes a format's commands as lines of the protocol."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.base import MATCH, Format, bad_row
from tradepit_protocol.commands import (
    AMEND,
    ANY_INSTRUMENT,
    CANCEL,
    CANCEL_ALL,
    MARKET,
    NO_REF,
    ORDER,
    PLAIN,
    STYLE_NAMES,
    Command,
    Terms,
    price_word,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument
from tradepit_protocol.numbers import write_int, write_quantity
from tradepit_protocol.options import options_text
from tradepit_protocol.reports import comma, end_line, write_amounts, write_side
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
                self._begin(b"C,", CANCEL, ticket)
                write_int(self._out, ticket.sent_ref)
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
        options = b"" if command.terms is None else self._options(command.terms, instrument)
        ticket = Ticket(command.ref, self._next_ref, instrument, command.quantity)
        self._next_ref += 1
        if command.ref != NO_REF:
            self._tickets.by_ref[command.ref] = ticket
            self._ref_sent = True
        out = self._out
        self._begin(b"O,", ORDER, ticket)
        write_int(out, ticket.sent_ref)
        comma(out)
        write_side(out, command.buy)
        self._write_symbol(command.instrument)
        if command.price > MARKET:
            write_amounts(out, command.quantity, command.price, instrument)
        else:
            comma(out)
            write_quantity(out, command.quantity, instrument.quantity_decimals)
            comma(out)
            out.write(price_word(command.price).encode())
        if command.style != PLAIN:
            comma(out)
            out.write(STYLE_NAMES[command.style].encode())
        out.write(options)

    def _send_amend(self, command: Command, ticket: Ticket) -> None:
        self._amended = ticket
        command.scale(ticket.instrument)
        self._amended = None
        out = self._out
        self._begin(b"M,", AMEND, ticket)
        write_int(out, ticket.sent_ref)
        write_amounts(out, command.quantity, command.price, ticket.instrument)
        if command.expected != 0:
            out.write(b",open=")
            write_quantity(out, command.expected, ticket.instrument.quantity_decimals)

    def _options(self, terms: Terms, instrument: Instrument) -> bytes:
        text = options_text(terms, instrument)
        if terms.oco != NO_REF:
            partner = self._find(terms.oco, False)
            if partner is None:
                raise bad_row(f"oco={terms.oco} is none of your open orders")
            text += f",oco={partner.sent_ref}"
        return text.encode()

    def _write_symbol(self, index: i64) -> None:
        if index != ANY_INSTRUMENT:
            instrument = self._format.instruments.listed[index]
            unnamed = instrument.symbol == DEFAULT_SYMBOL
            comma(self._out)
            self._out.write(self._unnamed if unnamed else instrument.encoded_symbol)

    def _begin(self, start: bytes, kind: i64, ticket: Ticket | None) -> Step:
        self._out.write(start)
        step = Step(kind, self._format.line, self._format.command.ref, ticket)
        self._tickets.push(step)
        return step
