"""The part of a snapshot that holds the house's assets and each owner's wallet.

Holds are not stored. They follow from the open orders, as those are added again.
"""

from tradepit_server.engine.engine import Engine
from tradepit_server.engine.wallet import Wallet
from tradepit_server.exchange.encoding import BadRecord, RecordReader, RecordWriter

# A wallet's flags.
_STARTED = 1
_OWN_CREDIT = 2


def write_amounts(write: RecordWriter, amounts: dict[str, int]) -> None:
    write.number(len(amounts))
    for name, amount in sorted(amounts.items()):
        write.text(name)
        write.total(amount)


def read_amounts(read: RecordReader) -> dict[str, int]:
    return {read.text(): read.total() for _ in range(read.number())}


def pack_funds(engine: Engine) -> bytes:
    funds, write = engine.funds, RecordWriter()
    if not funds.assets:
        return b""
    write_amounts(write, {name: asset.issued for name, asset in funds.assets.items()})
    write_amounts(write, {name: asset.fees for name, asset in funds.assets.items() if asset.fees})
    write_amounts(write, funds.start)
    write_amounts(write, funds.credit)
    for owner in engine.open_orders.owners.values():
        _pack_wallet(write, owner.id, owner.wallet)
    return write.take()


def unpack_funds(engine: Engine, packed: bytes) -> None:
    funds, read = engine.funds, RecordReader(packed)
    if not packed:
        return
    for name, issued in read_amounts(read).items():
        funds.asset(name).issued = issued
    for name, fees in read_amounts(read).items():
        funds.asset(name).fees = fees
    funds.start, funds.credit = read_amounts(read), read_amounts(read)
    while not read.done():
        owner = engine.open_orders.owners.get(read.number())
        if owner is None:
            raise BadRecord("a wallet has no owner")
        wallet, flags = owner.wallet, read.number()
        wallet.started, wallet.last_transfer = bool(flags & _STARTED), read.total()
        for name, total in read_amounts(read).items():
            wallet.balance(funds.asset(name)).total = total
        wallet.credit = read_amounts(read) if flags & _OWN_CREDIT else None


def _pack_wallet(write: RecordWriter, owner_id: int, wallet: Wallet) -> None:
    write.pair(owner_id, wallet.started * _STARTED | (wallet.credit is not None) * _OWN_CREDIT)
    write.total(wallet.last_transfer)
    write_amounts(write, {name: b.total for name, b in wallet.balances.items() if b.total})
    if wallet.credit is not None:
        write_amounts(write, wallet.credit)
