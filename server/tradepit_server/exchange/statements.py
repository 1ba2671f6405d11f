"""An owner's balances and positions as lines, for a query or to push after a change."""

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import money_text, quantity_text
from tradepit_server.engine.owner import Position
from tradepit_server.engine.wallet import Asset
from tradepit_server.exchange.account import Account


def balance_line(name: str, total: int, held: int) -> str:
    return f"BALANCE,{name},{money_text(total)},{money_text(held)}"


def position_line(instrument: Instrument, position: Position) -> str:
    decimals = instrument.quantity_decimals
    cash = quantity_text(position.cash, decimals + instrument.price_decimals)
    return f"POSITION,{instrument.symbol},{quantity_text(position.net, decimals)},{cash}"


def push(account: Account, assets: list[Asset], settled: Instrument | None = None) -> None:
    """No report tells of what the house does, so connections with DETAIL get the outcome."""
    outboxes = [outbox for outbox in account.outboxes if outbox.detailed]
    if not outboxes:
        return
    balances = {asset.name: account.wallet.balance(asset) for asset in assets}
    lines = [balance_line(name, b.total, b.held) for name, b in sorted(balances.items())]
    if settled and (position := account.positions.get(settled.index)) and position.traded:
        lines.append(position_line(settled, position))
    for outbox in outboxes:
        for line in lines:
            outbox.say(line)
