"""One command at a time on a bare link: how `replay` and `load` set up and clear up."""

import asyncio
from dataclasses import dataclass

from tradepit_client.calls import Answer
from tradepit_client.link import Link
from tradepit_client.session import RATE_LIMIT_PAUSE_S
from tradepit_protocol.answers import printable, read_reject, settings
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import MAX_REF
from tradepit_protocol.values import Symbol

PATIENCE_S = 30.0  # for a server that answers nothing
_SPARE_REFS = 10**15


@dataclass
class Listing:
    instrument: Instrument
    phase: str


async def ask(link: Link, command: str, ends: str = "OK", marked: bool = False) -> Answer:
    """The lines up to one of the kinds in `ends`. A rate limit is waited out."""
    while True:
        answer: Answer = []
        link.lines_sent += 1
        if not link.writer.is_closing():
            link.writer.write(command.encode() + b"\n")
        while marked and (await _read(link))[0] != "=":
            pass
        while not answer or answer[-1][0] not in ("R", *ends.split()):
            answer.append(await _read(link))
        if answer[-1][0] != "R":
            return answer
        reject = read_reject(answer[-1])
        if reject.code == "not-allowed" and not link.history:
            raise Failure(
                f"{link.address} takes no guests; give --account NAME, "
                "with its secret in TRADEPIT_SECRET"
            )
        if reject.code != "rate-limit":
            raise Failure(f"{link.address} refuses {command}: {reject}")
        await asyncio.sleep(RATE_LIMIT_PAUSE_S)


async def ask_listings(link: Link) -> dict[str, Listing]:
    """By symbol, in the server's order."""
    try:
        lines = [fields for fields in await ask(link, "SYMBOLS") if fields[0] == "SYMBOL"]
        listings = [_read_listing(fields, index) for index, fields in enumerate(lines)]
    except (LookupError, ValueError, Rejected):
        listings = []
    if not listings:
        raise Failure(f"{link.address} does not answer as a tradepit server does")
    return {listing.instrument.symbol: listing for listing in listings}


def first_ref(link: Link) -> int:
    """Compiled code counts on from it, and would wrap."""
    if link.next_ref > MAX_REF - _SPARE_REFS:
        raise Failure(f"this account's refs are nearly used up ({link.next_ref}); use another")
    return link.next_ref


def silence(link: Link) -> str:
    return f"{link.address} has not answered for {PATIENCE_S:g} s"


def _read_listing(fields: list[str], index: int) -> Listing:
    symbol = Symbol.read(fields)
    decimals = symbol.price_decimals, symbol.quantity_decimals
    interval_ms = int(settings(fields).get("batch_interval_ms", 0))
    instrument = Instrument(symbol.name, *decimals, symbol.matching, interval_ms)
    instrument.index = index
    return Listing(instrument, symbol.phase)


async def _read(link: Link) -> list[str]:
    try:
        async with asyncio.timeout(PATIENCE_S):
            line = await link.reader.readuntil()
    except TimeoutError:
        raise Failure(silence(link)) from None
    except (OSError, EOFError, asyncio.LimitOverrunError):
        hint = "; does it need --tls?" if link.lines_sent == 1 else ""
        raise Failure(f"{link.address} closed the connection{hint}") from None
    return printable(line.decode(errors="replace").strip()).split(",")
