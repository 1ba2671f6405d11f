"""Turns a file, however it was packed and encoded, into blocks of whole UTF-8 lines with LF."""

import codecs
import os
import stat
from collections.abc import Callable, Iterator
from io import RawIOBase
from itertools import chain

from tradepit_protocol.errors import Failure
from tradepit_protocol.lines import Lines

MAX_UNPACKING = 200  # This is a multiple of the packed size. Real order files stay below 20.
FREE_UNPACKING_BYTES = 16 << 20
MAX_SKIPPED_BYTES = 64 << 20  # An overlong line is a bad row, but one this long may never end.

_CHUNK_BYTES = 128 << 10
_GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "is a workbook or a zip archive; save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "is a workbook; save it as CSV"),
    (b"\xfd7zX", "is packed with xz; pipe it through xz -dc"),
    *((b"BZh%d1AY" % n, "is packed with bzip2; pipe it through bzip2 -dc") for n in range(1, 10)),
    (b"7z\xbc\xaf", "is a 7-Zip archive; unpack it"),
    (b"Rar!\x1a", "is a RAR archive; unpack it"),
    (b"PAR1\x15", "is a Parquet file; save it as CSV"),
    (b"SQLite format", "is an SQLite database; export the orders as CSV"),
    (b"%PDF-", "is a PDF document; get the orders as CSV"),
    (_GZIP, "is packed with gzip twice; pipe it through gzip -dc"),
    (b"\x28\xb5\x2f\xfd", "is packed with zstd; pipe it through zstd -dc"),
)


class Source:
    """Gives each block as soon as it has arrived, so that a slow pipe is answered at once."""

    def __init__(self, file: RawIOBase, name: str, encoding: str | None = None) -> None:
        status = os.fstat(file.fileno())
        self.name = name
        self.size_bytes = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.is_terminal = file.isatty()
        self.read_bytes = 0
        self.assumed_code_page = False
        self.on_chunk: Callable[[bytes], None] | None = None  # It gets each chunk as it was stored.
        self._file = file
        self._encoding = encoding

    def blocks(self) -> Iterator[bytes]:
        head, chunks = _peek(self._chunks())
        if head.startswith(_GZIP):
            head, chunks = _peek(self._unpack(chunks))
        for magic, advice in _NOT_TEXT:
            if head.startswith(magic):
                raise Failure(f"{self.name} {advice}")
        if head[257:262] == b"ustar" and b"\0" in head[:100]:
            raise Failure(f"{self.name} is a tar archive; unpack it, or pipe it through tar -xO")
        encoding = self._encoding_of(head)
        if encoding != "utf-8":
            chunks = _recode(chunks, encoding)
        for block in self._whole_lines(_with_lf(chunks)):
            yield block if block.isascii() else self._as_utf8(block)

    def _chunks(self) -> Iterator[bytes]:
        try:
            while (chunk := self._file.read(_CHUNK_BYTES)) != b"":
                if chunk is None:  # A pipe that was left non-blocking is empty, but has not ended.
                    os.set_blocking(self._file.fileno(), True)
                    continue
                self.read_bytes += len(chunk)
                if self.on_chunk is not None:
                    self.on_chunk(chunk)
                yield chunk
        except OSError as error:
            raise Failure(f"cannot read {self.name}: {error.strerror}") from None

    def _unpack(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        import zlib  # The gzip module's reader would wait for a full buffer.

        member = zlib.decompressobj(wbits=31)
        unpacked_bytes = 0
        try:
            for packed in chunks:
                while packed := packed.lstrip(b"\0") if member.eof else packed:
                    if member.eof:
                        member = zlib.decompressobj(wbits=31)
                    chunk = member.decompress(packed, _CHUNK_BYTES)
                    packed = member.unused_data if member.eof else member.unconsumed_tail
                    unpacked_bytes += len(chunk)
                    self._check_unpacking(unpacked_bytes, self.read_bytes - len(packed))
                    yield chunk
        except zlib.error:
            raise Failure(f"{self.name} is a damaged gzip file; get it again") from None
        if not member.eof:
            raise Failure(f"{self.name} is a gzip file that was cut short; get it again")

    def _check_unpacking(self, unpacked_bytes: int, packed_bytes: int) -> None:
        if unpacked_bytes > FREE_UNPACKING_BYTES + MAX_UNPACKING * packed_bytes:
            raise Failure(
                f"{self.name} unpacks to over {MAX_UNPACKING} times its size; "
                "if that is right, pipe it through gzip -dc"
            )

    def _encoding_of(self, head: bytes) -> str:
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if self._encoding is not None:
            return self._encoding
        even, odd = head[:256:2].count(0), head[1:256:2].count(0)
        if abs(even - odd) * 4 > len(head[:256]):  # In UTF-16, half of ASCII's bytes are zero.
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8"

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        lines = Lines()
        unended_bytes = 0
        for chunk in chunks:
            unended_bytes = 0 if b"\n" in chunk else unended_bytes + len(chunk)
            if unended_bytes > MAX_SKIPPED_BYTES:
                raise Failure(
                    f"{self.name} has a line of over {MAX_SKIPPED_BYTES >> 20} MiB, "
                    "so it is no order file"
                )
            lines.feed(chunk)
            if lines.size:
                yield lines.take()
        if lines.finish():
            yield lines.take()

    def _as_utf8(self, block: bytes) -> bytes:
        lines = block.replace(codecs.BOM_UTF8, b"").split(b"\n")
        for n, line in enumerate(lines):
            try:
                line.decode()
            except UnicodeDecodeError:
                lines[n] = line.decode("cp1252", "replace").encode()
                self.assumed_code_page = True
        return b"\n".join(lines)


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell what it is, and the whole again."""
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _recode(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    for text in codecs.iterdecode(chunks, encoding, "replace"):
        yield text.encode(errors="replace")


def _with_lf(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_cr = False
    for chunk in filter(None, chunks):
        rest = chunk.removeprefix(b"\n") if after_cr else chunk
        after_cr = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest
