"""A server's start on a data folder: recover the exchange, then make the folder fit to go on."""

import logging
from typing import NamedTuple

from tradepit_server.exchange.exchange import Exchange
from tradepit_server.storage.files.archive import FileArchive
from tradepit_server.storage.files.disk import Disk
from tradepit_server.storage.files.folder import Folder, write_manifest
from tradepit_server.storage.files.names import (
    ARCHIVE,
    JOURNAL,
    MANIFEST,
    SNAPSHOT,
    copy_aside,
    remove_drafts,
)
from tradepit_server.storage.files.recovery import check_recent_history, replayed
from tradepit_server.storage.files.segment import HEADER_BYTES, Segment, begin_segment
from tradepit_server.storage.frame import ORIGIN

log = logging.getLogger("tradepit")


class Opened(NamedTuple):
    exchange: Exchange
    archive: FileArchive
    segments: list[int]
    segment: Segment  # the last segment, to which batches are added
    base: int  # the segment from which the replay began
    replayed_bytes: int


def open_folder(disk: Disk, now_us: int) -> Opened:
    disk.lock()
    folder = Folder(disk)
    if not folder.segments:
        write_manifest(disk, [], 0)  # first, so that a journal without one is always a fault
        folder.segments.append(begin_segment(disk, ORIGIN, now_us).first)
    folder.check_nothing_missing()
    check_recent_history(folder)
    try:
        opened = _recover(folder)
        opened.archive.publish()
    finally:
        remove_drafts(disk, ARCHIVE)  # the replay writes these
    remove_drafts(disk, JOURNAL, SNAPSHOT, MANIFEST)  # only now is it known that none is needed
    _secure(disk, opened.segment)
    write_manifest(disk, folder.segments, opened.segment.synced)
    return opened


def _recover(folder: Folder) -> Opened:
    disk, base = folder.disk, folder.bases()[-1]
    exchange = folder.exchange_before(base)
    archive = FileArchive(disk, folder.archived(), base, exchange)
    replayed_bytes = 0
    for segment, batches in replayed(folder, base, exchange):
        if segment.first != base:
            archive.turn(segment.first, exchange)
            archive.finish_previous()
        for batch in batches:
            archive.open.add(batch)
        replayed_bytes += segment.end - HEADER_BYTES
    return Opened(exchange, archive, folder.segments, segment, base, replayed_bytes)


def _secure(disk: Disk, segment: Segment) -> None:
    """Clients are about to be told what was replayed, so all of it has to be durable."""
    if segment.torn_bytes:
        side = copy_aside(disk, segment.name, segment.end, "torn")
        disk.truncate(segment.name, segment.end)
        log.warning(
            "%s has a torn tail after batch %d; its %d bytes are moved to %s",
            disk.path / segment.name,
            segment.link.number,
            segment.torn_bytes,
            side,
        )
    segment.write_again()
    disk.sync(segment.name)
    disk.sync_folder()
    segment.synced = segment.end
