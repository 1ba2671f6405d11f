# Compiled by mypyc.
"""What staged output and the sockets' backlogs have in common: one limit, and shared bytes."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

LARGE_BYTES: Final = 16_384  # a piece of this size is passed on as it is, and never copied
TOO_MUCH: Final = "it had the largest backlog when all together passed max_total_output_bytes"


@mypyc_attr(allow_interpreted_subclasses=True)
class Backlogs:
    """The output of earlier batches that is still held. By default there is no limit on it."""

    def make_room(self, staged: int, largest: int) -> bool:
        """Drop backlogs larger than `largest` until so many staged bytes fit. Whether they do."""
        return True


@final
class SharedBytes:
    """Counts each piece once, however many hold it."""

    def __init__(self) -> None:
        self.size: i64 = 0
        self._holders: Final[dict[int, int]] = {}  # by the piece's identity

    def hold(self, piece: bytes) -> None:
        holders = self._holders.get(id(piece), 0)
        self._holders[id(piece)] = holders + 1
        if holders == 0:
            self.size += len(piece)

    def let_go(self, piece: bytes) -> None:
        holders = self._holders.pop(id(piece)) - 1
        if holders == 0:
            self.size -= len(piece)
        else:
            self._holders[id(piece)] = holders
