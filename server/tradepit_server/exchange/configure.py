"""Brings a stored exchange into line with today's config, or says why that cannot be done."""

import logging

from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.rules import REMOVE, changed_rules
from tradepit_server.config import Config, money_table
from tradepit_server.engine.book import Book
from tradepit_server.engine.house import check_new_rules
from tradepit_server.exchange import records
from tradepit_server.exchange.exchange import Exchange

log = logging.getLogger("tradepit")


def check_config(exchange: Exchange, config: Config, no_accounts: bool) -> None:
    """Raises Failure if the exchange must not be served with this config."""
    _missing_instruments(exchange, config)
    check_accounts(exchange, config, no_accounts)


def check_changes(exchange: Exchange, config: Config) -> None:
    """The further check of a start or a reload, which apply the config's rules and funds."""
    engine = exchange.engine
    named = [instrument.rules for instrument in _missing_instruments(exchange, config)]
    for book, given in _changed_books(exchange, config):
        try:
            named.append(changed_rules(book.instrument, _changes(exchange, book, given)))
            check_new_rules(engine, book, named[-1])
        except Rejected as rejected:
            symbol = book.instrument.symbol
            raise Failure(f"the config cannot change {symbol}: {rejected.text}") from None
    assets = {*engine.funds.assets, *(name for r in named for name in (r.base, r.quote))}
    for place, amounts in config.money_tables():
        for name in sorted(amounts.keys() - assets):
            raise Failure(f"{place}: no instrument has {name} as its quote or base")


def check_accounts(exchange: Exchange, config: Config, no_accounts: bool) -> None:
    if exchange.logins_required and not (config.account or no_accounts):
        raise Failure(
            "this exchange was last served with accounts, and without them anybody could use "
            "theirs; give its --config, or --no-accounts to open it to all"
        )


def apply_config(exchange: Exchange, config: Config, takeover: bool) -> None:
    """A standby's config may be older than its leader's was, so a takeover only adds to it."""
    applies = not takeover or not exchange.engine.books
    for instrument in _missing_instruments(exchange, config):
        records.list_instrument(exchange, instrument)
        if instrument.rules.given:
            records.note_configured(exchange, instrument.index, instrument.rules.given)
    if applies:
        _apply_rules(exchange, config)
        _apply_funds(exchange, config)
    if exchange.logins_required != bool(config.account):
        records.require_logins(exchange, 1 if config.account else 0)
    if config.account and not takeover:
        _drop_orders_of_former_traders(exchange, config)


def _apply_rules(exchange: Exchange, config: Config) -> None:
    for book, given in _changed_books(exchange, config):
        records.set_rules(exchange, book.instrument.index, _changes(exchange, book, given))
        records.note_configured(exchange, book.instrument.index, given)


def _changed_books(exchange: Exchange, config: Config) -> list[tuple[Book, dict[str, str]]]:
    """Each listed book for which the config gives other rules than it last did, with those."""
    engine, changed = exchange.engine, []
    for instrument in config.instruments():
        listed = engine.instruments.find(instrument.encoded_symbol)
        if listed and instrument.rules.given != exchange.configured.get(listed.index, {}):
            changed.append((engine.books[listed.index], instrument.rules.given))
    return changed


def _changes(exchange: Exchange, book: Book, given: dict[str, str]) -> dict[str, str]:
    """Only the keys that differ from the last config's, so that a restart undoes no SET."""
    last = exchange.configured.get(book.instrument.index, {})
    wanted = dict.fromkeys(last, REMOVE) | given
    return {key: value for key, value in wanted.items() if value != last.get(key)}


def _apply_funds(exchange: Exchange, config: Config) -> None:
    funds = exchange.engine.funds
    start, credit = money_table(config.funds.start), money_table(config.funds.credit)
    open_start = {} if config.account else start
    if (open_start, credit) != (funds.start, funds.credit):
        records.set_funds(exchange, open_start, credit)
    credits: dict[str, dict[str, int]] = {}
    for entry in config.account:
        own_start = start if entry.start is None else money_table(entry.start)
        if own_start and not exchange.account(entry.key()).wallet.started:
            records.grant(exchange, exchange.account(entry.key()), own_start)
        if entry.credit is not None and funds.assets:
            credits[exchange.account(entry.key()).name] = money_table(entry.credit)
    for name, account in sorted(exchange.accounts.items()):
        if account.wallet.credit != credits.get(name):
            records.set_credit(exchange, account, int(name in credits), credits.get(name, {}))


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
