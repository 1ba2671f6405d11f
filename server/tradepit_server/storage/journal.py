"""What the sequencer and a journal ask of each other, and the journal that keeps nothing."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

from tradepit_server.exchange.archive import Archive, MemoryArchive
from tradepit_server.exchange.exchange import Batch, Exchange
from tradepit_server.exchange.snapshot import new_exchange

T = TypeVar("T")

EMPTY_BATCH = Batch(b"", 0, [], [])


class Sequencing(Protocol):
    """A journal's only way to the exchange that it has opened."""

    stopping: bool

    def between_batches(self, job: Callable[[], T]) -> Awaitable[T]:
        """Run a job while the exchange is just as the last commit left it."""

    async def lead(self, takeover: bool = False) -> None:
        """Begin a new history, and take orders from here on."""

    def follow(self, leader: str) -> None:
        """Name the server that leads, or none."""

    def end_account_sessions(self) -> None:
        """A job calls this before it applies another history's first batch."""


class Deposed(Exception):
    """This server's exchange may differ from the log, and must be recovered. The text says why."""


class Journal(ABC):
    archive: Archive
    keeps_records = True
    commits_at_once = False  # whether it has `commit_at_once`

    @abstractmethod
    async def open(self) -> Exchange:
        """Recover the exchange. It is called again after `Deposed`."""

    async def start(self, sequencer: Sequencing) -> None:
        """Return once the exchange can serve clients, as its leader or as a standby."""
        await sequencer.lead()

    async def run(self, sequencer: Sequencing) -> None:  # noqa: B027
        """Work that goes on beside the sequencer. If this raises, the server stops."""

    @abstractmethod
    async def commit(self, batch: Batch) -> None:
        """Make the batch durable and add it to the archive, or raise Failure or Deposed.

        Until this returns, the exchange stays as the batch left it.
        """

    def commit_at_once(self, batch: Batch) -> None:
        """The same with no waiting, so that a lone command need not wake the sequencer's task."""
        raise NotImplementedError

    def heartbeat(self) -> Batch | None:
        """Committed in place of a batch that changed nothing, to prove that this server leads."""
        return None

    async def resign(self) -> None:  # noqa: B027
        """Called at a clean stop, once the last batch is committed."""

    @abstractmethod
    async def close(self, clean: bool) -> None:
        """If `clean`, the exchange is as the last commit left it."""

    def lag(self) -> int:
        """How many batches this server is behind the log. Only a standby can be."""
        return 0

    @abstractmethod
    def describe(self) -> str:
        """Say where the exchange is kept, for the start-up message."""


class NoJournal(Journal):
    keeps_records = False
    commits_at_once = True

    def __init__(self, max_resend_bytes: int) -> None:
        self.archive = self._archive = MemoryArchive(max_resend_bytes)

    async def open(self) -> Exchange:
        return new_exchange()

    async def commit(self, batch: Batch) -> None:
        self.commit_at_once(batch)

    def commit_at_once(self, batch: Batch) -> None:
        self._archive.add(batch.reports)

    async def close(self, clean: bool) -> None:
        pass

    def describe(self) -> str:
        return "the exchange starts empty and lives in memory; --data DIR would keep it"
