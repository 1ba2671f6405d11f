"""Each target takes any bytes, and raises only if they gave something other than a clear error."""

import io
import sys
import tempfile
from contextlib import redirect_stderr, suppress
from pathlib import Path

import msgspec

from tests.formats.samples import ROWS, SAVED_FORMS
from tests.fuzz.fix import fix, fix_seeds
from tests.journal.faulty_disk import FaultyDisk
from tests.journal.keep import DAY, files_in
from tests.protocol.parsing import check_tidy, tidy_instruments
from tests.protocol.test_tidy import TIDY
from tests.reference import config_text
from tests.server.rig import Rig
from tradepit_server.cli.main import main
from tradepit_server.exchange import envelope, snapshot
from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.exchange.replay import replay
from tradepit_server.storage import frame
from tradepit_server.storage.files.folder import Folder

_ROOT = Path(__file__).parents[2]
_KEPT = Folder(FaultyDisk(contents=files_in(_ROOT / "tests/journal/kept/format-1/data")))
_SNAPSHOT = _KEPT.read_snapshot(_KEPT.snapshots[-1])[1]
_SNAPSHOT_KIND = _SNAPSHOT[:8]
_STATE = msgspec.msgpack.decode(envelope.unwrap(_SNAPSHOT_KIND, _SNAPSHOT))
_PARTS = {b"B": "books", b"O": "owners"}
_FLAGS = [
    [],
    *(["--format", name] for name in ROWS),
    ["--decimal", "comma"],
    ["--dates", "mdy", "--decimal", "point"],
    ["--encoding", "shift_jis"],
    ["--price-decimals", "0", "--quantity-decimals", "8", "--strict"],
    ["--market", "sweep", "--depth", "2", "--trades", "/dev/null"],
]
_QUERIES = "HELP SYMBOLS STATS BOOK,3,WHEAT SHOW ORDERS POSITIONS MARK PING,7 UNSUB,book"
_FEEDS = "SUB SUB,orders SUB,time SUB,book,2,ETH/BTC,every LOGIN,ann,from=1,history=h1"


def lines(data):
    """A zero byte lets a second pass, and hands over to the next of three connections."""
    rig = Rig(config_text())
    try:
        clients = [rig.connect() for _ in range(3)]
        for n, chunk in enumerate(data.split(b"\0")):
            session = clients[n % 3].session
            session.parser.feed(chunk)
            rig.gateway.attend(session)
            rig.settle()
            rig.now_us += 10**6
        assert rig.connect().ask("PING") == ["PONG"]
    finally:
        rig.gateway.exchange.engine.close()


def lines_seeds():
    day = [row.split()[1] for row in DAY.replace("#", "1").strip().splitlines()]
    texts = ["\n".join(day[3:]), "\n\0".join(_FEEDS.split() + day), "\n".join(_QUERIES.split())]
    texts += [(_ROOT / "examples" / name).read_text() for name in ("input.txt", "words.txt")]
    return [text.encode() + b"\n" for text in texts]


def tidy(data):
    instruments = tidy_instruments()
    for line in data.split(b"\n"):
        check_tidy(line, instruments)


def tidy_seeds():
    return [*TIDY, b"\n".join(TIDY)]


def files(data):
    """The first byte picks the flags."""
    flags = _FLAGS[int.from_bytes(data[:1]) % len(_FLAGS)]
    with tempfile.NamedTemporaryFile(buffering=0) as file, redirect_stderr(io.StringIO()):
        file.write(data[1:])
        argv, sys.argv = sys.argv, ["tradepit", "match", file.name, "-o", "/dev/null", *flags]
        try:
            main()
        except SystemExit as wrong_usage:
            assert wrong_usage.code == 2
        finally:
            sys.argv = argv


def files_seeds():
    saved = [form(name) for form in SAVED_FORMS.values() for name in ROWS]
    examples = sorted((_ROOT / "examples").iterdir())
    saved += [path.read_bytes() for path in examples if path.suffix in (".txt", ".csv")]
    saved += lines_seeds()[:1]
    return [b"\0" + (text.encode() if isinstance(text, str) else text) for text in saved]


def forged(**changes):
    """The kept snapshot with other contents, under a right checksum."""
    return envelope.wrap(_SNAPSHOT_KIND, msgspec.msgpack.encode(_STATE | changes))


def records(data):
    """The first byte picks what the rest is. It is given a right checksum, to get past that."""
    kind, body = data[:1], data[1:]
    with suppress(BadRecord):
        if kind == b"F":
            frame.decode(frame.ORIGIN, body)
            return
        if kind == b"S":
            exchange, body = snapshot.restore(envelope.wrap(_SNAPSHOT_KIND, body)), b""
        elif kind in _PARTS:
            exchange, body = snapshot.restore(forged(**{_PARTS[kind]: body})), b""
        else:
            exchange = snapshot.new_exchange() if kind == b"N" else snapshot.restore(_SNAPSHOT)
        try:
            with suppress(BadRecord):
                replay(exchange, body, 0)
            exchange.take_batch()
            snapshot.take(exchange)
        finally:
            exchange.engine.close()


def records_seeds():
    before, after = ([f.records for f in frames] for _, frames in _KEPT.walk(_KEPT.segments))
    return [
        b"F" + frame.encode(frame.ORIGIN, 0, before[0])[0],
        b"S" + envelope.unwrap(_SNAPSHOT_KIND, _SNAPSHOT),
        *(kind + _STATE[part] for kind, part in _PARTS.items()),
        b"N" + b"".join(before),
        b"R" + b"".join(after),
        *(b"R" + batch for batch in after),
    ]


TARGETS = {
    "lines": (lines, lines_seeds),
    "tidy": (tidy, tidy_seeds),
    "files": (files, files_seeds),
    "records": (records, records_seeds),
    "fix": (fix, fix_seeds),
}
