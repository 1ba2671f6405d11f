"""One batch as bytes. Each names the checksum of the one before, so a log is one chain."""

import struct
from typing import NamedTuple
from zlib import crc32

from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.envelope import FORMAT, check_format

_CHECKSUM = struct.Struct("<I")  # it covers all that follows it in the frame
_HEAD = struct.Struct("<HQIQ")  # format, number, the checksum before, digest
HEAD_BYTES = _CHECKSUM.size + _HEAD.size


class Link(NamedTuple):
    """A place in the chain: just after the batch with this number and checksum."""

    number: int
    checksum: int


ORIGIN = Link(0, 0)


class Frame(NamedTuple):
    link: Link
    digest: int
    records: bytes
    format: int


def encode(after: Link, digest: int, records: bytes) -> tuple[bytes, Link]:
    """The batch that follows `after`, and its own link."""
    number = after.number + 1
    head = _HEAD.pack(FORMAT, number, after.checksum, digest)
    checksum = crc32(records, crc32(head))
    return b"".join((_CHECKSUM.pack(checksum), head, records)), Link(number, checksum)


def decode(after: Link, data: bytes) -> Frame:
    """Raises BadRecord unless `data` is whole and is the batch that follows `after`."""
    if len(data) < HEAD_BYTES:
        raise BadRecord("it is cut short")
    (checksum,) = _CHECKSUM.unpack_from(data)
    if checksum != crc32(memoryview(data)[_CHECKSUM.size :]):
        raise BadRecord("its checksum is wrong")
    version, number, before, digest = _HEAD.unpack_from(data, _CHECKSUM.size)
    check_format(version)
    if number != after.number + 1:
        raise BadRecord(f"batch {number} stands where batch {after.number + 1} should")
    if before != after.checksum:
        raise BadRecord(f"it follows another batch {after.number} than the one that is here")
    if digest >> 63:
        raise BadRecord("its digest is too large")
    return Frame(Link(number, checksum), digest, data[HEAD_BYTES:], version)
