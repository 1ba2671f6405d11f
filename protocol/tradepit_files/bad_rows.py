"""Reports bad rows, so that no fault floods the screen."""

from collections.abc import Callable

MAX_SHOWN = 100
_LINES_LISTED = 5


class BadRows:
    """A fault of the whole file is shown once: one that a flag mends, or that all rows have.

    Whether all have it is known only at the end, so until a good row is seen repeats are held back.
    """

    def __init__(self, name: str, say: Callable[[str], None]) -> None:
        self.count = 0
        self._name = name
        self._say = say
        self._shown = 0
        self._first_lines: dict[str, int] = {}  # It has the line of each fault that was shown.
        self._held: list[tuple[int, str]] = []
        self._repeats: dict[int, list[int]] = {}  # Some lines repeat the fault of each of these,
        self._repeat_counts: dict[int, int] = {}  # and this many do in all.

    def add(self, line: int, text: str, any_good_row: bool, typed: bool) -> None:
        """A row that was `typed` at a terminal always gets its answer."""
        self.count += 1
        if any_good_row:
            self._release()
        first = self._first_lines.get(_fault(text))
        if typed:
            self._say(f"{self._name}:{line}: {text}")
            self._shown += 1
        elif first is not None and "--" in _fault(text):
            self._repeat_counts[first] = self._repeat_counts.get(first, 0) + 1
            if self._repeat_counts[first] <= _LINES_LISTED:
                self._repeats.setdefault(first, []).append(line)
        elif first is None or any_good_row:
            self._show(line, text)
        elif len(self._held) < MAX_SHOWN:
            self._held.append((line, text))

    def close(self, any_good_row: bool) -> None:
        if not any_good_row and self.count > 1:
            self._say(f"tradepit: none of the {self.count:,} rows of {self._name} could be read")
            return
        self._release()
        for first, count in self._repeat_counts.items():
            lines = ", ".join(map(str, self._repeats[first])) + "..." * (count > _LINES_LISTED)
            rows = "1 more row has" if count == 1 else f"{count:,} more rows have"
            self._say(f"tradepit: {rows} the fault of {self._name}:{first}, at {lines}")
        if rest := self.count - self._shown - sum(self._repeat_counts.values()):
            self._say(f"tradepit: {self._name} has {rest:,} more bad row{'s' * (rest > 1)}")

    def _release(self) -> None:
        for line, text in self._held:
            self._show(line, text)
        self._held.clear()

    def _show(self, line: int, text: str) -> None:
        if self._shown < MAX_SHOWN:
            self._shown += 1
            self._first_lines.setdefault(_fault(text), line)
            self._say(f"{self._name}:{line}: {text}")


def _fault(text: str) -> str:
    """The advice at the end of a message, which unlike its start has none of the row's values."""
    return text.rpartition("; ")[2]
