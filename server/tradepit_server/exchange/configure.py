"""Brings a stored exchange into line with today's config, or says why that cannot be done."""

import logging

from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import Instrument
from tradepit_server.config import Config
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange

log = logging.getLogger("tradepit")


def check_config(exchange: Exchange, config: Config, no_accounts: bool) -> None:
    """Raises Failure if the exchange must not be served with this config."""
    _missing_instruments(exchange, config)
    check_accounts(exchange, config, no_accounts)


def check_accounts(exchange: Exchange, config: Config, no_accounts: bool) -> None:
    if exchange.logins_required and not (config.account or no_accounts):
        raise Failure(
            "this exchange was last served with accounts, and without them anybody could use "
            "theirs; give its --config, or --no-accounts to open it to all"
        )


def apply_config(exchange: Exchange, config: Config, takeover: bool) -> None:
    """A standby's config may be older than its leader's was, so a takeover removes nobody."""
    for instrument in _missing_instruments(exchange, config):
        records.list_instrument(exchange, instrument)
    if exchange.logins_required != bool(config.account):
        records.require_logins(exchange, 1 if config.account else 0)
    if config.account and not takeover:
        _drop_orders_of_former_traders(exchange, config)


def _drop_orders_of_former_traders(exchange: Exchange, config: Config) -> None:
    traders = {account.key() for account in config.account if account.role != "viewer"}
    for name, account in sorted(exchange.accounts.items()):
        if name not in traders and account.open_orders:
            log.warning(
                "the config does not let %s trade, so its open orders (%d) are dropped",
                name,
                account.open_orders,
            )
            records.drop_all(exchange, account)


def _missing_instruments(exchange: Exchange, config: Config) -> list[Instrument]:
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
