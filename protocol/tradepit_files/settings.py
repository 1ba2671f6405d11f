"""What the user may say about an order file, beyond its content."""

from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument

# Each format's name, in the order that settles a tie, with a sample row.
SAMPLES = {
    "native": "O,1,S,42,251.36",
    "words": "limit buy 10 99.00",
    "ladder": "10000,B,98,25500",
    "depth": "0,9:15:00,106.52,100,BID,LIMIT",
    "frames": "2027/01/04 09:30:00.250000,ETH/BTC,ask,0.031,1.5",
}
_DECIMALS = {"native": (2, 0), "words": (2, 0), "ladder": (0, 0), "depth": (8, 0), "frames": (8, 8)}


class Settings:
    """A plain class, since importing dataclasses takes longer than matching a small file."""

    def __init__(self) -> None:
        self.format: str | None = None
        self.encoding: str | None = None
        self.decimal_mark: str | None = None  # "." or ","
        self.date_order: str | None = None  # "dmy", "mdy" or "ymd"
        self.price_decimals: int | None = None
        self.quantity_decimals: int | None = None
        self.depth = 5
        self.sweep = False
        self.listed: dict[str, Instrument] = {}  # a server's instruments; "" is its first

    def instrument(
        self, format_name: str, symbol: str = "", first_symbol: str = DEFAULT_SYMBOL
    ) -> Instrument:
        """What a file's rows are read for. Rows with no symbol have "" here."""
        prices, quantities = _DECIMALS[format_name]
        listed = self.listed.get(symbol)
        if listed is not None and format_name == "native":  # its rows mean what a socket's would
            prices = max(prices, listed.price_decimals)
            quantities = max(quantities, listed.quantity_decimals)
        return Instrument(
            symbol or first_symbol,
            prices if self.price_decimals is None else self.price_decimals,
            quantities if self.quantity_decimals is None else self.quantity_decimals,
            "batch" if format_name == "frames" else "continuous",
        )
