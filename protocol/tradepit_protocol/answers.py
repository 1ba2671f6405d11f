"""The parts that many of the exchange's lines share, read from a line's fields."""

from tradepit_protocol.errors import Rejected


def settings(fields: list[str]) -> dict[str, str]:
    """The `key=value` fields among those of a line."""
    return dict(field.split("=", 1) for field in fields if "=" in field)


def read_reject(fields: list[str]) -> Rejected:
    return Rejected(printable(fields[2]), printable(",".join(fields[3:])))


def printable(text: str) -> str:
    """Text from a server, made harmless to a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)
