"""Tells a browser or a TLS client from its first bytes, before any of them make a line."""

import re

_FOREIGN = re.compile(
    rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE|PRI) (/|\*|http)|CONNECT |\x16\x03[\0-\4]"
)
_ENOUGH_BYTES = 12


class Opening:
    def __init__(self) -> None:
        self.undecided = True
        self._seen = b""

    def is_foreign(self, more: bytes) -> bool:
        self._seen += more[:_ENOUGH_BYTES]
        foreign = _FOREIGN.match(self._seen) is not None
        self.undecided = not foreign and len(self._seen) < _ENOUGH_BYTES
        return foreign
