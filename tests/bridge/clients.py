"""A bridge process, and a small FIX client that shares no code with it.

Where QuickFIX is installed, it checks every message that the client gets against FIX44.xml.
"""

import os
import re
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib import metadata
from importlib.util import find_spec

from tests.processes import PATIENCE_S, TRADEPIT, ServerProcess

SOH = "\x01"
HAS_QUICKFIX = find_spec("quickfix") is not None or bool(os.environ.get("CI"))  # CI must have it


class BridgeProcess(ServerProcess):
    def __init__(self, *flags, **options):
        flags = [*map(str, flags)]
        flags += [] if "--fix-port" in flags else ["--fix-port", "0"]
        flags += [] if "--binance-port" in flags else ["--binance-port", "off"]
        self._start([*TRADEPIT, "bridge", *flags], options)

    def wait_until_listening(self):
        self.port = int(self.wait_for_log(r"FIX 4.4 on \S+:(\d+)")[1])
        binance = re.search(r"spot API on \S+:(\d+)", self.log())
        self.binance_port = binance and int(binance[1])
        return self

    def connect(self, sender="ann", **options):
        self._peers.append(FixClient(self.port, sender, **options))
        return self._peers[-1]

    def log_on(self, sender="ann", fields="", **options):
        return self.connect(sender, **options).log_on(fields)


def dictionary_path():
    [file] = [file for file in metadata.files("quickfix-py") if file.name == "FIX44.xml"]
    return file.locate().resolve()


@cache
def _dictionary():
    import quickfix

    return quickfix, quickfix.DataDictionary(str(dictionary_path()))


def check_with_quickfix(raw):
    if HAS_QUICKFIX:
        quickfix, dictionary = _dictionary()
        dictionary.validate(quickfix.Message(raw.decode(), dictionary, True))


def now(seconds_later=0):
    return f"{datetime.now(UTC) + timedelta(seconds=seconds_later):%Y%m%d-%H:%M:%S}"


def encode(fields):
    """`fields` has `|` for SOH, and begins with MsgType."""
    body = (fields.strip("|") + "|").replace("||", "|").replace("|", SOH).encode()
    raw = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
    return raw + b"10=%03d\x01" % (sum(raw) % 256)


class Received(dict):
    """A message by tag. `pairs` also has the fields that repeat."""

    def __init__(self, text):
        pairs = (field.split("=", 1) for field in text.split(SOH)[:-1])
        self.pairs = [(int(tag), value) for tag, value in pairs]
        super().__init__(self.pairs)

    def show(self, *tags):
        return "|".join(f"{tag}={value}" for tag, value in self.pairs if tag in tags)

    def has(self, fields):
        for field in filter(None, fields.split("|")):
            tag, value = field.split("=")
            assert self.get(int(tag), "") == value, f"{field} is not in {self.show(*self)}"
        return self


class Trader:
    """The application messages of the tests. A subclass has `send` and `read`."""

    def expect(self, kind, fields=""):
        message = self.read()
        assert message is not None, "the bridge has closed the connection"
        return message.has(f"35={kind}|{fields}")

    def report(self, fields=""):
        return self.expect("8", fields)

    def order(self, client_id, side, quantity, fields, symbol="APPLES"):
        self.send("D", f"11={client_id}|55={symbol}|54={side}|60={now()}|38={quantity}|{fields}")

    def limit(self, client_id, side, quantity, price, fields="", symbol="APPLES"):
        self.order(client_id, side, quantity, f"40=2|44={price}|{fields}", symbol)

    def cancel(self, client_id, original, side=1, fields="", symbol="APPLES"):
        self.send("F", f"11={client_id}|41={original}|55={symbol}|54={side}|60={now()}|{fields}")

    def replace(self, client_id, original, quantity, fields, side=1, symbol="APPLES"):
        what = f"55={symbol}|54={side}|60={now()}|38={quantity}|{fields}"
        self.send("G", f"11={client_id}|41={original}|{what}")

    def until_quiet(self):
        """All that comes before the answer to a status request, which waits for earlier ones."""
        self.send("H", "11=quiet?|55=APPLES|54=1")
        messages = []
        while (message := self.read()).get(11) != "quiet?":
            messages.append(message)
        return messages


class FixClient(Trader):
    def __init__(self, port, sender, target="TRADEPIT", after=None, wrap=None, checked=True):
        """`after` is the client whose sequence numbers this one goes on with."""
        self.sender, self.target, self._checked = sender, target, checked
        self.next_out, self.next_in = (after.next_out, after.next_in) if after else (1, 1)
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = wrap(self.socket) if wrap else self.socket
        self._unread = b""

    def log_on(self, fields=""):
        self.send("A", f"98=0|108=30|{fields}")
        self.expect("A")
        return self

    def log_out(self):
        self.send("5")
        self.expect("5")
        assert self.read() is None

    def encode(self, kind, fields="", number=None):
        if number is None:
            number, self.next_out = self.next_out, self.next_out + 1
        return encode(
            f"35={kind}|34={number}|49={self.sender}|52={now()}|56={self.target}|{fields}"
        )

    def send(self, kind, fields="", number=None):
        self.socket.sendall(self.encode(kind, fields, number))

    def read(self):
        """The next message, or None once the bridge has closed."""
        while not 0 <= (end := self._unread.find(b"\x0110=")) <= len(self._unread) - 8:
            data = b""
            with suppress(ConnectionResetError):
                data = self.socket.recv(8192)
            if not data:
                return None
            self._unread += data
        raw, self._unread = self._unread[: end + 8], self._unread[end + 8 :]
        if self._checked:
            check_with_quickfix(raw)
        message = Received(raw.decode())
        self.next_in = max(self.next_in, int(message[34]) + 1)
        return message

    def close(self):
        self.socket.close()
