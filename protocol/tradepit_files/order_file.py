"""Reads the start of a file, and sets up its format. A clean native file imports nothing more."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from tradepit_files.base import Format, is_comment
from tradepit_files.native import NativeFormat
from tradepit_files.settings import FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument

if TYPE_CHECKING:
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
        rest = source.blocks()
        self._extend_sample(rest)
        if settings.format in (None, "native") and self._is_clean_native():
            self.format_name = "native"
            self.format: Format = NativeFormat(self._normalise_native, self._instrument_for)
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
        normaliser = self._normaliser
        return (
            self.source.assumed_code_page and normaliser is not None and not normaliser.only_ascii
        )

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

    def _normalise_native(self, row: bytes) -> tuple[bytes, bytes]:
        if self._normaliser is None:
            from tradepit_files.layout import plain_layout
            from tradepit_files.normaliser import RowNormaliser

            self._normaliser = RowNormaliser(plain_layout("native"), self._settings)
        return self._normaliser.normalise(row)

    def _recognise(self, blocks: Iterator[bytes]) -> None:
        from tradepit_files.layout import explain_unknown, find_layout, plain_layout
        from tradepit_files.normaliser import RowNormaliser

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
        self._normaliser = normaliser = RowNormaliser(layout, settings)
        normaliser.check_times(self._where)
        self.format_name = layout.shape.name
        self.format = self._make_format(normaliser)
        self.format.heading_lines = self._blank_lines + layout.heading_lines
        self.format.try_clean = normaliser.clean_rows_are_safe()

    def _make_format(self, normaliser: RowNormaliser) -> Format:
        from tradepit_files.depth import DepthFormat
        from tradepit_files.frames import FramesFormat
        from tradepit_files.ladder import LadderFormat
        from tradepit_files.words import WordsFormat

        normalise, timestamps, settings = (
            normaliser.normalise,
            normaliser.timestamps,
            self._settings,
        )
        instrument_for = self._instrument_for
        match self.format_name:
            case "words":
                return WordsFormat(normalise, instrument_for(""))
            case "ladder":
                return LadderFormat(normalise, instrument_for(""))
            case "depth":
                return DepthFormat(
                    normalise, timestamps.read, instrument_for(""), settings.depth, settings.sweep
                )
            case "frames":
                return FramesFormat(normalise, timestamps.read, timestamps.respell, instrument_for)
        return NativeFormat(normalise, instrument_for)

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
