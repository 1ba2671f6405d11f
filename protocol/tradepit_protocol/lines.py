# Compiled by mypyc.
"""Cuts a stream of bytes into blocks of whole lines."""

from typing import Final, final

from mypy_extensions import i64

MAX_LINE_BYTES: Final = 1024


@final
class Lines:
    """Of a line without end it keeps just enough to show that the line is too long."""

    def __init__(self) -> None:
        self.blocks: list[bytes] = []
        self.size: i64 = 0
        self._unfinished = b""
        self._skipping = False

    def feed(self, chunk: bytes) -> None:
        if self._skipping:
            end = chunk.find(b"\n")
            if end < 0:
                return
            chunk = chunk[end + 1 :]
            self._skipping = False
        if chunk.endswith(b"\n"):
            self._add(chunk)
            return
        whole = chunk.rfind(b"\n") + 1
        if whole > 0:
            self._add(chunk[:whole])
        self._unfinished += chunk[whole : whole + MAX_LINE_BYTES + 2]
        if len(self._unfinished) > MAX_LINE_BYTES + 1:  # one more, for the CR of a CRLF
            self._add(b"\n")
            self._skipping = True

    def finish(self) -> bool:
        """At the end of the input, make a line of what has no LF. False if there is none."""
        if not self._unfinished:
            return False
        self._add(b"\n")
        return True

    def take(self) -> bytes:
        """All the whole lines so far."""
        block = self.blocks[0] if len(self.blocks) == 1 else b"".join(self.blocks)
        self.blocks.clear()
        self.size = 0
        return block

    def _add(self, block: bytes) -> None:
        if self._unfinished:
            block = self._unfinished + block
            self._unfinished = b""
        self.blocks.append(block)
        self.size += len(block)
