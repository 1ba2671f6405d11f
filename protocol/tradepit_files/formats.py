"""Sets up the reader of a layout, for a run or for a trial of a few rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from tradepit_files.base import Format
from tradepit_files.depth import DepthFormat
from tradepit_files.frames import FramesFormat
from tradepit_files.ladder import LadderFormat
from tradepit_files.layout import Layout
from tradepit_files.native import NativeFormat
from tradepit_files.normaliser import RowNormaliser
from tradepit_files.settings import MORE_DECIMALS, FileSettings
from tradepit_files.table import TableFormat
from tradepit_files.words import WordsFormat
from tradepit_protocol.commands import MARKET, ORDER
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import Instrument


def make_format(
    layout: Layout,
    normaliser: RowNormaliser,
    settings: FileSettings,
    instrument_for: Callable[[str], Instrument],
) -> Format:
    normalise, times = normaliser.normalise, normaliser.timestamps
    format: Format
    match layout.shape.name:
        case "words":
            format = WordsFormat(normalise, instrument_for(""))
        case "ladder":
            format = LadderFormat(normalise, instrument_for(""))
        case "depth":
            depth, sweep = settings.depth, settings.sweep
            format = DepthFormat(normalise, times.read, instrument_for(""), depth, sweep)
        case "frames":
            format = FramesFormat(normalise, times.read, times.respell, instrument_for)
        case "table":
            columns = [*layout.named_columns(), *["action"] * layout.side_may_act]
            format = TableFormat(normalise, times.read, instrument_for, columns)
        case _:
            format = NativeFormat(normalise, instrument_for)
    format.rewriter = normaliser.rewriter
    format.finer_advice = _finer_advice(layout)
    return format


def _finer_advice(layout: Layout) -> str:
    if layout.shape.name not in ("words", "ladder"):
        return MORE_DECIMALS
    if layout.places:
        return "--format table takes more decimals"
    if layout.shape.name == "ladder":
        return "--format table --columns id,side,price,quantity takes decimals"
    return ""


@dataclass
class Trial:
    """What a format makes of some rows, each of which is named by its line."""

    refused: dict[int, str] = field(default_factory=dict)  # It has the code of each reject.
    read: set[int] = field(default_factory=set)
    market_orders: set[int] = field(default_factory=set)
    special: set[int] = field(default_factory=set)  # These are cancels, amends and stops.


def try_rows(layout: Layout, settings: FileSettings, lines: list[tuple[int, str]]) -> Trial:
    instrument_for = partial(settings.instrument, layout.shape.name)
    format = make_format(layout, RowNormaliser(layout, settings), settings, instrument_for)
    format.feed("".join(f"{line}\n" for _, line in lines).encode())
    trial, command = Trial(), format.command
    while True:
        try:
            if not format.read():
                return trial
        except Rejected as rejected:
            trial.refused[lines[format.line - 1][0]] = rejected.code
            continue
        line = lines[format.line - 1][0]
        trial.read.add(line)
        if command.kind != ORDER or command.terms is not None:
            trial.special.add(line)
        elif command.price == MARKET:
            trial.market_orders.add(line)
        if command.kind == ORDER:
            format.dropped(command.ref)
