"""Makes a damaged folder open again, giving up as little as it can. It deletes nothing."""

from collections.abc import Callable, Iterator

from tradepit_protocol.errors import Failure
from tradepit_server.exchange import snapshot
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.folder import Folder, write_manifest
from tradepit_server.storage.files.names import (
    ARCHIVE,
    JOURNAL,
    MANIFEST,
    SNAPSHOT,
    Damage,
    copy_aside,
    name_of,
    parse_name,
    reading,
    segments_among,
    side_name,
)
from tradepit_server.storage.files.recovery import verify
from tradepit_server.storage.files.segment import HEADER_BYTES, begin_segment
from tradepit_server.storage.frame import ORIGIN

_LABEL = "damaged"


def repair(disk: Disk, now_us: int) -> Iterator[str]:
    """Says what it finds, does and loses, as it goes."""
    disk.lock()
    while damage := _first_damage(disk):
        yield f"found: {damage.finding}"
        if damage.name == MANIFEST:
            yield from _list_again(disk)
        else:
            yield from _mend(Folder(disk), damage, now_us)


def _mend(folder: Folder, damage: Damage, now_us: int) -> Iterator[str]:
    first, kind = parse_name(damage.name)
    if kind == SNAPSHOT:
        return _drop_snapshot(folder, first)
    if kind == ARCHIVE and folder.bases()[0] <= first:
        return _replay_again(folder, first)
    if any(later > first for later in folder.snapshots):
        return _drop_history(folder, first)
    return _cut(folder, first, damage.offset, now_us)


def _first_damage(disk: Disk) -> Damage | None:
    try:
        verify(Folder(disk))[0].engine.close()
    except Damage as damage:
        return damage
    return None


def _list_again(disk: Disk) -> Iterator[str]:
    yield from _keep(disk, MANIFEST)
    write_manifest(disk, segments_among(disk.names()), 0)
    yield "lost: nothing, unless the oldest or newest files went missing with the manifest"


def _drop_snapshot(folder: Folder, first: int) -> Iterator[str]:
    others = (other for other in folder.snapshots if other != first)
    if folder.segments[0] != 1 and not any(_is_sound(folder, other) for other in others):
        raise Failure(
            "there is no sound snapshot and the first batches are gone, "
            "so nothing can be recovered; restore a backup"
        )
    yield from _set_aside(folder.disk, lambda n, kind: (n, kind) == (first, SNAPSHOT))
    yield "lost: nothing; the next start replays the journal in its place"


def _is_sound(folder: Folder, first: int) -> bool:
    try:
        with reading(folder.disk, name_of(first, SNAPSHOT)):
            snapshot.check(folder.read_snapshot(first)[1])
    except Damage:
        return False
    return True


def _replay_again(folder: Folder, first: int) -> Iterator[str]:
    yield from _keep(folder.disk, name_of(first, ARCHIVE))
    yield from _set_aside(folder.disk, lambda n, kind: kind == SNAPSHOT and n > first)
    yield "lost: nothing; the next start writes the archive again from the journal"


def _drop_history(folder: Folder, last: int) -> Iterator[str]:
    """A later snapshot has the exchange itself."""
    kept = [first for first in folder.segments if first > last]
    write_manifest(folder.disk, kept, folder.synced_bytes)
    yield from _set_aside(folder.disk, lambda n, _: n <= last)
    yield f"lost: no order or position, but the trades and reports from before batch {kept[0]}"


def _cut(folder: Folder, first: int, offset: int, now_us: int) -> Iterator[str]:
    disk, name = folder.disk, name_of(first, JOURNAL)
    kept = [earlier for earlier in folder.segments if earlier <= first]
    yield from _keep(disk, name)  # first, because this is the step that needs room
    yield from _set_aside(disk, lambda n, _: n > first)
    if offset >= HEADER_BYTES:
        disk.truncate(name, offset)
        disk.sync(name)
    elif first == 1 or first in folder.snapshots:
        begin_segment(disk, ORIGIN if first == 1 else folder.read_snapshot(first)[0], now_us)
    else:
        yield from _set_aside(disk, lambda n, _: n == first)
        kept.pop()
    write_manifest(disk, kept, 0)
    yield "lost: every command from there on, acknowledged or not; their ids will be given again"


def _keep(disk: Disk, name: str) -> Iterator[str]:
    if name in disk.names():
        yield f"kept: {name} as {copy_aside(disk, name, 0, _LABEL)}"


def _set_aside(disk: Disk, chosen: Callable[[int, str], bool]) -> Iterator[str]:
    for name in sorted(disk.names(), reverse=True):
        first, kind = parse_name(name)
        if kind and chosen(first, kind):
            side = side_name(disk, name, _LABEL)
            disk.rename(name, side)
            disk.sync_folder()
            yield f"kept: {name} as {side}"
