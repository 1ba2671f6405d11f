"""The bridge's one SQLite database, and the rule that nothing leaves before it is stored.

Whoever changes something names a function that will write it. Whoever has something to send names
a function that will send it. At the end of the loop's turn all the writers run in one transaction,
which is synced, and only then do the senders run. So neither the exchange nor a client ever sees
what a crash would undo, and a burst of orders costs one sync.
"""

import asyncio
import secrets
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tradepit_protocol.errors import Failure

FILE_NAME = "bridge.sqlite"
VERSION = 1  # A change to a table, or to a value that is packed into one, needs a new version.
_APPLICATION_ID = 0x54504252

_SCHEMA = """
CREATE TABLE identity (token TEXT NOT NULL);
CREATE TABLE accounts (
    key INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, history TEXT NOT NULL DEFAULT '',
    next_report INTEGER NOT NULL DEFAULT 0, next_ref INTEGER NOT NULL DEFAULT 1,
    next_event INTEGER NOT NULL DEFAULT 1);
CREATE TABLE requests (account INTEGER, serial INTEGER, request BLOB NOT NULL,
    PRIMARY KEY (account, serial)) WITHOUT ROWID;
CREATE TABLE orders (account INTEGER, serial INTEGER, id INTEGER NOT NULL, symbol TEXT NOT NULL,
    created TEXT NOT NULL, closed_by INTEGER, packed BLOB NOT NULL,
    PRIMARY KEY (account, serial)) WITHOUT ROWID;
CREATE INDEX orders_by_id ON orders (account, id);
CREATE TABLE client_ids (account INTEGER, client_id TEXT, serial INTEGER NOT NULL,
    event INTEGER NOT NULL, PRIMARY KEY (account, client_id)) WITHOUT ROWID;
CREATE TABLE events (account INTEGER, last INTEGER, events BLOB NOT NULL, UNIQUE (account, last));
CREATE TABLE fills (account INTEGER, event INTEGER, id INTEGER NOT NULL, symbol TEXT NOT NULL,
    created TEXT NOT NULL, order_id INTEGER NOT NULL, packed BLOB NOT NULL,
    PRIMARY KEY (account, event)) WITHOUT ROWID;
CREATE TABLE candles (symbol TEXT, span_ms INTEGER, start_ms INTEGER, packed BLOB NOT NULL,
    PRIMARY KEY (symbol, span_ms, start_ms)) WITHOUT ROWID;
CREATE TABLE fix_sessions (
    key INTEGER PRIMARY KEY, account TEXT NOT NULL, comp_id TEXT NOT NULL,
    next_in INTEGER NOT NULL, next_out INTEGER NOT NULL, known_from INTEGER NOT NULL,
    next_event INTEGER NOT NULL, UNIQUE (account, comp_id));
CREATE TABLE fix_messages (session INTEGER, last INTEGER, messages BLOB NOT NULL,
    UNIQUE (session, last));
CREATE TABLE fix_refusals (comp_id TEXT NOT NULL);
"""


class Database:
    """Without a folder it is in memory."""

    def __init__(self, folder: Path | None) -> None:
        self._loop = asyncio.get_running_loop()
        self.failed: asyncio.Future[Failure] = self._loop.create_future()
        self._writers: dict[Callable[[], None], None] = {}
        self._senders: dict[Callable[[], None], None] = {}
        self._commit_due = False
        self._closed = False
        self._path = folder / FILE_NAME if folder else ":memory:"
        try:
            if folder is not None:
                folder.mkdir(parents=True, exist_ok=True)
            self._sql = sqlite3.connect(self._path, timeout=0)
            try:
                self.token: str = self._prepare()  # No other store has the same one.
            except BaseException:
                self._sql.close()
                raise
        except OSError as error:
            raise Failure(f"cannot use {folder} for --data: {error.strerror}") from None
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise Failure(f"another bridge uses {folder}; give each its own --data") from None
            raise Failure(f"cannot open {self._path}: {error}") from None

    def changed(self, write: Callable[[], None]) -> None:
        """Have `write` run once, in the next transaction."""
        self._writers[write] = None
        if not self._commit_due:
            self._commit_soon()

    def after_commit(self, send: Callable[[], None]) -> None:
        """Have `send` run once, when all changes so far are stored. It must change nothing."""
        self._senders[send] = None
        if not self._commit_due:
            self._commit_soon()

    async def committed(self) -> None:
        """Wait until all changes so far are stored."""
        if self._commit_due or self.failed.done():
            stored = asyncio.Event()
            self.after_commit(stored.set)
            await stored.wait()

    def execute(self, statement: str, *values: object) -> list[Any]:
        """The rows do not show a change whose writer has yet to run."""
        try:
            return self._sql.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._fail(error) from None

    def execute_each(self, statement: str, rows: list[Any]) -> None:
        """Only a writer may call this."""
        if rows:
            self._sql.executemany(statement, rows)

    def commit(self) -> None:
        self._commit_due = False
        if self._closed or self.failed.done():
            return
        writers, senders = self._writers, self._senders
        self._writers, self._senders = {}, {}
        try:
            for write in writers:
                write()
            self._sql.commit()
        except Exception as error:
            self._fail(error)
            return
        for send in senders:
            send()

    def close(self) -> None:
        self.commit()
        self._closed = True
        self._sql.close()

    def _commit_soon(self) -> None:
        self._commit_due = True
        self._loop.call_soon(self.commit)

    def _fail(self, error: Exception) -> Failure:
        """From now on nothing is stored and nothing is sent, and the bridge stops."""
        failure = Failure(f"cannot use {self._path}: {error}; all that was sent is stored")
        if not self.failed.done():
            self.failed.set_result(failure)
        return failure

    def _prepare(self) -> str:
        execute = self._sql.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        [application] = execute("PRAGMA application_id").fetchone()
        [version] = execute("PRAGMA user_version").fetchone()
        empty = not execute("SELECT 1 FROM sqlite_master").fetchone()
        if not empty and application != _APPLICATION_ID:
            raise Failure(f"{self._path} is not a bridge's store; give another --data")
        if not empty and version > VERSION:
            raise Failure(
                f"{self._path} has version {version}, and this release reads up to {VERSION}; "
                "use the release that wrote it"
            )
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA fullfsync = ON")  # On macOS a plain sync stops at the drive's cache.
        if empty:
            self._sql.executescript(
                f"BEGIN; {_SCHEMA} INSERT INTO identity VALUES ('{secrets.token_hex(4)}');"
                f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};"
                "COMMIT"
            )
        self._sql.executescript("BEGIN EXCLUSIVE; COMMIT")  # This takes the lock, which is kept.
        return str(execute("SELECT token FROM identity").fetchone()[0])
