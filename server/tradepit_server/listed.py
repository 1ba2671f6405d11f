"""Reconciles the config's instruments with those that the exchange has stored."""

from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import Instrument
from tradepit_server.config import Config
from tradepit_server.exchange.exchange import Exchange


def missing_instruments(exchange: Exchange, config: Config) -> list[Instrument]:
    """Those in the config that are not listed yet. Raises Failure if the two contradict."""
    stored = exchange.engine.instruments
    configured = config.instruments()
    if not stored.listed:
        return configured or [Instrument()]
    for instrument in configured:
        listed = stored.find(instrument.encoded_symbol)
        if listed is not None and listed.settings() != instrument.settings():
            raise Failure(
                f"the config contradicts the stored {listed.symbol}, which has {listed.settings()}"
            )
    if configured and configured[0].symbol != stored.listed[0].symbol:
        raise Failure(
            f"the config must begin with {stored.listed[0].symbol}: that is the stored first "
            "instrument, which a command without a symbol means"
        )
    return [new for new in configured if stored.find(new.encoded_symbol) is None]
