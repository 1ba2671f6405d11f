"""Copies a data folder while a server goes on writing to it.

The server only appends to the last journal, and never changes a finished file. But it removes old
snapshots and, with retention, old segments. So the few files that a start needs are all opened
first, which keeps them readable even once they are removed. The older history is then copied from
the newest back, as far as it is still there. The manifest is written last, and since a folder
without one is refused, a backup that was cut short never passes for a whole one.
"""

from contextlib import ExitStack, closing, suppress
from typing import BinaryIO, NamedTuple

from tradepit_protocol.errors import Failure
from tradepit_server.storage.files.disk import Disk, LocalDisk, disk_failure
from tradepit_server.storage.files.folder import Folder, write_manifest
from tradepit_server.storage.files.names import (
    ARCHIVE,
    JOURNAL,
    MANIFEST,
    PIECE_BYTES,
    SNAPSHOT,
    Damage,
    name_of,
    replace,
)
from tradepit_server.storage.files.segment import Segment

_ATTEMPTS = 100  # each fails only if the server changes the folder in just those moments


class _Moment(NamedTuple):
    folder: Folder
    manifest: bytes
    files: dict[str, BinaryIO]  # the snapshots, and the journals from the newest of them on


def back_up(source: Disk, path: str) -> None:
    """The copy has every batch that was written before the call. It is not verified here."""
    with closing(LocalDisk(path)) as target:
        if target.path.resolve().is_relative_to(source.path.resolve()):
            raise Failure(f"{path} is inside {source.path}; name a new folder elsewhere")
        try:
            existed = target.path.exists()
            if existed and not (target.path.is_dir() and set(target.names()) <= {"lost+found"}):
                raise Failure(f"{path} is there already; name a new or an empty folder")
            target.lock()
            try:
                _copy_folder(source, target)
            except BaseException:
                _take_back(target, existed)
                raise
        except OSError as error:
            raise disk_failure(target, "make a backup with", error) from None


def _copy_folder(source: Disk, target: Disk) -> None:
    with ExitStack() as stack:
        folder, manifest, files = _open_moment(source, stack)
        oldest = folder.bases()[-1]
        for first in reversed(folder.archived()):
            if not _copy_old_segment(source, target, first):
                break
            oldest = first
        segments = folder.segments[folder.segments.index(oldest) :]
        gone = {name_of(first, SNAPSHOT) for first in folder.snapshots if first < oldest}
        for name, file in files.items():
            if name not in gone:
                _copy(file, target, name)
    _cut_unfinished_batch(target, segments[-1], folder.synced_bytes)
    target.sync_folder()
    if segments == folder.segments:  # as it is, so that the release that wrote it can open it
        replace(target, MANIFEST, manifest)
    else:
        write_manifest(target, segments, folder.synced_bytes)


def _open_moment(source: Disk, stack: ExitStack) -> _Moment:
    for _ in range(_ATTEMPTS):
        try:
            with ExitStack() as attempt:
                manifest = _manifest_of(source)
                folder = Folder(source)
                base = folder.bases()[-1]
                names = [name_of(first, SNAPSHOT) for first in folder.snapshots]
                names += [name_of(first, JOURNAL) for first in folder.segments if first >= base]
                files: dict[str, BinaryIO] = {
                    name: attempt.enter_context(open(source.path / name, "rb")) for name in names
                }
                if manifest == _manifest_of(source):
                    stack.push(attempt.pop_all())
                    return _Moment(folder, manifest, files)
                fault: Exception = Failure(f"{source.path} changes too fast; try again")
        except (FileNotFoundError, Damage) as error:  # if it is real, it is there every time
            fault = error
    raise fault


def _manifest_of(source: Disk) -> bytes:
    return (source.path / MANIFEST).read_bytes()


def _copy_old_segment(source: Disk, target: Disk, first: int) -> bool:
    """False if retention has removed it meanwhile."""
    journal, archive = name_of(first, JOURNAL), name_of(first, ARCHIVE)
    try:
        with open(source.path / journal, "rb") as one, open(source.path / archive, "rb") as other:
            _copy(one, target, journal)
            _copy(other, target, archive)
    except FileNotFoundError:
        if first in Folder(source).segments:
            raise
        return False
    return True


def _copy(file: BinaryIO, target: Disk, name: str) -> None:
    """Up to its present size, or a busy journal might never end."""
    size = file.seek(0, 2)
    file.seek(0)
    target.create(name)
    for offset in range(0, size, PIECE_BYTES):
        target.write(name, offset, file.read(min(PIECE_BYTES, size - offset)))
    target.sync(name)
    target.release(name)


def _cut_unfinished_batch(target: Disk, first: int, synced_bytes: int) -> None:
    """The server may have been in the middle of writing one."""
    try:
        segment = Segment(target, first)
        for _ in segment.frames(synced_bytes):
            pass
    except Damage as damage:
        raise Failure(
            f"the copy is damaged, and so may the original be: {damage.finding}"
        ) from None
    if segment.torn_bytes:
        target.truncate(segment.name, segment.end)
        target.sync(segment.name)


def _take_back(target: Disk, existed: bool) -> None:
    with suppress(OSError):
        for name in set(target.names()) - {"lost+found"}:
            target.remove(name)
        if not existed:
            target.path.rmdir()
