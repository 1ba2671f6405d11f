"""What the server's tests share."""

import socket
import struct
import time

from tests.processes import PATIENCE_S

SECRET = "Open Sesame#1"
FRUIT = """
[[instrument]]
symbol = "APPLES"
[[instrument]]
symbol = "PEARS"
[[instrument]]
symbol = "ETH/BTC"
price_decimals = 8
quantity_decimals = 8
"""
DEEP_BOOK = [f"buy 1 {price}" for price in range(10**12, 10**12 + 1000)]  # its B line is 18 kB
NO_HASH = f"scrypt:14:8:5:{'0' * 32}:{'0' * 64}"  # well formed, for where no scrypt runs


def account(name, role="trader", secret_hash=NO_HASH, **limits):
    keys = "".join(f"{key} = {value}\n" for key, value in limits.items())
    return f'[[account]]\nname = "{name}"\nsecret_hash = "{secret_hash}"\nrole = "{role}"\n{keys}'


def limits(**values):
    return "[limits]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())


def brief(lines):
    """In one string, with a reject cut down to its code."""
    return " | ".join(line.split(",")[2] if line[:2] in ("R,", "I,") else line for line in lines)


def tell(peer, *lines):
    return brief(peer.ask(*lines))


def log_in(exchange, name, *options):
    peer = exchange.connect()
    answer = peer.ask(",".join(["LOGIN", name, SECRET, *options]))
    assert answer[0].startswith("OK,next-report="), answer
    return peer


def leave(peer):
    """Returns once the exchange has seen it go."""
    peer.socket.shutdown(socket.SHUT_WR)
    return peer.read_to_end()


def vanish(peer):
    """With a reset, as a killed program with unread input does."""
    peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    peer.close()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def await_connections(peer, count):
    eventually(lambda: peer.ask("STATS")[0].endswith(f",connections={count}"))


class OrderBook:
    """A book as a client rebuilds it from the `orders` feed."""

    def __init__(self):
        self.orders = {}  # by id, in order of arrival
        self.number = None
        self._in_snapshot = False

    def apply(self, line):
        """At an `end`, returns what BOOK should say."""
        _, symbol, number, verb, *rest = line.split(",")
        if verb == "clear":
            self.orders, self.number, self._in_snapshot = {}, int(number), True
        self.number += not self._in_snapshot
        assert int(number) == self.number
        if verb == "add":
            assert rest[0] not in self.orders
            self.orders[rest[0]] = [rest[1], int(rest[2]), rest[3]]
        elif verb == "size":
            self.orders[rest[0]][1] = int(rest[1])
        elif verb == "remove":
            del self.orders[rest[0]]
        elif verb == "end":
            self._in_snapshot = False
            return f"B,{symbol},{rest[0]},{self._levels('B')},{self._levels('S')}"
        return None

    def _levels(self, wanted):
        levels = {}
        for side, quantity, price in self.orders.values():
            if side == wanted:
                levels[price] = levels.get(price, 0) + quantity
        prices = sorted(levels, key=float, reverse=wanted == "B")
        return " ".join(f"{levels[price]}@{price}" for price in prices)
