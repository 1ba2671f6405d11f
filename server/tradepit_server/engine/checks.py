# Compiled by mypyc.
"""The reasons to reject an order or an amend. They run before anything changes."""

from typing import Final

from mypy_extensions import i64

from tradepit_protocol.commands import (
    CHECKED,
    FOK,
    IOC,
    MARKET,
    OPG,
    PLAIN,
    POST,
    STYLE_NAMES,
    Command,
    Terms,
    clash,
    has_trigger,
    price_word,
)
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import AUCTION, HALTED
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


def check_auction_order(command: Command, book: Book) -> None:
    """OPG needs an auction, and in one a buy needs a limit to hold funds by."""
    if command.style == OPG and book.phase != AUCTION:
        symbol = book.instrument.symbol
        raise Rejected("bad-option", f"OPG is for an auction and {symbol} is in none; leave it out")
    unlimited_buy = command.buy and command.price <= MARKET and not has_trigger(command.terms)
    if unlimited_buy and book.phase == AUCTION and book.funding is not None:
        raise Rejected("bad-option", "in an auction a buy must hold its funds; give it a limit")


def check_amend(order: Order, quantity: i64, price: i64, expected: i64) -> None:
    check_not_halted(order.side.book)
    if order.level is None:
        raise Rejected("not-resting", "to amend a waiting stop add its stop= or trail=")
    if expected != 0:
        _check_open(order, expected)
    _check_quantity(order, quantity)
    if order.style == POST and price != order.price:
        _check_rests(order.side, price)


def check_waiting(stop: Order, expected: i64) -> Terms:
    """The first checks of a stop's amend. Returns the stop's terms."""
    check_not_halted(stop.side.book)
    if stop.extras is None or stop.level is not None:
        raise Rejected("bad-option", "that order is no waiting stop; leave out stop= and trail=")
    if expected != 0:
        _check_open(stop, expected)
    return stop.extras.terms


def check_stop_amend(stop: Order, quantity: i64, price: i64, new: Terms, expected: i64) -> None:
    _check_price_fits(check_waiting(stop, expected), price, stop.side.buy)
    _check_trail(new, stop.side.book)
    _check_quantity(stop, quantity)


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
    if (command.style == POST or command.style == OPG) and has_trigger(terms):
        raise clash(STYLE_NAMES[command.style], "stop" if terms.stop != 0 else "trail")
    if terms.hidden and terms.show != 0:
        raise clash("HIDDEN", "show")
    if (terms.hidden or terms.show != 0) and (command.style == IOC or command.style == FOK):
        raise clash("HIDDEN" if terms.hidden else "show", STYLE_NAMES[command.style])
    if terms.spend != 0 and command.style == OPG:
        raise clash("spend", "OPG")
    _check_price_fits(terms, command.price, command.buy)
    _check_trail(terms, book)
    if 0 < terms.expire_at_us <= clock_us:
        raise Rejected("bad-option", "that expire time has passed; give a later one")
    _check_slices(command.quantity, terms.show)


def _check_price_fits(terms: Terms, price: i64, buy: bool) -> None:
    if (terms.hidden or terms.show != 0) and price == MARKET:
        raise clash("HIDDEN" if terms.hidden else "show", "MKT")
    if terms.spend != 0 and not (buy and price == MARKET):
        raise Rejected("bad-option", "spend= is for a buy at MKT; leave it out")


def _check_trail(terms: Terms, book: Book) -> None:
    if terms.trail != 0 and book.trades == 0:
        raise Rejected("bad-option", "trail follows the last trade and there is none; use stop=")


def _check_open(order: Order, expected: i64) -> None:
    if expected != order.quantity:
        is_open = quantity_text(order.quantity, order.side.book.instrument.quantity_decimals)
        raise Rejected("changed", f"{is_open} is open now; amend again with open={is_open}")


def _check_quantity(order: Order, quantity: i64) -> None:
    _check_room(order.side, quantity - order.quantity)
    if order.extras is not None:
        _check_slices(quantity, order.extras.terms.show)


def _check_batch_order(command: Command, book: Book) -> None:
    stop = has_trigger(command.terms)
    if stop or command.style != PLAIN or command.price <= MARKET:
        raise Rejected(
            "bad-option" if stop or command.style != PLAIN else "bad-price",
            f"{book.instrument.symbol} matches in batches and takes only limit orders; "
            "leave out MKT BEST IOC FOK POST OPG stop and trail",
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
