"""One command at a time: how `replay` and `load` set up and clear up."""

import asyncio
from dataclasses import dataclass, replace

from tradepit_client.calls import Answer, Call, symbols
from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Target, log_in, mark, open_connection
from tradepit_client.session import RATE_LIMIT_PAUSE_S
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import MAX_REF
from tradepit_protocol.rules import RULE_KEYS, read_instrument
from tradepit_protocol.values import printable, read_reject, settings

TIMEOUT_S = 30.0  # A server that answers nothing for this long is lost.
_SPARE_REFS = 10**15
_KEYS = ("price_decimals", "quantity_decimals", "matching", "batch_interval_ms", *RULE_KEYS)


@dataclass
class Listing:
    instrument: Instrument
    phase: str


async def connect_once(target: Target, marked: bool = True) -> ClientConnection:
    """A connection that has logged in, if the target is an account. Raises Failure."""
    connection = await open_connection(target, TIMEOUT_S)
    if marked:
        await mark(connection)
    await log_in(connection, target)
    return connection


async def ask(connection: ClientConnection, call: Call) -> Answer:
    """A rate limit is waited out, and any other reject is a Failure."""
    while (answer := await connection.ask(call))[-1][0] == "R":
        reject = read_reject(answer[-1])
        if reject.code == "not-allowed" and not connection.history:
            raise Failure(
                f"{connection.address} takes no guests; give --account NAME, "
                "with its secret in TRADEPIT_SECRET"
            )
        if reject.code != "rate-limit":
            raise Failure(f"{connection.address} refuses {call.line}: {reject}")
        call = replace(call, answer=asyncio.Future())
        await asyncio.sleep(RATE_LIMIT_PAUSE_S)
    return [[printable(field) for field in fields] for fields in answer]


async def ask_listings(connection: ClientConnection) -> dict[str, Listing]:
    """The server's instruments by symbol, in its own order."""
    try:
        lines = (await ask(connection, symbols()))[:-1]
        listings = [read_listing(fields, index) for index, fields in enumerate(lines)]
    except (LookupError, ValueError, Rejected):
        listings = []
    if not listings:
        raise Failure(f"{connection.address} does not answer as a tradepit server does")
    return {listing.instrument.symbol: listing for listing in listings}


def first_ref(connection: ClientConnection) -> int:
    """Compiled code counts refs on from this one, so it must be far from wrapping."""
    if connection.next_ref > MAX_REF - _SPARE_REFS:
        raise Failure(
            f"this account's refs are nearly used up ({connection.next_ref}); use another"
        )
    return connection.next_ref


def read_listing(fields: list[str], index: int) -> Listing:
    known = [field for field in fields[2:] if field.partition("=")[0] in _KEYS]
    instrument = read_instrument(fields[1], known)  # A later server may show more keys.
    instrument.index = index
    return Listing(instrument, settings(fields)["phase"])
