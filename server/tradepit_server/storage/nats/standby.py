"""Follows the log, and claims it when its leader falls silent."""

import asyncio
import logging
import secrets
from functools import partial
from time import monotonic

from tradepit_server.storage.journal import Deposed, Sequencing
from tradepit_server.storage.nats.connection import RETRY_S, SILENCE_S, STALLED_S, Unavailable
from tradepit_server.storage.nats.entry import Note, make_entry
from tradepit_server.storage.nats.log import Log, Stored
from tradepit_server.storage.nats.replica import Replica
from tradepit_server.storage.nats.streams import Lost
from tradepit_server.storage.nats.tail import Tail

logger = logging.getLogger("tradepit")


class Standby:
    def __init__(self, log: Log, replica: Replica, address: str, ready: asyncio.Event) -> None:
        self._log = log
        self._replica = replica
        self._address = address
        self._ready = ready
        self._leader = ""
        self._writer = secrets.token_hex(8)
        self._tail = Tail(log)
        self._grown_s = monotonic()

    async def follow(self, sequencer: Sequencing) -> None:
        """Returns once its own claim ends the log. Raises Deposed to be rebuilt."""
        try:
            while self._replica.note.writer != self._writer:
                try:
                    await self._step(sequencer)
                except Lost as lost:
                    await sequencer.between_batches(partial(_give_up, str(lost)))
        finally:
            await self._tail.close()

    async def _step(self, sequencer: Sequencing) -> None:
        try:
            if found := await self._tail.read(self._replica.tip.number + 1):
                await sequencer.between_batches(partial(self._apply, found, sequencer))
                self._grown_s = monotonic()
            if self._vacant() and not sequencer.stopping:
                self._name_leader("", sequencer)
                await self._claim()
        except Unavailable as fault:
            if self._log.connection.cut_off():
                raise Lost(f"cut off from NATS ({fault})") from None
            await asyncio.sleep(RETRY_S)
        if monotonic() - self._grown_s > STALLED_S + self._replica.note.busy_s:
            raise Lost(f"the log has not grown for {STALLED_S:g} s")

    def _apply(self, found: list[Stored], sequencer: Sequencing) -> None:
        replica = self._replica
        try:
            for stored in found:
                entry = stored.entry()
                if entry.note.history != replica.exchange.histories.current:
                    sequencer.end_account_sessions()
                replica.apply(entry)
        except Lost as lost:
            raise Deposed(str(lost)) from None
        leader = "" if replica.note.writer == self._writer else replica.note.leader
        self._name_leader(leader, sequencer)
        if leader and replica.exchange.engine.books:
            self._ready.set()

    def _name_leader(self, leader: str, sequencer: Sequencing) -> None:
        if leader and leader != self._leader:
            logger.info("standing by; %s leads", leader)
        self._leader = leader
        sequencer.follow(leader)

    def _vacant(self) -> bool:
        note = self._replica.note
        writer, pulse_s = self._tail.pulse
        heard_s = max(self._grown_s, pulse_s if writer == note.writer else 0)
        return not note.leader or monotonic() - heard_s > SILENCE_S + note.busy_s

    async def _claim(self) -> None:
        """The log tells who has won. A claim has no records, so losing costs nothing."""
        replica = self._replica
        if await self._log.successor(replica.tip) is None and self._vacant():
            history = replica.exchange.histories.current
            note = Note(self._writer, self._address, history, replica.note.snapshot)
            await self._log.offer(make_entry(replica.tip, note))


def _give_up(reason: str) -> None:
    raise Deposed(reason)
