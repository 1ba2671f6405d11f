"""The line protocol as a target: the parser, the gateway, and an engine with rules and funds."""

from contextlib import contextmanager

from tests.journal.keep import DAY, FUNDS
from tests.protocol.parsing import check_tidy, tidy_instruments
from tests.protocol.test_tidy import TIDY
from tests.reference import config_text
from tests.server.rig import Rig
from tradepit_server.exchange import snapshot

_DAY = [row.split()[1] for row in DAY.replace("#", "1").strip().splitlines()]
_OTHERS = """
HELP SYMBOLS STATS BOOK,3,WHEAT SHOW ORDERS POSITIONS MARK PING,7 UNSUB,book SUB SUB,orders SUB,time
SUB,book,2,ETH/BTC,every LOGIN,ann,from=1,history=h1 DETAIL BALANCES,account=bob HOUSE RANKING,USD
ACCOUNTS SUSPEND,bob UNSUSPEND,bob C,ALL,account=ann HALT,* OPEN,* U,3,5,0,stop=41 C,id=2
M,101,3,99,open=10 SET,GOLD1,tick=none,quote=USD O,,B,SILVER,9,MKT,spend=20 O,,S,SILVER,2,9,HIDDEN
"""
_WORDS = ["buy 10 99.5", "sell 4 market", "stop sell 5 98", "cancel 3", "amend 2 5 92"]


class _Connections:
    """Two accounts and a guest. One whose connection has ended comes back."""

    def __init__(self, rig):
        self._rig = rig
        self._clients = {}
        self._instruments = tidy_instruments()

    def take(self, data):
        """The first byte picks the sender."""
        rig, text = self._rig, data[1:]
        for line in text.split(b"\n"):
            check_tidy(line, self._instruments)
        name = ("ann", "bob", "")[int.from_bytes(data[:1]) % 3]
        client = self._clients.get(name)
        if client is None or client.finished:
            client = self._clients[name] = rig.connect()
            client.ask(f"LOGIN,{name}" if name else "SUB")
        client.session.parser.feed(text + b"\n")
        rig.gateway.attend(client.session)
        rig.now_us += 50_000
        rig.settle()


@contextmanager
def exchange():
    """At the end it must still answer, and its snapshot must give the same exchange back."""
    rig = Rig(config_text() + FUNDS)
    connections = _Connections(rig)
    for line in _DAY:
        if line.startswith("LIST"):
            connections.take(b"\0" + line.encode())
    yield connections.take
    assert rig.connect().ask("PING") == ["PONG"]
    stored = snapshot.take(rig.gateway.exchange)
    restored = snapshot.restore(stored)
    assert snapshot.take(restored) == stored
    restored.engine.close()
    rig.gateway.exchange.engine.close()


def seeds():
    texts = [line.encode() for line in (*_DAY, *_OTHERS.split(), *_WORDS)] + TIDY
    return [bytes([n % 2]) + text for n, text in enumerate(texts)] + [b"\2" + b"\n".join(TIDY[:2])]
