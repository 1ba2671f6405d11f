# Compiled by mypyc.
"""The engine tells one listener all that happens, and has no other output."""

from mypy_extensions import i64, mypyc_attr

from tradepit_server.engine.book import Book
from tradepit_server.engine.order import Order
from tradepit_server.engine.owner import Owner


@mypyc_attr(allow_interpreted_subclasses=True)
class Listener:
    """Hears each report before the order changes, and must not call back into the engine."""

    def accepted(self, order: Order) -> None:
        """A new order has its id."""

    def traded(self, trade_id: i64, maker: Order, taker: Order, quantity: i64, price: i64) -> None:
        """Two orders have met."""

    def cancelled(self, sender: Owner, order: Order) -> None:
        """An order ends at the sender's request."""

    def amended(self, sender: Owner, order: Order, quantity: i64, price: i64) -> None:
        """An order takes this quantity and price. A waiting stop has its new trigger already."""

    def dropped(self, order: Order, reason: i64) -> None:
        """The exchange ends an order."""

    def triggered(self, order: Order) -> None:
        """A stop is about to run."""

    def shown(self, order: Order, change: i64) -> None:
        """In a watched book, a visible order has been ADDED, RESIZED or REMOVED."""

    def changed(self, book: Book) -> None:
        """A command has finished with a watched book, whose `seq` has gone up."""
