"""The arguments that requests share: a number of levels and a symbol, in either order."""

from tradepit_protocol.errors import Rejected
from tradepit_server.engine.book import Book
from tradepit_server.engine.engine import Engine

DEFAULT_DEPTH = 5
MAX_DEPTH = 1000


def expect_none(words: list[str], usage: str) -> None:
    if any(words):
        raise Rejected("bad-command", f"write {usage}")


def read_book(engine: Engine, words: list[str], usage: str) -> Book | None:
    """The book that the one word names, if there is a word."""
    expect_none(words[1:], usage)
    return engine.books[engine.instruments.named(words[0]).index] if any(words) else None


def read_depth_and_book(engine: Engine, words: list[str], usage: str) -> tuple[int, Book | None]:
    """The depth is 0 if none is given."""
    symbols = [
        word for word in words if word[:1].isalpha() or engine.instruments.find(word.encode())
    ]
    numbers = [word for word in words if word and word not in symbols]
    expect_none(numbers[1:], usage)
    if numbers and not (numbers[0].isascii() and numbers[0].isdigit() and int(numbers[0]) > 0):
        raise Rejected("bad-command", f"write {usage} where N is from 1 to {MAX_DEPTH}")
    depth = int(numbers[0]) if numbers else 0
    if depth > MAX_DEPTH:
        raise Rejected("too-large", f"N is at most {MAX_DEPTH}; SUB,orders gives the whole book")
    return depth, read_book(engine, symbols, usage)
