"""Writes a data folder for tests/journal/kept/, with the answers that it must always give.

Run it once for each new format. Never change or remove a folder that has been released.

python -m tests.journal.keep tests/journal/kept/format-2
"""

import asyncio
import sys
from pathlib import Path
from types import SimpleNamespace

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import DAWN_US, exchange_on
from tests.reference import config_text
from tradepit_server.storage.files.disk import LocalDisk
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.trade_log import trade_rows

# It runs before the snapshot and again after it, with # standing for 1 and then 2.
DAY = """
ann   LOGIN,ann
bob   LOGIN,bob
cy    LOGIN,cy,cancel-on-disconnect
eve   LOGIN,eve
ann   LIST,PLUMS#,price_decimals=3,quantity_decimals=1
ann   O,#01,B,10,99.5
bob   O,#01,B,7,99.5,POST
ann   O,#02,S,20,101,show=6
bob   O,#02,B,2,101,IOC
bob   O,#03,B,500,101,FOK
ann   O,#03,S,3,MKT,trail=2.5
bob   O,#04,B,3,BEST,stop=103
bob   O,#05,S,4,104,oco=#04
guest O,,S,1,MKT
guest O,7,S,5,102,expire=2030-01-01T00:00:00Z
ann   O,#04,B,1,90,expire=2s
ann   O,#05,B,2,91,expire=3650d
ann   M,#01,12,99.5
ann   O,#06,B,1,101,stp=incoming
bob   O,#06,B,ETH/BTC,1.25,0.0615
bob   O,#07,S,ETH/BTC,0.5,0.0615,stp=resting
bob   O,#08,B,ETH/BTC,0.5,0.0615,stp=both
ann   O,#07,B,ETH/BTC,2,0.06
ann   C,#07
ann   O,#08,B,WHEAT,900000000000000000,900000000000000000
bob   O,#09,S,WHEAT,800000000000000000,800000000000000000
ann   MATCH,WHEAT
ann   C,ALL,WHEAT
ann   AUCTION,PLUMS#
ann   O,#09,B,PLUMS#,1.5,2.125
bob   O,#10,S,PLUMS#,2.5,2
ann   HALT,ETH/BTC
ann   OPEN,ETH/BTC
ann   LIST,GOLD#,quote=USD,maker_fee=-0.0001,taker_fee=0.002,reference=50,phase=auction
ann   DEPOSIT,bob,GOLD#,30,n=#1
ann   WITHDRAW,bob,USD,0.000001,n=#2
bob   O,#11,S,GOLD#,4,MKT,OPG
ann   O,#10,B,GOLD#,6,50,OPG
ann   OPEN,GOLD#
ann   SET,GOLD#,tick=0.5,lot=2,band_percent=10,min_value=1,max_value=5000
bob   O,#12,S,GOLD#,10,51,HIDDEN
bob   O,#13,S,GOLD#,12,MKT,stop=40,oco=#12
bob   M,#13,14,BEST,trail=5
ann   O,#11,B,GOLD#,20,MKT,stop=60,spend=150.5
ann   O,#12,B,SILVER,3,10
bob   O,#14,S,SILVER,2,10
ann   SETTLE,SILVER,12.5
ann   OPEN,SILVER
ann   O,#13,S,PLUMS#,1,MKT,OPG
guest C,ALL
guest O,8,S,5,102,expire=2030-01-01T00:00:00Z
guest QUIT
cy    O,,B,1,80
cy    QUIT
ann   UNSUSPEND,eve
eve   O,,B,1,79
ann   C,ALL,account=eve
eve   O,,B,1,78
ann   SUSPEND,eve
dee   LOGIN,dee,cancel-on-disconnect
dee   O,,B,1,81
"""
FUNDS = """
[[instrument]]
symbol = "SILVER"
quote = "USD"
[funds]
start = { USD = 10000 }
credit = { SILVER = 5 }
"""
NAMES = ("ann", "bob", "cy", "dee")
# These bring out what no query shows: queues, slices, thresholds and links.
SWEEP = ("OPEN,PLUMS1", "OPEN,PLUMS2", "sell 38 98.51", "buy 1 98.51", "buy 1 98.5", "sell 1 98.5")
SWEEP += ("buy 50 103", "sell 1 103")


async def write(disk):
    clock = SimpleNamespace(now_us=DAWN_US)
    for day in "12":
        async with exchange_on(
            disk, config_text() + FUNDS, crash=day == "2", clock=clock
        ) as server:
            callers = {name: server.connect() for name in (*NAMES, "eve", "guest")}
            for line in DAY.replace("#", day).strip().splitlines():
                clock.now_us += 400_000
                name, command = line.split()
                if command == "QUIT":
                    callers[name].say(command)
                    await callers["ann"].ask()
                else:
                    answer = await callers[name].ask(command)
                    assert not any(line[:2] in ("R,", "I,") for line in answer), answer


async def answers(files):
    """The trades in a folder, and what clients are told by a server that starts from it."""
    disk = FaultyDisk(contents=files)
    lines = list(trade_rows(Folder(disk)))
    async with exchange_on(disk, clock=SimpleNamespace(now_us=DAWN_US + 10**8)) as server:
        guest = server.connect()
        for symbol in ("APPLES", "ETH/BTC", "WHEAT", "PLUMS1", "PLUMS2"):
            lines += await guest.ask(f"BOOK,100,{symbol}")
        accounts = {name: server.connect() for name in NAMES}
        for name, caller in accounts.items():
            lines += await caller.ask(f"LOGIN,{name},from=1", "ORDERS", "POSITIONS")
        if funded := bool(server.exchange.engine.funds.assets):  # format 1 has no money
            lines += await accounts["ann"].ask("DETAIL", "O,,B,GOLD1,2,51", "SYMBOLS", "HOUSE")
            lines += await accounts["ann"].ask("ACCOUNTS")
        await guest.ask(*SWEEP)
        for caller in accounts.values():
            lines += await caller.ask(*["BALANCES"] * funded)
    return [line.partition(",history=")[0] for line in lines]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def main(home):
    home.mkdir(parents=True)
    await write(LocalDisk(str(home / "data")))
    (home / "data" / "lock").unlink()
    (home / "answers.txt").write_text("\n".join(await answers(files_in(home / "data"))) + "\n")


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
