"""An order file that a backtest plays: how it is opened, and what becomes of a bad row."""

import os
import warnings
from collections.abc import Callable, Iterator
from io import FileIO
from typing import Literal, TypedDict

from tradepit_files.columns import read_flag
from tradepit_files.order_file import OrderFile
from tradepit_files.settings import FORMATS, FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.terminal import visible
from tradepit_server.embed.player import Player
from tradepit_server.exchange import records
from tradepit_server.exchange.account import Account
from tradepit_server.exchange.exchange import Exchange


class FileOptions(TypedDict, total=False):
    """They mean what the flags of `tradepit match` mean."""

    format: str
    encoding: str
    decimal: Literal["point", "comma"]
    dates: Literal["dmy", "mdy", "ymd"]
    columns: str


_ENDLESS_CREDIT = 10**100
_CHOICES = {"format": FORMATS, "decimal": ("point", "comma"), "dates": ("dmy", "mdy", "ymd")}


class Recording:
    """It raises Failure for a file that cannot be read at all."""

    def __init__(
        self, file: FileIO, exchange: Exchange, skip_bad_rows: bool, options: FileOptions
    ) -> None:
        listed = exchange.engine.instruments.listed
        settings = _settings(options)
        settings.server_instruments = {"": listed[0], **{each.symbol: each for each in listed}}
        self._name = visible(os.fsdecode(file.name))
        self._orders = OrderFile(
            Source(file, self._name, settings.encoding), settings, listed[0].symbol
        )
        self._exchange = exchange
        self._skip_bad_rows = skip_bad_rows
        self._skipped = 0
        self._first_skipped = ""
        # The recorded orders were paid for, so the crowd needs no start and never runs out.
        crowd = Account()
        crowd.wallet.started = True
        crowd.wallet.credit = dict.fromkeys(exchange.engine.funds.assets, _ENDLESS_CREDIT)
        self.player = Player(self._orders.format, exchange, crowd, self._listed_as)
        self.feed: Callable[[], Iterator[None]] = self._orders.feed

    def refuse(self, rejected: Rejected) -> None:
        """The market may refuse a good row because of what a trader did, so that is no error."""
        format = self._orders.format
        format.refuse(rejected)
        text = f"{self._name}:{format.line}: {rejected.text}"
        if not (self.player.was_read or self._skip_bad_rows):
            if " must be a multiple of " in text:
                text += "; give its instrument more decimals in the backtest's config"
            raise ValueError(f"{text} (skip_bad_rows=True plays the other rows)") from None
        self._skipped += 1
        self._first_skipped = self._first_skipped or text

    def warn_of_skipped_rows(self) -> None:
        if self._skipped:
            text = f"rows that were refused: {self._skipped}; the first is {self._first_skipped}"
            warnings.warn(text, stacklevel=3)

    def _listed_as(self, written: Instrument) -> Instrument:
        """A symbol that the config lacks is listed as the file has it."""
        instruments = self._exchange.engine.instruments
        if instruments.find(written.encoded_symbol) is None:
            decimals = written.price_decimals, written.quantity_decimals
            records.list_instrument(
                self._exchange, Instrument(written.symbol, *decimals, written.matching)
            )
        return instruments.named(written.symbol)


def _settings(options: FileOptions) -> FileSettings:
    for name, value in options.items():
        if name not in FileOptions.__optional_keys__:
            names = ", ".join(FileOptions.__annotations__)
            raise TypeError(f"{name} is not an option of a file; they are {names}")
        if value not in _CHOICES.get(name, (value,)):
            raise ValueError(f"{name} is one of {', '.join(_CHOICES[name])}")
    settings = FileSettings()
    settings.format = options.get("format")
    settings.columns = read_flag(options["columns"]) if "columns" in options else []
    settings.encoding = options.get("encoding")
    settings.decimal_mark = {"point": ".", "comma": ","}.get(options.get("decimal", ""))
    settings.date_order = options.get("dates")
    return settings
