"""Whether a server's instruments can carry a file, and if not, the config that would."""

from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import DEFAULT_SYMBOL, Instrument
from tradepit_tools.queries import Listing
from tradepit_tools.replay.survey import Need

UNNAMED = "ROWS.WITH.NO.SYMBOL"  # the first instrument during the survey, to tell it from APPLES


def symbol_for_unnamed(needs: list[Need], first_listed: str) -> str:
    """The server's first instrument, unless that would give other books than `match` has."""
    named = {need.instrument.symbol for need in needs}
    return DEFAULT_SYMBOL if named & {DEFAULT_SYMBOL, first_listed} else first_listed


def check_fit(needs: list[Need], listings: dict[str, Listing], unnamed: str, name: str) -> None:
    wanted = [
        (unnamed if need.instrument.symbol == UNNAMED else need.instrument.symbol, need)
        for need in needs
    ]
    faults = [_fault(symbol, need, listings.get(symbol)) for symbol, need in wanted]
    if any(faults):
        tables = {symbol: _config(symbol, need.instrument) for symbol, need in wanted}
        raise Failure(
            f"nothing was sent, because this server cannot carry {name}: "
            f"{'; '.join(dict.fromkeys(filter(None, faults)))}. "
            "One started as `tradepit serve --config FILE` can, with this in FILE:\n\n"
            + "\n\n".join(tables.values())
        )
    for symbol, _ in wanted:
        if listings[symbol].phase != "open":
            raise Failure(
                f"nothing was sent, because {symbol} is in the phase {listings[symbol].phase}; "
                f"an admin opens it with OPEN,{symbol}"
            )


def _fault(symbol: str, need: Need, listing: Listing | None) -> str:
    if listing is None:
        return f"{symbol} is not listed"
    listed = listing.instrument
    if listed.matching != need.instrument.matching:
        return f"{symbol} has {listed.matching} matching, not {need.instrument.matching}"
    if listed.batch_interval_ms:
        return f"{symbol} matches on a timer, which would cut into the frames"
    for what, has, uses in (
        ("price", listed.price_decimals, need.price_decimals),
        ("quantity", listed.quantity_decimals, need.quantity_decimals),
    ):
        if has < uses:
            return f"{symbol} has {has} {what} decimals, and the file uses {uses}"
    return ""


def _config(symbol: str, instrument: Instrument) -> str:
    table = (
        f'[[instrument]]\nsymbol = "{symbol}"\nprice_decimals = {instrument.price_decimals}\n'
        f"quantity_decimals = {instrument.quantity_decimals}"
    )
    return f'{table}\nmatching = "batch"\nbatch_interval_ms = 0' if instrument.batch else table
