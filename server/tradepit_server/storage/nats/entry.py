"""One message of the log: a journal frame whose records come behind the leader's note."""

import struct
from typing import NamedTuple

import msgspec

from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.envelope import FORMAT
from tradepit_server.storage import frame
from tradepit_server.storage.frame import Link

_BEFORE = struct.Struct("<I")  # the frame before's checksum, so that a reader can start anywhere
_NOTE_SIZE = struct.Struct("<H")


class Note(msgspec.Struct, frozen=True, array_like=True):
    writer: str  # new at every claim, so that no two servers write the same bytes
    leader: str  # the writer's address, which is empty once it has resigned
    history: str  # the exchange's history after this entry
    snapshot: int  # the number of the entry at which the newest snapshot was taken, or 0
    busy_s: float = 0  # the leader may be silent for so much longer, while it takes a snapshot


class Entry(NamedTuple):
    """A heartbeat, a claim and a resignation are entries without records."""

    after: Link
    link: Link  # its number is its sequence in the stream
    note: Note
    digest: int
    records: bytes
    data: bytes
    format: int = FORMAT


def make_entry(after: Link, note: Note, digest: int = 0, records: bytes = b"") -> Entry:
    packed = msgspec.msgpack.encode(note)
    framed, link = frame.encode(after, digest, _NOTE_SIZE.pack(len(packed)) + packed + records)
    return Entry(after, link, note, digest, records, _BEFORE.pack(after.checksum) + framed)


def read_entry(number: int, data: bytes) -> Entry:
    """Raises BadRecord."""
    try:
        after = Link(number - 1, *_BEFORE.unpack_from(data))
        link, digest, body, version = frame.decode(after, data[_BEFORE.size :])
        end = _NOTE_SIZE.size + _NOTE_SIZE.unpack_from(body)[0]
        note = msgspec.msgpack.decode(body[_NOTE_SIZE.size : end], type=Note)
    except (struct.error, msgspec.DecodeError):
        raise BadRecord("it is not a batch") from None
    return Entry(after, link, note, digest, body[end:], data, version)
