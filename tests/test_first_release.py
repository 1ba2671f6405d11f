"""A program that was written against the first release sees no difference."""

import random
import re
import subprocess
import sys

import pytest

from tests.first_release import first_release_environment, first_release_folder
from tests.processes import PATIENCE_S, TRADEPIT
from tests.reference import LISTINGS, Flow, Reference, config_text

GREETINGS = {
    "desk": ["LOGIN,desk,from=1", "MARK"],
    "ann": ["SUB", "SUB,time"],
    "bob": ["SUB,orders", "SUB,book,2,ETH/BTC,every", "SUB,trades,WHEAT"],
    "cy": ["MARK", "SUB,trades,time"],
}
QUERIES = ["BOOK", "BOOK,2,WHEAT", "SHOW", "ORDERS", "POSITIONS", "SYMBOLS", "STATS", "PING,7"]
# Nothing is left over in this auction, so the corrected rule gives the same price.
AUCTION = ["LIST,FIGS", "AUCTION,FIGS", "buy FIGS 5 12", "sell FIGS 5 10", "BOOK,FIGS", "OPEN,FIGS"]


def old_commands(seed, length):
    """Each with its sender, less those whose results have been corrected."""
    reference, chance = Reference(LISTINGS, accounts=["desk"]), random.Random(seed)
    flow, commands = Flow(seed, reference, without=["expire"]), []
    while len(commands) < length:
        owner = chance.choice(list(GREETINGS))
        line = flow.line(owner)
        if re.search(r"auction|oco.*open", line, re.IGNORECASE):
            continue
        if [report.line for report in reference.send(owner, line)] == ["R,changed"]:
            line = line if line[0] in "Mm" else ""
        commands += [(owner, line)] + [(owner, chance.choice(QUERIES))] * (chance.random() < 0.1)
    return commands + [("ann", line) for line in AUCTION]


def all_answers(server, commands):
    peers = {owner: server.connect() for owner in GREETINGS}
    told = {owner: peer.ask(*GREETINGS[owner]) for owner, peer in peers.items()}
    for owner, line in [*commands, *((owner, "") for owner in peers)]:
        told[owner] += peers[owner].ask(line)
    told["resumed"] = server.connect().ask("LOGIN,desk,from=3")
    return {owner: list(comparable(lines)) for owner, lines in told.items()}


def comparable(lines):
    """Without what may differ: sentences for people, the texts of rejects, times and histories."""
    for line in lines:
        if not line.startswith("#"):
            yield re.sub(r"^([RI],\d+,[a-z-]+),.*|^(@),.*|history=\w+", r"\1\2", line)


@pytest.mark.parametrize("seed", [3, 11])
def test_both_releases_give_the_same_answers_to_a_day_of_the_old_commands(serve, seed):
    commands = old_commands(seed, 700)
    then = all_answers(serve(config=config_text(), first_release=True), commands)
    assert all_answers(serve(config=config_text()), commands) == then
    assert {line[0] for lines in then.values() for line in lines} >= set("ATXUDLBE@=RI")


OLD_PROGRAM = """
import asyncio, sys
from tradepit_client import connect

async def main():
    async with (
        connect(sys.argv[1], account="ann", cancel_on_disconnect=True) as client,
        client.fills() as fills,
        client.trades() as trades,
        client.local_book() as book,
    ):
        bid = await client.buy(10, "99.50", post=True)
        await client.sell(4, "MKT")
        print((await anext(fills)).side, (await anext(trades)).price)
        print((await client.amend(bid, 5, 99)).quantity, len(await client.open_orders()))
        while not book.queue("buy", 99):
            await book.changed()
        print(await client.cancel(bid), (await client.positions())["APPLES"].quantity)

asyncio.run(main())
"""


def test_its_client_and_its_replay_run_against_this_server(host):
    def run(*command):
        environment = first_release_environment()
        return subprocess.check_output(command, env=environment, text=True, timeout=PATIENCE_S)

    assert run(sys.executable, "-c", OLD_PROGRAM, f"127.0.0.1:{host().port}").split() == (
        ["buy", "99.5", "5", "1", "True", "0"]
    )
    examples = first_release_folder() / "examples"
    replayed = run(*TRADEPIT, "replay", examples / "input.txt", "--port", str(host().port))
    assert replayed == (examples / "output.txt").read_text()


def test_its_examples_and_its_manuals_python_run_unchanged_on_this_release(host):
    def run(*words, **options):
        command = [sys.executable, *words]
        return subprocess.check_output(command, text=True, timeout=PATIENCE_S, **options)

    then = first_release_folder()
    pages = (then / "docs/python.md").read_text() + (then / "README.md").read_text()
    program = "\n".join(re.findall(r"```python\n(.*?)```", pages, re.DOTALL))
    program += "\nwith serve_in_thread() as address: test_a_bid_rests(address)\n"
    program += (then / "examples/backtest.py").read_text()
    old, new = (program.replace(":9000", f":{host().port}") for _ in range(2))
    assert run("-c", new) == run("-c", old, env=first_release_environment())
