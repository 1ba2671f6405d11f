"""Reads the start of a file, and sets up its format. A clean native file imports nothing more."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from tradepit_files.base import Format, is_comment
from tradepit_files.native import Native
from tradepit_files.settings import Settings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument

if TYPE_CHECKING:
    from tradepit_files.normaliser import Tidier

MAX_HEADING_LINES = 1000


class OrderFile:
    """A source whose format is known."""

    def __init__(
        self, source: Source, settings: Settings, first_symbol: str = DEFAULT_SYMBOL
    ) -> None:
        self.source = source
        self._first_symbol = first_symbol
        self._settings = settings
        self._sample = b""
        self._blank_lines = 0  # before the sample
        self._tidier: Tidier | None = None
        rest = source.blocks()
        self._extend_sample(rest)
        if settings.format in (None, "native") and self._is_clean_native():
            self.format_name = "native"
            self.format: Format = Native(self._tidy_native, self._instrument_for)
        else:
            self._recognise(rest)
        self.format.line = self.format.skipped = self._blank_lines
        self._blocks = chain([self._sample], rest)

    def feed(self) -> Iterator[None]:
        """Feed the format, pausing each time that it has more to be read."""
        for block in self._blocks:
            self.format.feed(block)
            yield
            if self.format.ended:
                return
        self.format.finish()
        yield

    def guessed_code_page(self) -> bool:
        """Whether the output may show a guess at what some bytes stand for."""
        tidier = self._tidier
        return self.source.assumed_code_page and tidier is not None and not tidier.only_ascii

    def _extend_sample(self, blocks: Iterator[bytes]) -> bool:
        for block in blocks:
            if self._sample or _first_row(block):
                self._sample += block
                return True
            self._blank_lines += block.count(b"\n")
        return False

    def _is_clean_native(self) -> bool:
        start = _first_row(self._sample).replace(b" ", b"")[:3].upper()
        return (
            start[:2] in (b"O,", b"C,", b"M,")
            and start[2:].isdigit()
            and b'"' not in self._sample
            and self._settings.decimal_mark != ","
        )

    def _tidy_native(self, row: bytes) -> tuple[bytes, bytes]:
        if self._tidier is None:
            from tradepit_files.layout import plain_layout
            from tradepit_files.normaliser import Tidier

            self._tidier = Tidier(plain_layout("native"), self._settings)
        return self._tidier.tidy(row)

    def _recognise(self, blocks: Iterator[bytes]) -> None:
        from tradepit_files.layout import explain_unknown, find_layout, plain_layout
        from tradepit_files.normaliser import Tidier

        settings = self._settings
        while True:
            layout = find_layout(self._sample, settings.format, self._where)
            if layout is not None and layout.rows:
                break
            if self._sample.count(b"\n") > MAX_HEADING_LINES or not self._extend_sample(blocks):
                break
        if layout is None and settings.format is None and _has_rows(self._sample):
            raise Failure(f"{self.source.name} is {explain_unknown(self._sample)}")
        layout = layout or plain_layout(settings.format or "native")
        self._tidier = tidier = Tidier(layout, settings)
        tidier.check_times(self._where)
        self.format_name = layout.shape.name
        self.format = self._make_format(tidier)
        self.format.heading_lines = self._blank_lines + layout.heading_lines
        self.format.try_clean = tidier.clean_rows_are_safe()

    def _make_format(self, tidier: Tidier) -> Format:
        from tradepit_files.depth import Depth
        from tradepit_files.frames import Frames
        from tradepit_files.ladder import Ladder
        from tradepit_files.words import Words

        tidy, stamps, settings = tidier.tidy, tidier.stamps, self._settings
        instrument_for = self._instrument_for
        match self.format_name:
            case "words":
                return Words(tidy, instrument_for(""))
            case "ladder":
                return Ladder(tidy, instrument_for(""))
            case "depth":
                return Depth(tidy, stamps.read, instrument_for(""), settings.depth, settings.sweep)
            case "frames":
                return Frames(tidy, stamps.read, stamps.respell, instrument_for)
        return Native(tidy, instrument_for)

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
