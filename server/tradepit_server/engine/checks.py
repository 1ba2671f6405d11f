# Compiled by mypyc.
"""The reasons to reject an order or an amend. They run before anything changes."""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    CHECKED,
    FOK,
    IOC,
    MARKET,
    PLAIN,
    POST,
    STYLE_NAMES,
    Command,
    Terms,
    clash,
    price_word,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import HALTED
from tradepit_protocol.numbers import quantity_text, to_units
from tradepit_server.engine.book import Book, Side
from tradepit_server.engine.order import Order

SIDE_LIMIT: Final = 8 * 10**18  # this and one more order still fit in an i64
MAX_SLICES: Final = 1000


def check_order(command: Command, side: Side, clock_us: i64) -> None:
    if command.style == POST and command.price <= MARKET:
        raise clash("POST", price_word(command.price))
    if command.terms is not None:
        _check_terms(command, command.terms, side.book, clock_us)
    if side.book.instrument.batch:
        _check_batch_order(command, side.book)
    check_not_halted(side.book)
    _check_room(side, command.quantity)
    if command.style == POST:
        _check_rests(side, command.price)


def check_amend(order: Order, quantity: i64, price: i64, expected: i64) -> None:
    side = order.side
    check_not_halted(side.book)
    if order.level is None:
        raise Rejected(
            "not-resting", "a waiting stop cannot be amended; cancel it and send another"
        )
    if expected != 0 and expected != order.quantity:
        is_open = quantity_text(order.quantity, side.book.instrument.quantity_decimals)
        raise Rejected("changed", f"{is_open} is open now; amend again with open={is_open}")
    _check_room(side, quantity - order.quantity)
    if order.extras is not None:
        _check_slices(quantity, order.extras.terms.show)
    if order.style == POST and price != order.price:
        _check_rests(side, price)


def check_partner(partner: Order, number: i64, command: Command) -> None:
    """An order that has traded would have dropped its partner, had the link come sooner."""
    if partner.partner() is not None:
        raise Rejected("bad-option", f"oco={number} is linked by another oco already")
    if command.expected == CHECKED or (command.expected == 0 and not partner.traded):
        return
    decimals = partner.side.book.instrument.quantity_decimals
    if command.expected == 0 or partner.quantity != to_units(
        command.expected, command.expected_places, decimals, "open"
    ):
        is_open = quantity_text(partner.quantity, decimals)
        raise Rejected(
            "changed", f"{is_open} of oco={number} is open now; to link to that add open={is_open}"
        )


def check_not_halted(book: Book) -> None:
    if book.phase == HALTED:
        symbol = book.instrument.symbol
        raise Rejected("halted", f"{symbol} takes only cancels until it is opened again")


def _check_terms(command: Command, terms: Terms, book: Book, clock_us: i64) -> None:
    if terms.stop != 0 and terms.trail != 0:
        raise clash("stop", "trail")
    if command.style == POST and (terms.stop != 0 or terms.trail != 0):
        raise clash("POST", "stop" if terms.stop != 0 else "trail")
    if terms.show != 0 and command.price == MARKET:
        raise clash("show", "MKT")
    if terms.show != 0 and (command.style == IOC or command.style == FOK):
        raise clash("show", STYLE_NAMES[command.style])
    if terms.trail != 0 and book.trades == 0:
        raise Rejected("bad-option", "trail follows the last trade and there is none; use stop=")
    if 0 < terms.expire_at_us <= clock_us:
        raise Rejected("bad-option", "that expire time has passed; give a later one")
    _check_slices(command.quantity, terms.show)


def _check_batch_order(command: Command, book: Book) -> None:
    terms = command.terms
    stop = terms is not None and (terms.stop != 0 or terms.trail != 0)
    if stop or command.style != PLAIN or command.price <= MARKET:
        raise Rejected(
            "bad-option" if stop or command.style != PLAIN else "bad-price",
            f"{book.instrument.symbol} matches in batches and takes only limit orders; "
            "leave out MKT BEST IOC FOK POST stop and trail",
        )


def _check_slices(quantity: i64, show: i64) -> None:
    if show != 0 and (quantity - 1) // show >= MAX_SLICES:
        raise Rejected("too-large", f"an iceberg has at most {MAX_SLICES} slices; raise show=")


def _check_room(side: Side, quantity: i64) -> None:
    if side.open_quantity + quantity >= SIDE_LIMIT:
        limit = quantity_text(SIDE_LIMIT, side.book.instrument.quantity_decimals)
        raise Rejected("too-large", f"one side of a book holds less than {limit}; send less")


def _check_rests(side: Side, price: i64) -> None:
    if side.would_trade(price):
        raise Rejected("would-trade", "a POST order only rests; move its price or leave out POST")
