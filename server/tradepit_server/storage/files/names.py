"""What a data folder's files are called, and how one is replaced, copied or found damaged."""

import errno
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from tradepit_protocol.errors import Failure
from tradepit_server.exchange.encoding import BadRecord, TooNew
from tradepit_server.storage.files.disk import Disk

# Each segment has up to three files, named after the number of its first batch.
JOURNAL = "journal"  # its batches
ARCHIVE = "archive"  # the trades and the accounts' reports that they gave
SNAPSHOT = "snapshot"  # the exchange just before them
MANIFEST = "manifest"
DRAFT = ".tmp"

PIECE_BYTES = 2**20  # read at a time

_NAME = re.compile(r"([0-9]{12,20})\.(journal|archive|snapshot)")


class Damage(Failure):
    def __init__(self, disk: Disk, name: str, offset: int | None, fault: str) -> None:
        self.name = name
        self.offset = offset or 0
        place = "" if offset is None else f" at byte {offset}"
        self.finding = f"{disk.path / name}{place}: {fault}"
        super().__init__(
            f"{self.finding}; restore a backup, "
            f"or run `tradepit journal repair {shlex.quote(str(disk.path))}`"
        )


def refusal(disk: Disk, name: str, offset: int | None, error: BadRecord) -> Failure:
    if isinstance(error, TooNew):  # no repair may cut that away
        return Failure(f"{disk.path / name}: {error}")
    return Damage(disk, name, offset, str(error))


@contextmanager
def reading(disk: Disk, name: str, offset: int | None = None) -> Iterator[None]:
    """Gives the place to any fault that is found inside."""
    try:
        yield
    except FileNotFoundError:
        raise Damage(disk, name, None, "it is missing") from None
    except BadRecord as error:
        raise refusal(disk, name, offset, error) from None


def name_of(first: int, kind: str) -> str:
    return f"{first:012}.{kind}"


def parse_name(name: str) -> tuple[int, str]:
    """The reverse of `name_of`; 0 and nothing for any other file."""
    found = _NAME.fullmatch(name)
    return (int(found[1]), found[2]) if found else (0, "")


def firsts_of(names: list[str], kind: str) -> list[int]:
    return sorted(first for first, its_kind in map(parse_name, names) if its_kind == kind)


def segments_among(names: list[str]) -> list[int]:
    return sorted({first for first, kind in map(parse_name, names) if kind})


def replace(disk: Disk, name: str, *parts: bytes) -> None:
    """After a crash the file is either as it was, or whole."""
    disk.create(name + DRAFT)
    offset = 0
    for part in parts:
        disk.write(name + DRAFT, offset, part)
        offset += len(part)
    disk.sync(name + DRAFT)
    if name in disk.names():  # the rename will destroy that one
        _read_back(disk, name + DRAFT, 0, b"".join(parts))
    disk.rename(name + DRAFT, name)
    disk.sync_folder()


def remove_drafts(disk: Disk, *kinds: str) -> None:
    for name in disk.names():
        meant = name.removesuffix(DRAFT)
        kind = MANIFEST if meant == MANIFEST else parse_name(meant)[1]
        if meant != name and kind in kinds:
            disk.remove(name)


def side_name(disk: Disk, name: str, label: str) -> str:
    taken = set(disk.names())
    return next(side for n in count(1) if (side := f"{name}.{label}-{n}") not in taken)


def copy_aside(disk: Disk, name: str, start: int, label: str) -> str:
    """Keep a file's bytes from `start` on in a side file. Returns the name of that.

    The caller is about to cut or replace the original, so the copy is read back first.
    """
    side = side_name(disk, name, label)
    disk.create(side)
    offsets = range(start, disk.size(name), PIECE_BYTES)
    for offset in offsets:
        disk.write(side, offset - start, disk.read(name, offset, PIECE_BYTES))
    disk.sync(side)
    disk.release(side)
    disk.sync_folder()
    for offset in offsets:
        _read_back(disk, side, offset - start, disk.read(name, offset, PIECE_BYTES))
    return side


def _read_back(disk: Disk, name: str, offset: int, written: bytes) -> None:
    if disk.read(name, offset, len(written)) != written:
        raise OSError(errno.EIO, "it does not read back as it was written", str(disk.path / name))
