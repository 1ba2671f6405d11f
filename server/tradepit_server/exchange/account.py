# Compiled by mypyc.
"""An owner of orders as the exchange knows it: with its connections and its numbered reports."""

from typing import Final, final

from mypy_extensions import i64

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_server.engine.owner import Owner
from tradepit_server.exchange.encoding import RecordWriter
from tradepit_server.marketdata.output import Outbox


@final
class Account(Owner):
    """A guest is an account with no name. It has one connection, and its reports are not kept.

    An account joins the engine with its first command that changes anything, so a login alone
    leaves no record.
    """

    def __init__(self, name: str = "") -> None:
        super().__init__(name)
        self.reports: i64 = 0  # how many it has ever had
        self.cancel_on_disconnect: i64 = 0  # how many of its connections asked for that
        self.suspended = False
        self.logins: i64 = 0  # its connections to this server
        self.outboxes: Final[list[Outbox]] = []  # those of them that get its reports live
        self.only_outbox: Outbox | None = None  # the usual case, which needs no loop
        # The reports of the present batch, which the archive does not have yet, are kept here.
        self.batch_first: i64 = 0  # the number of the first of them, or 0 if there is none
        self.page: Final = RecordWriter(kept_bytes=4096)
        self.page_first: i64 = 0
        self.page_time_us: i64 = -1

    def has_orders_in(self, instrument: i64) -> bool:
        if instrument == ANY_INSTRUMENT:
            return self.open_orders > 0
        position = self.positions.get(instrument)
        return position is not None and position.buying + position.selling > 0

    def attach(self, outbox: Outbox) -> None:
        self.outboxes.append(outbox)
        self.only_outbox = outbox if len(self.outboxes) == 1 else None

    def detach(self, outbox: Outbox) -> None:
        if outbox in self.outboxes:
            self.outboxes.remove(outbox)
        self.only_outbox = self.outboxes[0] if len(self.outboxes) == 1 else None
