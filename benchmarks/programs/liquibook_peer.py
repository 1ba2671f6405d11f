"""Runs a clean native flow through liquibook, and prints how many trades it made.

It validates nothing and formats no output. An amend is a cancel and a new order.
"""

import sys

import liquibook


class Listener(liquibook.OrderListener):
    def __init__(self):
        super().__init__()
        self.trades = 0
        self.cancelled = False

    def on_accept(self, order):
        pass

    def on_fill(self, taker, maker, quantity, price):
        self.trades += 1

    def on_cancel(self, order):
        self.cancelled = True

    def on_cancel_reject(self, order, reason):
        pass


def run(lines):
    listener, book = Listener(), liquibook.DepthOrderBook()
    book.set_order_listener(listener)
    resting, buys = {}, {}
    for line in lines:
        fields = line.split(",")
        ref = int(fields[1])
        if fields[0] == "O":
            buys[ref] = fields[2] == "B"
            quantity, price, ioc = fields[3], fields[4], len(fields) > 5
        else:
            listener.cancelled = False
            if ref in resting:
                book.cancel(resting.pop(ref))
            if fields[0] == "C" or not listener.cancelled:
                continue
            quantity, price, ioc = fields[2], fields[3], False
        order = liquibook.SimpleOrder(buys[ref], int(price.replace(".", "")), int(quantity))
        book.add(order)
        if ioc:  # liquibook's own flag leaves the remainder in the book
            book.cancel(order)
        else:
            resting[ref] = order
    return listener.trades


with open(sys.argv[1]) as file:
    print(run(file))
