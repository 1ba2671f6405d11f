# Compiled by mypyc.
"""Bytes in, commands out, however the bytes are split into chunks."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import REQUEST, Command
from tradepit_protocol.errors import Rejected
from tradepit_protocol.fields import Fields
from tradepit_protocol.grammar import read_comma_form, read_word_form
from tradepit_protocol.instruments import Instruments
from tradepit_protocol.lines import MAX_LINE_BYTES, Lines
from tradepit_protocol.tidy import NOT_TIDY, read_tidy

_BYTE_ORDER_MARK: Final = b"\xef\xbb\xbf"
_NO_FIELDS: Final = Fields(b"")


@final
class Parser:
    def __init__(self, instruments: Instruments) -> None:
        self.instruments: Final = instruments
        self.command: Final = Command()  # the last one read
        self.line: i64 = 0  # its number, counting every line from 1
        self._lines: Final = Lines()
        self._fields = _NO_FIELDS
        self._start: i64 = 0
        self._next: i64 = 0

    def feed(self, chunk: bytes) -> None:
        self._lines.feed(chunk)

    def finish(self) -> bool:
        """At the end of the input, accept a last line that has no LF. False if there is none."""
        return self._lines.finish()

    def waiting(self) -> i64:
        """How many bytes of whole lines are still to be read."""
        return self._fields.size - self._next + self._lines.size

    def lines_waiting(self) -> i64:
        lines: i64 = self._fields.data.count(b"\n", self._next)
        for block in self._lines.blocks:
            lines += block.count(b"\n")
        return lines

    def read(self) -> bool:
        """Read the next command into `command`. False if there is none yet.

        A bad line raises Rejected, and the next call goes on behind it.
        """
        end = read_tidy(self._fields.data, self._next, self.command, self.instruments)
        if end == NOT_TIDY:
            return self._read_any()
        self.line += 1
        self._start, self._next = self._next, end
        return True

    def unread(self) -> None:
        """Go back, so that the line just read or rejected is read again."""
        self._next = self._start
        self.line -= 1

    def _read_any(self) -> bool:
        while self._next < self._fields.size or self._load():
            fields = self._fields
            self.line += 1
            self._start = self._next
            fields.seek(self._start)
            try:
                found = read_comma_form(fields, self.command, self.instruments)
            except Rejected:
                self._cut_line()
                raise
            if found and fields.at - self._start <= MAX_LINE_BYTES:
                self._next = fields.at + 1
                return True
            if self._read_loose(self._cut_line()):
                return True
        return False

    def _load(self) -> bool:
        self._fields = Fields(self._lines.take()) if self._lines.size > 0 else _NO_FIELDS
        self._start = self._next = 0
        return self._fields.size > 0

    def _cut_line(self) -> bytes:
        data = self._fields.data
        end = self._start
        while data[end] != ord("\n"):
            end += 1
        self._next = end + 1
        if end > self._start and data[end - 1] == ord("\r"):
            end -= 1
        if end - self._start > MAX_LINE_BYTES:
            raise Rejected("line-too-long", f"a line holds at most {MAX_LINE_BYTES} bytes")
        return data[self._start : end]

    def _read_loose(self, line: bytes) -> bool:
        """Any line but an O, C or M with commas. False if it is blank or a comment."""
        line = line.removeprefix(_BYTE_ORDER_MARK).strip()
        if not line or line.startswith(b"#"):
            return False
        if b"," not in line:
            line = b",".join(line.split())
        fields = Fields(line + b"\n")
        command = self.command
        if read_comma_form(fields, command, self.instruments):
            return True
        if read_word_form(fields, command, self.instruments):
            return True
        try:
            command.words = [field.strip().decode() for field in line.rstrip(b", \t").split(b",")]
        except UnicodeDecodeError:
            raise Rejected("bad-command", "send lines of UTF-8 text; HELP lists them") from None
        command.kind = REQUEST
        return True
