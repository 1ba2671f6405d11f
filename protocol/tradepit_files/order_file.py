"""Reads the start of a file, and sets up its format. A clean native file imports nothing more."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from tradepit_files.base import Format, is_comment
from tradepit_files.native import NativeFormat
from tradepit_files.settings import MORE_DECIMALS, FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument

if TYPE_CHECKING:
    from tradepit_files.layout import Layout
    from tradepit_files.memory import MemoryCap
    from tradepit_files.normaliser import RowNormaliser

MAX_HEADING_LINES = 1000


class OrderFile:
    """A source whose format is known."""

    def __init__(
        self, source: Source, settings: FileSettings, first_symbol: str = DEFAULT_SYMBOL
    ) -> None:
        self.source = source
        self._first_symbol = first_symbol
        self._settings = settings
        self._sample = b""
        self._blank_lines = 0  # So many lines came before the sample.
        self._normaliser: RowNormaliser | None = None
        self.notes: list[str] = []  # They tell the user of what was assumed or left out.
        self.columns: dict[str, str] = {}  # It has the file's name for each column, if it has one.
        self._memory: MemoryCap | None = None
        rest = source.blocks()
        self._extend_sample(rest)
        if settings.format in (None, "native") and self._is_clean_native():
            self.format_name = "native"
            self.format: Format = NativeFormat(self._normalise_native, self._instrument_for)
            self.format.finer_advice = MORE_DECIMALS
        else:
            self._recognise(rest)
        self.format.line = self.format.skipped = self._blank_lines
        self._blocks = chain([self._sample], rest)

    def feed(self) -> Iterator[None]:
        """Feed the format, pausing each time that it has more to be read."""
        for block in self._blocks:
            self.check_memory()
            self.format.feed(block)
            yield
            if self.format.ended:
                return
        self.format.finish()
        yield

    def check_memory(self) -> None:
        if self._memory is not None:
            self._memory.check(self.format.sorted_progress()[1])

    def guessed_code_page(self) -> bool:
        """Whether the output may show a guess at what some bytes stand for."""
        normaliser = self._normaliser
        return (
            self.source.assumed_code_page and normaliser is not None and not normaliser.only_ascii
        )

    def _extend_sample(self, blocks: Iterator[bytes]) -> bool:
        last_line = b""  # Of the lines above the first row, the last may name the columns.
        for block in blocks:
            if self._sample or _first_row(block):
                self._sample += last_line + block
                self._blank_lines -= bool(last_line)
                return True
            self._blank_lines += block.count(b"\n")
            last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        return False

    def _is_clean_native(self) -> bool:
        start = _first_row(self._sample).replace(b" ", b"")[:3].upper()
        return (
            start[:2] in (b"O,", b"C,", b"M,")
            and start[2:].isdigit()
            and b'"' not in self._sample
            and self._settings.decimal_mark != ","
            and not self._settings.columns
        )

    def _normalise_native(self, row: bytes) -> tuple[bytes, bytes]:
        if self._normaliser is None:
            from tradepit_files.layout import plain_layout
            from tradepit_files.normaliser import RowNormaliser

            self._normaliser = RowNormaliser(plain_layout("native"), self._settings)
            self.format.rewriter = self._normaliser.rewriter
        return self._normaliser.normalise(row)

    def _recognise(self, blocks: Iterator[bytes]) -> None:
        from tradepit_files.formats import make_format
        from tradepit_files.layout import plain_layout
        from tradepit_files.memory import MemoryCap
        from tradepit_files.normaliser import RowNormaliser
        from tradepit_files.recognise import explain_unknown

        settings = self._settings
        layout = self._find_layout(blocks)
        if layout is None and settings.format in (None, "table") and _has_rows(self._sample):
            raise Failure(f"{self.source.name} is {explain_unknown(self._sample)}")
        layout = layout or plain_layout(settings.format or "native")
        self._normaliser = normaliser = RowNormaliser(layout, settings)
        normaliser.check_times(self._where)
        self.format_name, self.notes = layout.shape.name, layout.notes
        named = sorted(layout.named_columns().items(), key=lambda pair: pair[1])
        self.columns = {column: layout.names[place] for column, place in named}
        self.format = make_format(layout, normaliser, settings, self._instrument_for)
        self.format.heading_lines = self._blank_lines + layout.heading_lines
        if self.format_name in ("depth", "frames"):
            self._memory = MemoryCap()

    def _find_layout(self, blocks: Iterator[bytes]) -> Layout | None:
        """A header may be all that a pipe has brought, and only rows can settle what it means."""
        from tradepit_files.recognise import Undecided, find_layout

        more = True
        while True:
            more = more and self._sample.count(b"\n") <= MAX_HEADING_LINES
            try:
                return find_layout(
                    self._sample, self._settings, self.source.name, self._where, more
                )
            except Undecided:
                more = self._extend_sample(blocks)

    def _instrument_for(self, symbol: str) -> Instrument:
        return self._settings.instrument(self.format_name, symbol, self._first_symbol)

    def _where(self, sample_line: int) -> str:
        return f"{self.source.name}:{self._blank_lines + sample_line}"


def _first_row(block: bytes) -> bytes:
    start = 0
    while (end := block.find(b"\n", start)) >= 0:
        line = block[start:end].strip()
        if line and not is_comment(line):
            return line
        start = end + 1
    return b""


def _has_rows(sample: bytes) -> bool:
    return any(line.strip(b' \t,;"')[:1] not in (b"", b"#") for line in sample.split(b"\n"))
