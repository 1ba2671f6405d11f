"""What outlives a FIX connection: its sequence numbers, sent messages and place in the events."""

from collections.abc import Iterator

import msgspec

from tradepit_bridge.database import Database
from tradepit_bridge.fix.session import SentMessage
from tradepit_protocol.errors import Rejected

KEPT_MESSAGES = 100_000  # Older ones become a gap fill.
MAX_SESSIONS_OF_ACCOUNT = 100
MAX_REFUSALS = 10_000
_MESSAGES_PER_ROW = 256

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(list[SentMessage]).decode


class StoredLog:
    """A session is an account and a SenderCompID. `next_event` is where a new one begins."""

    def __init__(self, database: Database, account: str, comp_id: str, next_event: int) -> None:
        self._database = database
        execute = database.execute
        select = (
            "SELECT key, next_in, next_out, known_from, next_event FROM fix_sessions "
            "WHERE account = ? AND comp_id = ?"
        )
        self.is_new = not execute(select, account, comp_id)
        if self.is_new:
            [[others]] = execute("SELECT count(*) FROM fix_sessions WHERE account = ?", account)
            if others >= MAX_SESSIONS_OF_ACCOUNT:
                raise Rejected(
                    "too-large",
                    f"an account may use {MAX_SESSIONS_OF_ACCOUNT} SenderCompIDs; use one of those",
                )
            insert = "INSERT INTO fix_sessions VALUES (NULL, ?, ?, 1, 1, 1, ?)"
            execute(insert, account, comp_id, next_event)
        [row] = execute(select, account, comp_id)
        self.key: int = row[0]
        self.next_in: int = row[1]
        self.next_out: int = row[2]
        self.known_from: int = row[3]  # Earlier messages may have been obeyed by another bridge.
        self.next_event: int = row[4]
        self._unwritten: list[SentMessage] = []
        self._prune_at = 0

    def keep(self, message: SentMessage) -> None:
        self._unwritten.append(message)

    def kept(self, first: int, last: int) -> Iterator[SentMessage]:
        self.write()
        select = "SELECT messages FROM fix_messages WHERE session = ? AND last >= ? "
        while first <= last:
            rows = self._database.execute(select + "ORDER BY last LIMIT 1", self.key, first)
            if not rows:
                return
            messages = _unpack(rows[0][0])
            yield from (message for message in messages if first <= message[0] <= last)
            first = messages[-1][0] + 1

    def reset(self) -> None:
        self.next_in = self.next_out = self.known_from = 1
        self._unwritten.clear()
        self._prune_at = 0
        self._database.execute("DELETE FROM fix_messages WHERE session = ?", self.key)

    def write(self) -> None:
        execute, messages = self._database.execute, self._unwritten
        for n in range(0, len(messages), _MESSAGES_PER_ROW):
            row = messages[n : n + _MESSAGES_PER_ROW]
            execute("INSERT INTO fix_messages VALUES (?, ?, ?)", self.key, row[-1][0], _pack(row))
        self._unwritten = []
        execute(
            "UPDATE fix_sessions SET next_in = ?, next_out = ?, known_from = ?, next_event = ? "
            "WHERE key = ?",
            *(self.next_in, self.next_out, self.known_from, self.next_event, self.key),
        )
        if self.next_out >= self._prune_at:
            self._prune_at = self.next_out + KEPT_MESSAGES // 10
            oldest = self.next_out - KEPT_MESSAGES
            execute("DELETE FROM fix_messages WHERE session = ? AND last < ?", self.key, oldest)


def count_refusal(database: Database, comp_id: str) -> None:
    """Note a Logout that was sent to a client with no session.

    QuickFIX counts such a Logout, and would find every later Logon's number too low. So the next
    session of that SenderCompID skips as many numbers as there were refusals.
    """
    database.execute("INSERT INTO fix_refusals VALUES (?)", comp_id)
    database.execute(
        "DELETE FROM fix_refusals WHERE rowid <= last_insert_rowid() - ?", MAX_REFUSALS
    )


def take_refusals(database: Database, comp_id: str) -> int:
    rows = database.execute("SELECT 1 FROM fix_refusals WHERE comp_id = ?", comp_id)
    database.execute("DELETE FROM fix_refusals WHERE comp_id = ?", comp_id)
    return len(rows)
