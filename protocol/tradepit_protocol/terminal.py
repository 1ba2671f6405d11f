"""Keeps other people's text from steering a terminal or forging a line of a log."""


def visible(text: str) -> str:
    """The text with each character that does not print, an escape code for one, spelt out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
