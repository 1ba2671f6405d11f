"""Whether this installation's hot path is compiled, and if not, why."""

import os

from tradepit_protocol import parser

VERSION = "0.2.0"
COMPILED = not parser.__file__.endswith(".py")


def slow_warning() -> str:
    try:
        with open(os.path.join(os.path.dirname(__file__), "not-compiled.txt")) as note:
            reason = note.read().strip()
    except OSError:
        reason = "it is running from its source files"
    return f"the engine is not compiled, so it is about twenty times slower: {reason}"
