"""FIX's tag=value encoding: bytes to messages, and back.

Text is held as Latin-1, so one character is one byte and any value goes back out as it came in.
"""

import re
import time
import zlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache

from tradepit_bridge.fix import tags

VERSION = "FIX.4.4"
MAX_BODY_BYTES = 16_384

Field = tuple[str, str]

_START = b"8=FIX"
_HEAD = re.compile(rb"8=FIX[T.\d]{0,12}\x019=(\d{1,12})\x01")
_MAX_HEAD_BYTES = 33
_TRAILER = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_MAX_TRAILER_BYTES = 13
_ALL_BUT_MARKS = bytes(set(range(256)) - set(b"=\x01"))
_MAX_PLAIN_BYTES = 1024  # This bounds what the cache of tags can hold.
_TAG = re.compile(r"(-?[0-9]{1,9})=")
# The value of a data field may hold SOH, so the field before it gives its length.
_DATA_TAG_AFTER = {"93": "89"} | {
    str(tag): str(tag + 1)
    for tag in (90, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445, 618, 621)
}


class Garbled(Exception):
    """Bytes that are not a message have been skipped."""


class TooLarge(Exception):
    """A message's BodyLength is past the limit."""


class Message(dict[str, str]):
    """The last value of each tag. The two lists have every field but the CheckSum, in order."""

    __slots__ = ("all_tags", "all_values")
    all_tags: tuple[str, ...]
    all_values: Sequence[str]

    @property
    def fields(self) -> list[Field]:
        return list(zip(self.all_tags, self.all_values, strict=True))

    def every(self, wanted: str) -> list[str]:
        return [value for tag, value in self.fields if tag == wanted]


class Decoder:
    """Cuts a stream into messages.

    A message runs from `8=FIX` to the first CheckSum at or after the end that its BodyLength
    gives. So a length that is too long costs the next message too, which a resend then mends.
    """

    def __init__(self) -> None:
        self._data = b""
        self._at = 0

    def feed(self, data: bytes) -> None:
        self._data = self._data[self._at :] + data
        self._at = 0

    def unread_bytes(self) -> int:
        return len(self._data) - self._at

    def next(self) -> Message | None:
        """None if more bytes are needed. After Garbled, the next call goes on behind the fault."""
        data, start = self._data, self._at
        head = _HEAD.match(data, start)
        if head is None:
            self._skip_to_a_start()
            return None
        length = int(head[1])
        if length > MAX_BODY_BYTES:
            self._at = head.end()
            raise TooLarge
        end = head.end() + length
        trailer = _TRAILER.search(data, end - 1, end + MAX_BODY_BYTES)
        if trailer is None:
            if len(data) < end + MAX_BODY_BYTES:
                return None
            self._at = end + MAX_BODY_BYTES - _MAX_TRAILER_BYTES
            raise Garbled("it has no CheckSum (10)")
        self._at = trailer.end()
        if trailer.start() != end - 1:
            raise Garbled("its BodyLength (9) is wrong")
        raw = data[start:end]
        if trailer[1] != b"%03d" % _checksum(raw):
            raise Garbled("its CheckSum (10) is wrong")
        return _read(raw)

    def _skip_to_a_start(self) -> None:
        """Returns only if what is unread may yet become the head of a message."""
        data, start = self._data, self._at
        opening = data[start : start + _MAX_HEAD_BYTES]
        begun = _START.startswith(opening[: len(_START)])
        if begun and len(opening) < _MAX_HEAD_BYTES and opening.count(1) < 2:
            return
        found = data.find(_START, start + 1)
        self._at = found if found >= 0 else max(start + 1, len(data) - len(_START) + 1)
        raise Garbled("it does not begin with BeginString (8) and BodyLength (9)")


def _read(raw: bytes) -> Message:
    """Nearly always no value holds a `=` or an SOH, and then one split finds every field."""
    text, marks = raw.decode("latin-1"), raw.translate(None, _ALL_BUT_MARKS)
    parts = text.replace("=", "\x01").split("\x01")
    sequence = tuple(parts[:-1:2])
    values: Sequence[str] = parts[1::2]
    if marks != b"=\x01" * len(values) or len(raw) > _MAX_PLAIN_BYTES or not _are_plain(sequence):
        sequence, values = zip(*_read_field_by_field(text), strict=True)
    if sequence[2:3] != (tags.MSG_TYPE,):
        raise Garbled("its third field is not MsgType (35)")
    message = Message(zip(sequence, values, strict=True))
    message.all_tags, message.all_values = sequence, values
    return message


@lru_cache(maxsize=1024)
def _are_plain(sequence: tuple[str, ...]) -> bool:
    return all(_TAG.fullmatch(f"{tag}=") and tag not in _DATA_TAG_AFTER for tag in sequence)


def _read_field_by_field(text: str) -> list[Field]:
    fields: list[Field] = []
    at = 0
    while at < len(text):
        tag = _TAG.match(text, at)
        if tag is None:
            raise Garbled("a field is not tag=value")
        end = text.index("\x01", tag.end())
        if fields and _DATA_TAG_AFTER.get(fields[-1][0]) == tag[1]:
            length = whole_number(fields[-1][1])
            if length is None or not text.startswith("\x01", end := tag.end() + length):
                raise Garbled("the length of a data field is wrong")
        fields.append((tag[1], text[tag.end() : end]))
        at = end + 1
    return fields


def write_fields(fields: Mapping[str, object]) -> str:
    """A field that is None or empty is left out, since FIX has no empty values."""
    return "".join([f"{tag}={value}\x01" for tag, value in fields.items() if value or value == 0])


def frame(fields: str) -> bytes:
    """A whole message, from its fields that begin with MsgType."""
    raw = f"8={VERSION}\x019={len(fields)}\x01{fields}".encode("latin-1")
    return b"%s10=%03d\x01" % (raw, _checksum(raw))


def _checksum(raw: bytes) -> int:
    """Adler-32 holds the sum of the bytes, if they are too few to reach its modulus."""
    return (zlib.adler32(raw, 0) if len(raw) <= 256 else sum(raw)) & 255


def write_text(text: str) -> str:
    """Any text as a value: in UTF-8, with no SOH."""
    return text.replace("\x01", " ").encode(errors="replace").decode("latin-1")


def read_text(value: str) -> str:
    """A value as UTF-8 if it is that, and otherwise as Latin-1, which is FIX's own."""
    try:
        return value.encode("latin-1").decode()
    except UnicodeDecodeError:
        return value


def whole_number(value: str) -> int | None:
    return int(value) if value.isascii() and value.isdigit() and len(value) <= 18 else None


def write_time(seconds: float) -> str:
    return _write_millisecond(int(seconds * 1000))


def read_time(value: str) -> float | None:
    """The seconds since 1970 of a UTCTimestamp that has the right form, if there is such a time."""
    second = _read_second(value[:17])
    return None if second is None else second + float(value[17:] or 0)


@lru_cache(maxsize=4)
def _write_millisecond(ms: int) -> str:
    return time.strftime(f"%Y%m%d-%H:%M:%S.{ms % 1000:03}", time.gmtime(ms // 1000))


@lru_cache(maxsize=64)
def _read_second(text: str) -> float | None:
    try:
        minute = datetime.strptime(text[:14], "%Y%m%d-%H:%M").replace(tzinfo=UTC)
    except ValueError:
        return None
    return minute.timestamp() + int(text[15:])
