"""Writes a NATS stream and its snapshots for tests/cluster/kept/, with the answers they must give.

The streams are kept as their settings and messages, so they load into any version of NATS. Run it
once for each new format. Never change or remove a folder that has been released. The data of each
message is in base64.

python -m tests.cluster.keep tests/cluster/kept/format-2
"""

import argparse
import json
import tempfile
from base64 import b64decode
from functools import partial
from pathlib import Path

from tests.cluster.nodes import Nats, until
from tests.cluster.servers import Servers
from tests.reference import config_text

STREAM = "kept"
NAMES = ("ann", "bob", "cy")
FUNDED = ("dee", "eve")
SYMBOLS = ("APPLES", "ETH/BTC", "PLUMS", "PEARS")

# The snapshots hold these.
EARLY = """
ann   LIST,PLUMS
ann   LIST,PEARS
ann   O,1,B,10,99.5
bob   O,1,B,7,99.5,POST
ann   O,2,S,20,101,show=6
bob   O,2,B,2,101,IOC
ann   O,3,S,3,MKT,trail=2.5
bob   O,3,S,4,104,expire=2100-01-01T00:00:00Z
guest O,7,S,5,102
ann   O,4,B,ETH/BTC,1.25,0.0615
bob   O,4,S,ETH/BTC,0.5,0.0615
"""
# Only the log holds these. Under rules 1 the auction opens at 199, where later rules give 201, and
# the `oco` order is taken although its other half has traded.
LATE = """
ann   AUCTION,PLUMS
ann   O,5,B,PLUMS,400,202
ann   O,6,B,PLUMS,200,201
bob   O,5,S,PLUMS,300,199
bob   O,6,S,PLUMS,200,198
ann   OPEN,PLUMS
bob   O,7,B,PEARS,9,110
cy    O,1,S,PEARS,10,110
cy    O,2,S,PEARS,10,MKT,stop=90,oco=1
ann   M,1,12,99.5
"""
# From format 2 on, the snapshots hold the first of these too, and the log the second.
MONEY = """\
ann   LIST,GOLD,quote=USD,taker_fee=0.001,tick=0.5
ann   DEPOSIT,dee,USD,1000,n=1
ann   DEPOSIT,eve,GOLD,10
dee   O,1,B,GOLD,8,50,HIDDEN
"""
MORE_MONEY = """\
eve   O,1,S,GOLD,3,50
ann   SUSPEND,dee
"""
# Trading goes on, and brings out what no query shows: queues, slices and links.
SWEEP = ("sell 8 99.5", "buy 30 104", "O,,B,PEARS,1,110", "O,,S,PLUMS,100,201")


def trade(server, script):
    peers = {name: server.connect() for name in (*NAMES, *FUNDED, "guest")}
    for name in (*NAMES, *FUNDED):
        peers[name].ask(f"LOGIN,{name}")
    for name, command in map(str.split, script.strip().splitlines()):
        answer = peers[name].ask(command)
        assert not any(line[:2] in ("R,", "I,") for line in answer), answer


def answers(server):
    """What clients are told by a server that has just started from the kept streams."""
    guest, accounts = server.connect(), {name: server.connect() for name in NAMES}
    lines = guest.ask(*(f"BOOK,100,{symbol}" for symbol in SYMBOLS))
    for name, peer in accounts.items():
        lines += peer.ask(f"LOGIN,{name},from=1", "ORDERS", "POSITIONS")
    if any(line.startswith("SYMBOL,GOLD,") for line in server.connect().ask("SYMBOLS")):
        for name in FUNDED:
            questions = ("DETAIL", f"LOGIN,{name},from=1", "BALANCES", "sell GOLD 99 60", "HOUSE")
            lines += server.connect().ask(*questions)
    lines += guest.ask(*SWEEP)
    for peer in accounts.values():
        lines += peer.ask()
    return [line.partition(",history=")[0] for line in lines]


def save(nats, stream, path):
    """One line of JSON for the stream's settings, then one for each message."""
    info = nats.api(f"STREAM.INFO.{stream}")
    rows = [{key: value for key, value in info["config"].items() if value and key != "metadata"}]
    for number in range(info["state"]["first_seq"], info["state"]["last_seq"] + 1):
        message = nats.api(f"STREAM.MSG.GET.{stream}", seq=number)["message"]
        _, *lines = b64decode(message.get("hdrs", "")).decode().strip().split("\r\n")
        headers = dict(line.split(": ", 1) for line in lines)
        subject, data = message["subject"], message["data"]
        rows.append({"seq": number, "subject": subject, "headers": headers, "data": data})
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def load(nats, home):
    """Creates both streams, with every message at the sequence that it had."""
    for name in ("log.jsonl", "snapshots.jsonl"):
        config, *messages = map(json.loads, (home / name).read_text().splitlines())
        config |= {"first_seq": messages[0]["seq"], "num_replicas": len(nats.nodes)}
        assert "error" not in nats.api(f"STREAM.CREATE.{config['name']}", **config)
        for message in messages:
            data, headers = b64decode(message["data"]), message["headers"] or None
            assert nats.request(message["subject"], data, headers).get("seq") == message["seq"]


def write(servers, home, first_release):
    nats, often = servers.nats, "[journal]\nsnapshot_every_bytes = 4000\n"
    early, late = EARLY, LATE
    if not first_release:
        early, late = EARLY + MONEY, LATE.replace("oco=1", "oco=1,open=1") + MORE_MONEY
    start = partial(servers.start, first_release=first_release)
    server = start(config=config_text() + often)
    trade(server, early)
    traded = nats.state(STREAM)["last_seq"]
    until(lambda: nats.state(STREAM)["first_seq"] > traded, "a trim")
    assert server.stop() == 0
    server = start(config=config_text())
    trade(server, late)
    server.kill()
    save(nats, STREAM, home / "log.jsonl")
    save(nats, f"OBJ_{STREAM}", home / "snapshots.jsonl")
    lines = answers(start(config=config_text()))
    (home / "answers.txt").write_text("\n".join(lines) + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, help="a new folder")
    parser.add_argument("--first-release", action="store_true", help="run that, not this checkout")
    args = parser.parse_args()
    args.home.mkdir(parents=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Nats(Path(folder), size=1) as nats,
        Servers(Path(folder), nats) as servers,
    ):
        servers.stream = STREAM
        write(servers, args.home, first_release=args.first_release)


if __name__ == "__main__":
    main()
