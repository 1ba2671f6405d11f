# Compiled by mypyc.
"""Writes a format's commands as lines of the protocol."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_files.base import MATCH, WAIT, Format, bad_row
from tradepit_protocol.command_lines import write_amend, write_cancel, write_order, write_stop_amend
from tradepit_protocol.commands import (
    AMEND,
    AMEND_STOP,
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
from tradepit_tools.replay.tracker import BAD_ROW, BARRIER, FileOrder, SentLine, Tracker

# `write_lines` returns one of these, to say why it stopped.
NEEDS_INPUT: Final = 0  # The format must be fed.
FULL: Final = 1  # It has written as many lines as it was asked for.
WAITING: Final = 2  # The next line depends on answers that have not come.


@final
class CommandWriter:
    """`unnamed` is the server's symbol for the format's APPLES."""

    def __init__(
        self, format: Format, tracker: Tracker, next_ref: i64, unnamed: str, strict: bool
    ) -> None:
        self._format = format
        self._tracker = tracker
        self._next_ref = next_ref
        self._unnamed = unnamed.encode()
        self._strict = strict
        self._out = BytesWriter()
        self._held = False  # The format's command is still to be sent.
        self._ref_sent = False
        # An amend's bad amounts are not reported if its order has ended meanwhile.
        self._amended: FileOrder | None = None

    def write_lines(self, lines: i64) -> i64:
        format = self._format
        for _ in range(lines):
            try:
                if not self._held and not format.read():
                    return NEEDS_INPUT
                self._held = self._tracker.unanswered() > 0 and self._must_wait(format.command)
                if self._held:
                    return WAITING
                self._send(format.command)
            except Rejected as rejected:
                self._begin(b"PING\n", BAD_ROW, self._amended).error = format.refuse(rejected)
                self._amended = None
                if self._strict:
                    return WAITING
        return FULL

    def take(self) -> bytes:
        """The lines so far, and a PING whose answer shows that all they caused has come."""
        self._begin(b"PING\n", BARRIER, None)
        lines = self._out.getvalue()
        self._out.truncate(0)
        return lines

    def _must_wait(self, command: Command) -> bool:
        """Whether the command's meaning depends on lines that are still on their way."""
        tracker = self._tracker
        if command.kind == ORDER:
            linked = command.terms is not None and command.terms.oco != NO_REF
            return linked or command.ref in tracker.by_ref
        if command.kind not in (CANCEL, AMEND, AMEND_STOP):
            return command.kind == WAIT
        if command.by_id or not self._ref_sent:
            return command.ref > tracker.accepted
        return not tracker.ref_accepted

    def _find(self, number: i64, by_id: bool) -> FileOrder | None:
        """The order that the file means, by the rule for a guest on a fresh exchange."""
        if by_id or not self._tracker.ref_accepted:
            return self._tracker.by_number(number)
        return self._tracker.by_ref.get(number)

    def _send(self, command: Command) -> None:
        if command.kind == WAIT:
            return
        if command.kind == ORDER:
            self._send_order(command)
        elif command.kind in (CANCEL, AMEND, AMEND_STOP):
            order = self._find(command.ref, command.by_id)
            if order is None:
                return
            if command.kind == CANCEL:
                self._begin(b"", CANCEL, order)
                write_cancel(self._out, order.sent_ref)
            else:
                self._send_amend(command, order)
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
        if command.ref in self._tracker.by_ref:
            raise bad_row(f"your ref {command.ref} is still open; use another")
        instrument = self._format.instruments.listed[command.instrument]
        if command.terms is not None and command.terms.oco != NO_REF:
            self._name_partner(command, command.terms)
        order = FileOrder(command.ref, self._next_ref, instrument, command.quantity)
        self._next_ref += 1
        if command.ref != NO_REF:
            self._tracker.by_ref[command.ref] = order
            self._ref_sent = True
        self._begin(b"", ORDER, order)
        write_order(self._out, command, order.sent_ref, self._symbol(instrument), instrument)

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

    def _send_amend(self, command: Command, order: FileOrder) -> None:
        ref, instrument = order.sent_ref, order.instrument
        self._amended = order
        command.scale(instrument)
        self._amended = None
        self._begin(b"", AMEND, order)
        if command.kind == AMEND_STOP:
            write_stop_amend(self._out, command, ref, instrument)
        else:
            quantity, price = command.quantity, command.price
            write_amend(self._out, ref, quantity, price, command.expected, instrument)

    def _write_symbol(self, index: i64) -> None:
        if index != ANY_INSTRUMENT:
            comma(self._out)
            self._out.write(self._symbol(self._format.instruments.listed[index]))

    def _symbol(self, instrument: Instrument) -> bytes:
        return self._unnamed if instrument.symbol == DEFAULT_SYMBOL else instrument.encoded_symbol

    def _begin(self, start: bytes, kind: i64, order: FileOrder | None) -> SentLine:
        self._out.write(start)
        sent = SentLine(kind, self._format.line, self._format.command.ref, order)
        sent.time = self._format.time
        self._tracker.push(sent)
        return sent
