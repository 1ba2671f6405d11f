"""Wraps stored bytes with their kind, format version, size and checksum.

No release changes this wrapping, so any of them can tell a newer format from damage.
"""

import struct
from zlib import crc32

from tradepit_server.exchange.encoding import BadRecord, TooNew

FORMAT = 2

_HEAD = struct.Struct("<8sIQ")  # kind, format, size of the contents
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _HEAD.size + _CHECKSUM.size


def wrap(kind: bytes, contents: bytes) -> bytes:
    head = _HEAD.pack(kind, FORMAT, len(contents))
    return b"".join((head, _CHECKSUM.pack(crc32(contents, crc32(head))), contents))


def unwrap(kind: bytes, data: bytes) -> memoryview:
    """The contents of the envelope with which `data` begins."""
    if len(data) < HEAD_BYTES:
        raise BadRecord("it is cut short")
    found, version, size = _HEAD.unpack_from(data)
    contents = memoryview(data)[HEAD_BYTES : HEAD_BYTES + size]
    if found != kind:
        raise BadRecord(f"it does not begin with {kind.decode()}")
    if len(contents) < size:
        raise BadRecord("it is cut short")
    if _CHECKSUM.unpack_from(data, _HEAD.size)[0] != crc32(contents, crc32(data[: _HEAD.size])):
        raise BadRecord("its checksum is wrong")
    check_format(version)
    return contents


def check_format(version: int) -> None:
    if version > FORMAT:
        raise TooNew(f"it has format {version} and this release reads {FORMAT}; upgrade tradepit")
