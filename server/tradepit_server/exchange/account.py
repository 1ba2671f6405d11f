# Compiled by mypyc.
"""Where an owner's reports go."""

from __future__ import annotations

from typing import cast, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradepit_server.engine.owner import Owner
from tradepit_server.marketdata.output import Outbox


@final
class Inbox:
    """An account's, or a guest's if it has no name."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self.guest = name == ""
        self.owner: Owner | None = None  # until its first command that changes the exchange
        self.outboxes: list[Outbox] = []
        self.guest_outbox: Outbox | None = None  # a guest has one at most, and numbers nothing
        self.reports: i64 = 0  # how many an account has ever had
        self.kept = BytesWriter()  # those of this batch, for the archive
        self.kept_from: i64 = 0
        self.logins: i64 = 0  # its connections to this server
        self.guards: i64 = 0  # its connections that asked for cancel-on-disconnect

    def own(self, owner: Owner) -> None:
        self.owner = owner
        owner.inbox = self

    def attach(self, outbox: Outbox) -> None:
        self.outboxes.append(outbox)
        if self.guest:
            self.guest_outbox = outbox

    def detach(self, outbox: Outbox) -> None:
        if outbox in self.outboxes:
            self.outboxes.remove(outbox)
        self.guest_outbox = None


def inbox_of(owner: Owner) -> Inbox:
    return cast(Inbox, owner.inbox)
