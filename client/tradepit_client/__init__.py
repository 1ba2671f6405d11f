"""A client for a tradepit exchange. These names and `blocking`'s are its public interface."""

from tradepit_client.client import Client, connect
from tradepit_client.errors import ConnectionLost, FellBehind, HistoryChanged, OutcomeUnknown
from tradepit_client.market_data import LocalBook
from tradepit_client.pipeline import Pipeline
from tradepit_client.stream import Stream
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import (
    Accepted,
    Account,
    Amended,
    Balance,
    Book,
    Cancelled,
    Dropped,
    Fill,
    House,
    Level,
    OpenOrder,
    Position,
    Rank,
    Report,
    Status,
    Symbol,
    Trade,
    Triggered,
    records,
)

__all__ = [
    "Accepted",
    "Account",
    "Amended",
    "Balance",
    "Book",
    "Cancelled",
    "Client",
    "ConnectionLost",
    "Dropped",
    "FellBehind",
    "Fill",
    "HistoryChanged",
    "House",
    "Level",
    "LocalBook",
    "OpenOrder",
    "OutcomeUnknown",
    "Pipeline",
    "Position",
    "Rank",
    "Rejected",
    "Report",
    "Status",
    "Stream",
    "Symbol",
    "Trade",
    "Triggered",
    "connect",
    "records",
]
