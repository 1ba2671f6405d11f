"""A data folder's trades as CSV.

No field needs quoting. Symbols and names begin with a letter or a digit, so none is a formula.
"""

import re
from collections.abc import Iterator

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import money_text, price_text, quantity_text
from tradepit_protocol.times import time_text
from tradepit_server.exchange.exchange import Exchange
from tradepit_server.exchange.pages import resend
from tradepit_server.marketdata.output import Outbox, Receiver
from tradepit_server.marketdata.tape import TapeEntry
from tradepit_server.storage.files.archive_file import PAGE_BYTES, ArchiveFile
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.recovery import replayed

_HEADER = "trade_id,time,symbol,maker_side,maker_id,taker_id,quantity,price"
_ACCOUNTS_HEADER = ",maker_account,taker_account,maker_fee,taker_fee"
_TRADE = re.compile(r"^T,(\d+),([BS]),(\d+),(\d+),(?:.*,side=(\w+))?", re.MULTILINE)
_UNDETAILED_ORDER = re.compile(r"^A,\d*,(\d+),n=\d+$", re.MULTILINE)


def trade_rows(folder: Folder, with_accounts: bool = False) -> Iterator[str]:
    base = folder.bases()[-1]
    exchange = folder.exchange_before(base)
    listed = exchange.engine.instruments.listed
    parties = _Parties(exchange) if with_accounts else None

    def row(trade: TapeEntry) -> str:
        instrument = listed[trade.instrument]
        more = [*parties.take(trade), *_fees(trade, instrument)] if parties else []
        return ",".join([_row(trade, instrument), *more])

    yield _HEADER + (_ACCOUNTS_HEADER if parties else "")
    for first in folder.archived():
        file = ArchiveFile(folder.disk, first)
        if parties:
            parties.read_file(file)
        yield from map(row, file.trades())
    for _, batches in replayed(folder, base, exchange):
        for batch in batches:
            if parties:
                for name, number, pages in batch.reports:
                    parties.read_pages(name, number, pages)
            yield from map(row, batch.trades)


def _row(trade: TapeEntry, instrument: Instrument) -> str:
    return (
        f"{trade.id},{time_text(trade.time_us)},{instrument.symbol},"
        f"{'B' if trade.maker_buys else 'S'},{trade.maker_id},{trade.taker_id},"
        f"{quantity_text(trade.quantity, instrument.quantity_decimals)},"
        f"{price_text(trade.price, instrument.price_decimals)}"
    )


def _fees(trade: TapeEntry, instrument: Instrument) -> list[str]:
    if trade.fees is None:
        return ["", ""]
    return [money_text(instrument.fee(rate, trade.quantity, trade.price)) for rate in trade.fees]


class _Parties(Receiver):
    """Learns who traded from the accounts' own reports, just as a client with DETAIL would.

    Those are kept for as long as the trades are, also where no snapshot is left to replay from.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._outbox = Outbox(exchange.output, self)
        self._outbox.detailed = True
        self._sent: list[bytes] = []
        self._names: dict[int, list[str]] = {}  # by trade id
        self._owners: dict[str, str] = {}  # by order id, for the first release's reports only

    def send(self, data: bytes) -> None:
        self._sent.append(data)

    def read_file(self, file: ArchiveFile) -> None:
        for name in self._exchange.accounts:
            index = file.index(name)
            number = index.before + 1
            while number <= index.after:
                number = self.read_pages(name, *file.read(name, number, PAGE_BYTES))

    def read_pages(self, name: str, number: int, pages: bytes) -> int:
        """Returns the number of the report that follows them."""
        listed = self._exchange.engine.instruments.listed
        after = resend(self._outbox, pages, number, number, listed)
        self._exchange.output.release()
        text, self._sent = b"".join(self._sent).decode(), []
        self._owners.update(dict.fromkeys(_UNDETAILED_ORDER.findall(text), name))
        for trade_id, maker_side, maker_id, taker_id, side in _TRADE.findall(text):
            names = self._names.setdefault(int(trade_id), ["", ""])
            if side in (maker_side, "both") or self._owners.get(maker_id) == name:
                names[0] = name
            if side not in (maker_side, "") or self._owners.get(taker_id) == name:
                names[1] = name
        return after

    def take(self, trade: TapeEntry) -> list[str]:
        """The maker's name and the taker's."""
        return self._names.pop(trade.id, ["", ""])
