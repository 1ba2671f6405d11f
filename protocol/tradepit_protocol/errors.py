# Compiled by mypyc.
"""The two ways in which tradepit says no."""


class Rejected(Exception):
    """A command was refused and changed nothing. The text says how to mend it."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text

    def __str__(self) -> str:
        return f"{self.code}: {self.text}"


class UnknownSymbol(Rejected):
    """Carries the symbol, so that a reader of files can list it and try again."""

    def __init__(self, symbol: str) -> None:
        super().__init__("unknown-symbol", f"{symbol} is not listed; SYMBOLS shows what is")
        self.symbol = symbol


class Failure(Exception):
    """An expected failure, such as a taken port: one clear line and exit status 1."""
