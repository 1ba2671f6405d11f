# Compiled by mypyc.
"""A binary heap whose entries know their place, so that any of them can be moved or taken out."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

EMPTY: Final = 2**63 - 1  # the lowest key of a heap that has no entry


@final
@mypyc_attr(acyclic=True)  # unseen by the cycle collector: its item must let go of it by hand
class HeapEntry:
    def __init__(self, key: i64, tie: i64, item: object) -> None:
        self.key = key
        self.tie = tie  # of two entries with one key, the lower comes first
        self.item: Final = item
        self.place: i64 = 0

    def precedes(self, other: "HeapEntry") -> bool:
        return self.key < other.key or (self.key == other.key and self.tie < other.tie)


@final
@mypyc_attr(acyclic=True)
class Heap:
    def __init__(self) -> None:
        self.entries: Final[list[HeapEntry]] = []
        self.lowest_key: i64 = EMPTY

    def first(self) -> object:
        """The item with the lowest key. The heap must not be empty."""
        return self.entries[0].item

    def add(self, entry: HeapEntry) -> None:
        self.entries.append(entry)
        self._settle(entry, len(self.entries) - 1)

    def remove(self, entry: HeapEntry) -> None:
        last = self.entries.pop()
        if last is not entry:
            self._settle(last, entry.place)
        elif len(self.entries) == 0:
            self.lowest_key = EMPTY

    def move(self, entry: HeapEntry, key: i64) -> None:
        if key != entry.key:
            entry.key = key
            self._settle(entry, entry.place)

    def _settle(self, entry: HeapEntry, place: i64) -> None:
        """Put the entry where it belongs, starting from a place that is free."""
        entries = self.entries
        while place > 0 and entry.precedes(entries[(place - 1) >> 1]):
            self._put(entries[(place - 1) >> 1], place)
            place = (place - 1) >> 1
        size: i64 = len(entries)
        while 2 * place + 1 < size:
            child = 2 * place + 1
            if child + 1 < size and entries[child + 1].precedes(entries[child]):
                child += 1
            if not entries[child].precedes(entry):
                break
            self._put(entries[child], place)
            place = child
        self._put(entry, place)
        self.lowest_key = entries[0].key

    def _put(self, entry: HeapEntry, place: i64) -> None:
        self.entries[place] = entry
        entry.place = place
