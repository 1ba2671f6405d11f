"""The simulated traders: on a rig whose clock the test runs, and as processes."""

import os
import re
import signal
import subprocess
import time
from collections import Counter
from contextlib import closing
from statistics import median

import pytest

from tests.processes import TRADEPIT, Peer, tradepit
from tests.server.helpers import FRUIT, SECRET, account, eventually, log_in, tell
from tests.web.sites import get
from tradepit_protocol.values import Book, settings
from tradepit_server.cli.demo import CONFIG
from tradepit_tools.simulate import simulation
from tradepit_tools.simulate.run import ROUNDS_PER_SECOND
from tradepit_tools.simulate.simulation import SimulatedAccount, Simulation

ROUNDS = int(os.environ.get("TRADEPIT_ROUNDS", "50"))


class Table:
    """A simulation on a rig. `sent` has every line that the traders have sent."""

    def __init__(self, exchange, names=("a", "b", "c", "d", "e"), seed=1):
        self.exchange, self.sent, self.said = exchange, [], []
        self.simulation = Simulation([*map(self._desk, names)], [], seed, self.said.append)

    def _desk(self, name):
        peer = log_in(self.exchange, name)
        peer.ask("MARK")

        async def ask(call):
            self.sent.append(call.line)
            lines = [line.split(",") for line in peer.ask(call.line)]
            lines = lines[[fields[0] for fields in lines].index("=") + 1 :]
            last = next(n for n, line in enumerate(lines) if line[0] in (*call.final_kinds, "R"))
            return [*(line for line in lines[:last] if line[0] == call.item_kind), lines[last]]

        return SimulatedAccount(name, ask)

    async def play(self, rounds):
        for _ in range(rounds):
            self.exchange.now_us += 10**6 // ROUNDS_PER_SECOND
            await self.simulation.play_round()
        return self


def trades(peer):
    return {
        line.split(",")[1]: int(settings(line.split(","))["trades"])
        for line in peer.ask("STATS")[1:-1]
    }


def depth(peer, symbol):
    book = Book.read(peer.ask(f"BOOK,100,{symbol}")[-1].split(","))
    return min(len(book.bids), len(book.asks))


async def test_the_same_seed_gives_the_same_market(rig):
    sent = [(await Table(rig(), seed=seed).play(20)).sent for seed in (1, 1, 2)]
    assert sent[0] == sent[1] != sent[2]


@pytest.mark.timeout(0 if "TRADEPIT_ROUNDS" in os.environ else 180)
async def test_the_demos_markets_stay_deep_busy_and_near_their_hidden_value(rig, monkeypatch):
    monkeypatch.setattr(simulation, "ROUNDS_IN_A_ROLE", min(ROUNDS // 5, 2000))
    table = Table(exchange := rig(CONFIG.read_text()))
    onlooker, markets, errors = exchange.connect(), table.simulation.markets, []
    for _ in range(5):
        before = Counter(trades(onlooker))
        await table.play(ROUNDS // 5)
        table.sent.clear()
        done = Counter(trades(onlooker))
        done.subtract(before)
        print(dict(done), [round(one.centre / one.fair, 4) for one in markets.values()])
        assert min(done.values()) >= ROUNDS // 25
        assert min(depth(onlooker, symbol) for symbol in markets) >= 15
        errors += [abs(market.centre - market.fair) / market.step for market in markets.values()]
    assert median(errors) < 3
    assert not table.simulation.rejects and not table.said
    assert max(len(account.orders) for account in table.simulation.accounts) < 200


async def test_the_price_goes_where_the_value_is_and_not_where_one_stray_trade_was(rig):
    table = await Table(exchange := rig()).play(10)
    market = table.simulation.markets["APPLES"]
    exchange.connect().ask("buy 100000 1000 IOC", "sell 1 500", "buy 1 500")
    await table.play(5)
    assert 9950 < market.centre < 10050
    market._drift = 0.01  # only the trader who follows value can see this
    await table.play(150)
    assert abs(market.centre - market.fair) < 10 and market.centre > 10050


async def test_they_follow_phases_and_leave_other_orders_alone(rig):
    oats = '[[instrument]]\nsymbol = "OATS"\nmatching = "batch"\nbatch_interval_ms = 500\n'
    exchange = rig(FRUIT + oats)
    admin = log_in(exchange, "a")
    admin.ask("stop sell 1 1", "HALT,PEARS", "AUCTION,ETH/BTC")
    table = await Table(exchange, ["a"]).play(20)
    assert depth(admin, "PEARS") == 0 and depth(admin, "ETH/BTC") >= 15
    admin.ask("OPEN,PEARS", "OPEN,ETH/BTC")
    await table.play(20)
    onlooker = exchange.connect()
    assert min(trades(onlooker).values()) > 0 and not table.simulation.rejects
    await table.simulation.cancel_all()
    assert tell(onlooker, "ORDERS,account=a") == "L,,1,S,APPLES,1,MKT,stop=1.0 | OK"


async def test_they_keep_to_tight_rules_and_small_funds_and_follow_a_set(rig):
    exchange = rig(
        "[funds]\nstart = {USD = 9000, FIGS = 200}\n"
        '[[instrument]]\nsymbol = "FIGS"\nquote = "USD"\ntick = 0.05\nlot = 5\nreference = 20\n'
        "band_percent = 1\nmin_value = 150\nmax_value = 400\ntaker_fee = 0.01\n"
        '[[instrument]]\nsymbol = "NUTS"\nquote = "USD"\nreference = 3'
    )
    table, admin = await Table(exchange).play(60), exchange.connect()
    before = trades(admin)["FIGS"]
    assert tell(admin, "SET,FIGS,tick=0.02,lot=3,min_value=none") == "OK"
    await table.play(60)
    assert 0 < before < trades(admin)["FIGS"] and not table.simulation.rejects
    assert [sentence[:14] for sentence in table.said] == [f"{one} has no NUTS " for one in "abcde"]


async def test_they_learn_their_risk_limits(rig):
    names = ["a", "b"]
    limited = {"max_open_orders": 12, "max_order_quantity": 30}
    table = Table(exchange := rig("".join(account(name, **limited) for name in names)), names)
    met = (await table.play(30)).simulation.rejects["risk-limit"]
    assert 0 < met <= (await table.play(60)).simulation.rejects["risk-limit"] <= met + 4
    assert len(table.said) == 2 and depth(log_in(exchange, "a"), "APPLES") > 0


def test_simulate_needs_accounts_where_the_exchange_has_them(serve, tmp_path):
    config, keys = tmp_path / "c.toml", tmp_path / "keys.csv"
    keys.write_bytes(b"name,secret\n" + tradepit("accounts", "add", config, "x", "Ü").stdout)
    flags = ["simulate", "--port", serve("--config", config).port, "--duration", 0.5, "--speed", 9]
    assert b"takes no guests" in tradepit(*flags).stderr
    assert b"FIGS is not listed" in tradepit(*flags, "--keys", keys, "--symbol", "figs").stderr
    done = tradepit(*flags, "--keys", keys)
    assert re.fullmatch(rb"[1-9][\d,]+ orders accepted, none rejected\n", done.stdout), done.stderr
    keys.write_text(f"x {SECRET}\n")
    done = tradepit(*flags, "--keys", keys, text=True)
    assert "row 1: write name,secret" in done.stderr and SECRET not in done.stderr


def test_simulate_goes_on_after_a_restart_and_clears_up_at_the_end(serve):
    server = serve()
    command = [*TRADEPIT, "simulate", "--port", str(server.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as simulate:
        try:
            peer = server.connect()
            eventually(lambda: depth(peer, "APPLES") > 15)
            server.kill()
            peer = serve("--port", server.port).connect()
            eventually(lambda: depth(peer, "APPLES") > 15)
        finally:
            simulate.send_signal(signal.SIGINT)
        assert b"trying again" in simulate.communicate()[1]
    assert simulate.returncode == 0 and ",open_orders=0," in peer.ask("STATS")[0]


def test_the_demo_says_what_to_try_is_soon_alive_and_stops_on_ctrl_c(tmp_path):
    command = [*TRADEPIT, "demo", "--port", "0", "--http-port", "0", "--fix-port", "0"]
    command += ["--binance-port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as demo:
        try:
            advice = ""
            while "Ctrl-C" not in advice:
                advice += (line := demo.stdout.readline())
                assert line, demo.stderr.read()
            began_s = time.monotonic()
            demo.http_port = int(re.search(r"http://localhost:(\d+)/", advice)[1])
            symbols = [one["symbol"] for one in get(demo, "/api/symbols").json["symbols"]]
            with closing(Peer(int(re.search(r"nc localhost (\d+)", advice)[1]))) as peer:
                while min(trades(peer).values()) < 3:
                    time.sleep(0.1)
                assert len(symbols) == 5 and min(depth(peer, one) for one in symbols) >= 15
                print(f"alive after {time.monotonic() - began_s:.1f} s")
                tried = re.search(r"then (.*) or HELP", advice)[1].split(", ")
                assert not [line for line in peer.ask(*tried) if line.startswith("R,")]
        finally:
            demo.send_signal(signal.SIGINT)
        log = demo.communicate()[1]
    assert re.search(r"FIX 4.4 on \S+:(\d+)", log)[1] in advice
    assert demo.returncode == 0 and log.endswith("tradepit: stopped\n") and "rejected" not in log
