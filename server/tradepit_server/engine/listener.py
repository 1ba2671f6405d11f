# Compiled by mypyc.
"""The one way out of the engine."""

from typing import Final

from mypy_extensions import i64, mypyc_attr

from tradepit_server.engine.book import Book
from tradepit_server.engine.order import Order

# What can happen to a visible order.
ADDED: Final = 0
RESIZED: Final = 1
REMOVED: Final = 2


@mypyc_attr(allow_interpreted_subclasses=True)
class Listener:
    """Hears each report before the order changes, and must not call back into the engine."""

    def accepted(self, order: Order) -> None:
        """A new order has its id."""

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        """Two orders have met."""

    def cancelled(self, order: Order) -> None:
        """An order ends on request."""

    def amended(self, order: Order, quantity: i64, price: i64) -> None:
        """An order takes this quantity and price."""

    def dropped(self, order: Order, reason: i64) -> None:
        """The exchange ends an order."""

    def triggered(self, order: Order) -> None:
        """A stop is about to run."""

    def shown(self, order: Order, change: i64) -> None:
        """In a watched book, a visible order has been ADDED, RESIZED or REMOVED."""

    def changed(self, book: Book) -> None:
        """A command has finished with a watched book, whose `seq` has gone up."""
