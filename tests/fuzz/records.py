"""Stored data as a target: frames, the records in them, and the parts of a snapshot."""

from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import msgspec

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.keep import FUNDS, files_in
from tests.reference import config_text
from tests.server.rig import Rig
from tradepit_server.exchange import envelope, snapshot
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.replay import replay
from tradepit_server.storage import frame
from tradepit_server.storage.files.folder import Folder

_KIND = b"TPITSNAP"
_PARTS = {b"B": "books", b"O": "owners", b"M": "funds"}


def _kept(name):
    home = Path(__file__).parents[1] / "journal/kept"
    return Folder(FaultyDisk(contents=files_in(home / name / "data")))


def _small_state():
    """A snapshot's contents, with one of most things, so that it is quick to restore."""
    rig = Rig(config_text()[: config_text().index("[[instrument]]", 1)] + FUNDS)
    ann, guest = rig.connect(), rig.connect()
    ann.ask("LOGIN,ann", "DEPOSIT,ann,SILVER,3,n=1", "O,1,S,SILVER,4,10,HIDDEN", "O,2,B,3,9,show=1")
    ann.ask("O,3,B,SILVER,2,MKT,stop=12,spend=20,oco=1")
    guest.ask("O,1,S,1,9")
    return msgspec.msgpack.decode(envelope.unwrap(_KIND, snapshot.take(rig.gateway.exchange)))


_KEPT = _kept("format-2")
_SNAPSHOT = _KEPT.read_snapshot(_KEPT.snapshots[-1])[1]
_STATE = _small_state()


def forged(**changes):
    """A snapshot with other contents, under a right checksum."""
    return envelope.wrap(_KIND, msgspec.msgpack.encode(_STATE | changes))


@contextmanager
def exchange():
    """Records run one after another on the kept exchange, which must then still be stored."""
    restored = snapshot.restore(_SNAPSHOT)
    yield partial(_take, restored)
    _store(restored)


def _take(exchange, data):
    """The first byte picks what the rest is. It is given a right checksum, to get past that."""
    kind, body = data[:1], data[1:]
    with suppress(BadRecord):
        if kind == b"F":
            frame.decode(frame.ORIGIN, body)
        elif kind in _PARTS:
            _store(snapshot.restore(forged(**{_PARTS[kind]: body})))
        else:
            replay(exchange, body, 0, format=1 if kind == b"1" else 2)


def _store(exchange):
    exchange.take_batch()
    snapshot.take(exchange)
    exchange.engine.close()


def seeds():
    batches = [
        kind + stored.records
        for kind, kept in ((b"1", _kept("format-1")), (b"2", _KEPT))
        for _, frames in kept.walk(kept.segments)
        for stored in frames
    ]
    parts = [kind + _STATE[part] for kind, part in _PARTS.items()]
    return [b"F" + frame.encode(frame.ORIGIN, 0, batches[-1])[0], *parts, *batches]
