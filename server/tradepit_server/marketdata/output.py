# Compiled by mypyc.
"""Holds a batch's output until it is durable, then sends each connection one piece."""

from __future__ import annotations

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradepit_protocol.times import time_text

_KEPT_BUFFER_BYTES: Final = 16_384  # a writer never shrinks, so a larger one is replaced


@mypyc_attr(allow_interpreted_subclasses=True)
class Receiver:
    def send(self, data: bytes) -> None:
        """Take output. Must not raise, block or touch the exchange."""


@final
class Post:
    def __init__(self) -> None:
        self.clock_us: i64 = 0
        self.shared_bytes: i64 = 0  # this batch's work on market data and lines to several
        self.outboxes: list[Outbox] = []  # those with something staged
        self.audiences: list[Audience] = []
        self._stamp = b""
        self._stamp_us: i64 = -1

    def stamp(self) -> bytes:
        if self._stamp_us != self.clock_us:
            self._stamp_us = self.clock_us
            self._stamp = f"@,{time_text(self.clock_us)}\n".encode()
        return self._stamp

    def release(self) -> None:
        for audience in self.audiences:
            audience.release()
        self.audiences.clear()
        for outbox in self.outboxes:
            outbox.release()
        self.outboxes.clear()
        self.shared_bytes = 0


@final
class Audience:
    """Connections with the same subscriptions. A line is staged once for all of them."""

    def __init__(self, post: Post, timed: bool, all_trades: bool, trades: set[int]) -> None:
        self.members: list[Outbox] = []
        self._stamped_us: i64 = 0
        self._post = post
        self._timed = timed
        self._all_trades = all_trades
        self._trades = trades
        self._parts: list[bytes] = []
        self._tail = BytesWriter()

    def hears_trades(self, instrument: i64) -> bool:
        return self._all_trades or instrument in self._trades

    def write(self, line: bytes) -> None:
        self.stamp()
        self._stage(line)

    def stamp(self) -> None:
        if self._timed and self._stamped_us != self._post.clock_us:
            self._stamped_us = self._post.clock_us
            self._stage(self._post.stamp())

    def take_time_from(self, former: Audience | None) -> None:
        """A timed audience has one member, who need not be told the same time again."""
        if self._timed and former is not None:
            self._stamped_us = former._stamped_us

    def parts(self) -> list[bytes]:
        """All that is staged, cut here so that a member's own line can go in between."""
        if len(self._tail) > 0:
            self._parts.append(self._tail.getvalue())
            self._tail = _emptied(self._tail)
        return self._parts

    def release(self) -> None:
        whole = b"".join(self.parts())
        for member in self.members:
            member.release_shared(whole)
        self._parts.clear()

    def _stage(self, line: bytes) -> None:
        if len(self._tail) == 0 and not self._parts:
            self._post.audiences.append(self)
        self._tail.write(line)
        self._post.shared_bytes += len(line)


@final
class Outbox:
    """What one connection is owed from this batch."""

    def __init__(self, post: Post, receiver: Receiver) -> None:
        self.audience: Audience | None = None
        self.staged = BytesWriter()
        self._post = post
        self._receiver = receiver
        self._owed = False
        self._parts_copied: i64 = 0

    def writer(self) -> BytesWriter:
        """For a line to this connection alone, behind all that it has been sent so far."""
        if not self._owed:
            self._owed = True
            self._post.outboxes.append(self)
        if self.audience is not None:
            self._catch_up(self.audience)
        return self.staged

    def report_writer(self) -> BytesWriter:
        """The same, behind the time if that was asked for."""
        if self.audience is not None:
            self.audience.stamp()
        elif self._owed:
            return self.staged  # what `writer` would give, sooner
        return self.writer()

    def say(self, line: str) -> None:
        self.writer().write(line.encode() + b"\n")

    def hears_trades(self, instrument: i64) -> bool:
        return self.audience is not None and self.audience.hears_trades(instrument)

    def move_to(self, audience: Audience | None) -> None:
        self.writer()
        if self.audience is not None:
            self.audience.members.remove(self)
        if audience is not None:
            audience.members.append(self)
            audience.take_time_from(self.audience)
        self._parts_copied = 0 if audience is None else len(audience.parts())
        self.audience = audience

    def release_shared(self, whole: bytes) -> None:
        if self._owed:
            self.writer()
            self._parts_copied = 0
        else:
            self._receiver.send(whole)

    def release(self) -> None:
        self._owed = False
        if len(self.staged) > 0:
            data = self.staged.getvalue()
            self.staged = _emptied(self.staged)
            self._receiver.send(data)

    def _catch_up(self, audience: Audience) -> None:
        parts = audience.parts()
        while self._parts_copied < len(parts):
            self.staged.write(parts[self._parts_copied])
            self._parts_copied += 1


def _emptied(writer: BytesWriter) -> BytesWriter:
    if len(writer) > _KEPT_BUFFER_BYTES:
        return BytesWriter()
    writer.truncate(0)
    return writer
