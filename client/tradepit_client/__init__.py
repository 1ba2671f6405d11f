"""An asyncio client for a tradepit exchange. These names are all of its public interface."""

from tradepit_client.client import Client, connect
from tradepit_client.errors import ConnectionLost, FellBehind, HistoryChanged, OutcomeUnknown
from tradepit_client.market_data import LocalBook
from tradepit_client.stream import Stream
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import (
    Accepted,
    Amended,
    Book,
    Cancelled,
    Dropped,
    Fill,
    Level,
    OpenOrder,
    Position,
    Report,
    Symbol,
    Trade,
    Triggered,
)

__all__ = [
    "Accepted",
    "Amended",
    "Book",
    "Cancelled",
    "Client",
    "ConnectionLost",
    "Dropped",
    "FellBehind",
    "Fill",
    "HistoryChanged",
    "Level",
    "LocalBook",
    "OpenOrder",
    "OutcomeUnknown",
    "Position",
    "Rejected",
    "Report",
    "Stream",
    "Symbol",
    "Trade",
    "Triggered",
    "connect",
]
