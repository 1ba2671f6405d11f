"""The journal's storage: one flat folder. A test puts a faulty disk in its place."""

import asyncio
import errno
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from io import FileIO
from pathlib import Path
from typing import Protocol

from tradepit_protocol.errors import Failure

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_NOT_OFFERED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL)


class Disk(Protocol):
    """Faults are OSErrors. Power loss may undo any change until it has been synced."""

    path: Path

    def lock(self) -> None:
        """Make the folder if need be, and keep other writers out until `close`."""

    def names(self) -> list[str]: ...

    def size(self, name: str) -> int: ...

    def read(self, name: str, offset: int, size: int) -> bytes: ...

    def create(self, name: str) -> None:
        """Make an empty file, whether or not there was one."""

    def write(self, name: str, offset: int, data: bytes) -> None: ...

    def truncate(self, name: str, size: int) -> None: ...

    def sync(self, name: str) -> None:
        """Make a file's contents durable. Its name needs `sync_folder`."""

    def release(self, name: str) -> None:
        """Close a file that will not be written again soon."""

    def rename(self, name: str, new_name: str) -> None: ...

    def remove(self, name: str) -> None: ...

    def sync_folder(self) -> None: ...

    def aside(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Do slow work off the event loop. Two pieces of work may run at once."""

    def close(self) -> None: ...


class LocalDisk:
    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self._files: dict[str, FileIO] = {}
        self._worker = ThreadPoolExecutor(2, "journal")  # a slow commit waits for no chore

    def lock(self) -> None:
        new = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for folder in new:
            _sync_folder(folder.parent)
        lock = self._files["lock"] = FileIO(self.path / "lock", "a")
        try:
            if sys.platform == "win32":
                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise Failure(f"{self.path} is in use by another tradepit; stop that first") from None

    def names(self) -> list[str]:
        return os.listdir(self.path)

    def size(self, name: str) -> int:
        return (self.path / name).stat().st_size

    def read(self, name: str, offset: int, size: int) -> bytes:
        with open(self.path / name, "rb") as file:
            file.seek(offset)
            return file.read(size)

    def create(self, name: str) -> None:
        self.release(name)
        self._files[name] = FileIO(self.path / name, "w")

    def write(self, name: str, offset: int, data: bytes) -> None:
        file = self._file(name)
        file.seek(offset)
        written = file.write(data)
        while written < len(data):  # on a disk that is filling up, the next one says why
            written += file.write(memoryview(data)[written:])

    def truncate(self, name: str, size: int) -> None:
        self._file(name).truncate(size)

    def sync(self, name: str) -> None:
        if sys.platform == "linux":
            os.fdatasync(self._file(name))
        else:
            _sync_fully(self._file(name).fileno())

    def release(self, name: str) -> None:
        if file := self._files.pop(name, None):
            file.close()

    def rename(self, name: str, new_name: str) -> None:
        self.release(name)
        self.release(new_name)
        os.replace(self.path / name, self.path / new_name)

    def remove(self, name: str) -> None:
        self.release(name)
        os.remove(self.path / name)

    def sync_folder(self) -> None:
        _sync_folder(self.path)

    def aside(self, work: Callable[[], None]) -> asyncio.Future[None]:
        return asyncio.wrap_future(self._worker.submit(work))

    def close(self) -> None:
        self._worker.shutdown()
        while self._files:
            self._files.popitem()[1].close()

    def _file(self, name: str) -> FileIO:
        file = self._files.get(name)
        if file is None:
            file = self._files[name] = FileIO(self.path / name, "r+")
        return file


def disk_failure(disk: Disk, doing: str, error: OSError) -> Failure:
    reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
    return Failure(f"cannot {doing} {error.filename or disk.path}: {reason}")


def _sync_fully(descriptor: int) -> None:
    """On macOS fsync stops at the drive's cache, but some volumes offer nothing better."""
    if sys.platform == "darwin":
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _NOT_OFFERED:  # after a real fault, fsync might seem to succeed
                raise
    os.fsync(descriptor)


def _sync_folder(path: Path) -> None:
    if sys.platform != "win32":
        folder = os.open(path, os.O_RDONLY)
        try:
            _sync_fully(folder)
        finally:
            os.close(folder)
