"""What the user may say about an order file, beyond its content."""

from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument

# Each format's name, with a sample row. A table has no rows of one shape.
SAMPLES = {
    "native": "O,1,S,42,251.36",
    "words": "limit buy 10 99.00",
    "ladder": "10000,B,98,25500",
    "depth": "0,9:15:00,106.52,100,BID,LIMIT",
    "frames": "2027/01/04 09:30:00.250000,ETH/BTC,ask,0.031,1.5",
}
FORMATS = (*SAMPLES, "table")
MORE_DECIMALS = "--{}-decimals N allows more"
_DECIMALS = {"native": (2, 0), "words": (2, 0), "ladder": (0, 0), "depth": (8, 0)}


class FileSettings:
    """A plain class, since importing dataclasses takes longer than matching a small file."""

    def __init__(self) -> None:
        self.format: str | None = None
        self.columns: list[str] = []  # They take the place of a header's names.
        self.encoding: str | None = None
        self.decimal_mark: str | None = None  # It is "." or ",".
        self.date_order: str | None = None  # It is "dmy", "mdy" or "ymd".
        self.price_decimals: int | None = None
        self.quantity_decimals: int | None = None
        self.depth = 5
        self.sweep = False
        self.server_instruments: dict[str, Instrument] = {}  # The key "" has the server's first.

    def instrument(
        self, format_name: str, symbol: str = "", first_symbol: str = DEFAULT_SYMBOL
    ) -> Instrument:
        """The instrument in whose decimals a symbol's rows are read. No symbol is "" here."""
        prices, quantities = _DECIMALS.get(format_name, (8, 8))
        listed = self.server_instruments.get(symbol)
        if listed is not None and format_name == "native":
            # A native row means what the same line would mean on a socket.
            prices = max(prices, listed.price_decimals)
            quantities = max(quantities, listed.quantity_decimals)
        return Instrument(
            symbol or first_symbol,
            prices if self.price_decimals is None else self.price_decimals,
            quantities if self.quantity_decimals is None else self.quantity_decimals,
            "batch" if format_name == "frames" else "continuous",
        )
