import asyncio
import json
import os
import random
import signal
import subprocess
from collections import Counter
from dataclasses import replace

import pytest

from tests.processes import TRADEPIT, tradepit
from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Address, Target
from tradepit_protocol.errors import Failure
from tradepit_protocol.instruments import Instrument
from tradepit_server.cli.load import _notes
from tradepit_tools.load.flow import Flow, FlowMarket
from tradepit_tools.load.run import LoadDriver, Plan, Timing, generator_limited
from tradepit_tools.load.timing import (
    EVERY_LINE,
    FULL,
    GUEST_ANSWERS,
    Durations,
    Pacer,
    Tally,
    Window,
)
from tradepit_tools.queries import connect_once


def flow(**options):
    return Flow([FlowMarket(Instrument())], **options)


def load(server, *flags, status=0, **options):
    done = tradepit("load", "--port", server.port, "--json", *flags, **options)
    assert (done.returncode, done.stderr) == (status, b"")
    return json.loads(done.stdout)


def stats(server, *first):
    rows = [line.split(",") for line in server.connect().ask(*first, "STATS")]
    return {
        row[1] if row[0] == "STAT" else "": dict(f.split("=") for f in row if "=" in f)
        for row in rows
        if row[0] in ("STAT", "EXCHANGE")
    }


def test_the_flow_is_seeded_and_mostly_passive():
    lines = flow(seed=7).lines(20_000)
    again = flow(seed=7)
    assert again.lines(5_000) + again.lines(15_000) == lines != flow(seed=8).lines(20_000)
    kinds = Counter("take" if line.endswith(b"IOC") else line[:1] for line in lines.splitlines())
    assert kinds.total() == 20_000
    assert min(kinds[b"O"], kinds[b"C"]) > 8_000
    assert min(kinds[b"M"], kinds["take"]) > 800


def test_the_flow_is_the_same_compiled_or_not():
    assert flow(seed=1).lines(1000).splitlines()[-3:] == [
        b"C,510",
        b"O,630,S,85,100.35",
        b"O,631,B,35,99.37",
    ]


async def test_answers_are_counted_and_timed_however_they_are_split():
    tally = Tally(GUEST_ANSWERS)
    window = Window(8, tally)
    for due_ns in (100, 200, 300, 400, 500):
        window.expect(due_ns)
    text = b"A,1,1\nT,1,B,1,2,4,5.0\nI,2,not-open,x\nR,3,unknown-order,x\nR,4,halted,wait\nD,1"
    connection = ClientConnection("nowhere", 1, None)
    connection.divert(lambda block: window.receive(block, 1000))
    for byte in text:
        connection.data_received(bytes([byte]))
        await asyncio.sleep(0)
    assert (tally.answered, tally.late, tally.rejected, window.room()) == (4, 2, 1, 7)
    assert (tally.first_reject, connection._unread) == (b"halted,wait", b"D,1")
    assert tally.latency.counted() == [(600, 1), (700, 1), (800, 1), (900, 1)]


def test_a_short_run_flat_out_uses_every_connection():
    written = [[] for _ in range(4)]
    pacer = Pacer(flow(traders=4), [lines.append for lines in written], Tally(EVERY_LINE), 0)
    pacer.total = 102
    while pacer.send() != FULL:
        pass
    assert [b"".join(lines).count(b"\n") for lines in written] == [27, 25, 25, 25]


@pytest.mark.parametrize("duration_ns", [1, 2047, 2048, 123_456_789, 2**62])
def test_durations_keep_three_digits(duration_ns):
    durations = Durations()
    durations.add(duration_ns, 3)
    assert durations.counted() == [(pytest.approx(duration_ns, rel=0.001), 3)]


@pytest.mark.parametrize("count", [1, 2, 1000, 12_345])
def test_percentiles_agree_with_a_sorted_list_to_three_digits(count):
    dice, durations = random.Random(count), Durations()
    assert set(durations.percentiles_us().values()) == {0}
    times_ns = sorted(int(10 ** dice.uniform(6, 12)) for _ in range(count))
    for time_ns in times_ns:
        durations.add(time_ns, 1)
    ranks = {"p50": 500, "p99": 990, "p99.9": 999, "max": 1000}
    exact = {name: times_ns[(count * rank - 1) // 1000] / 1000 for name, rank in ranks.items()}
    assert durations.percentiles_us() == pytest.approx(exact, rel=0.001, abs=0.1)


def test_when_the_generator_is_called_the_limit():
    small, large = {"p50": 5, "p99": 20}, {"p50": 80, "p99": 300}
    assert generator_limited(0.95, None, large) and not generator_limited(0.5, None, large)
    assert generator_limited(1, large, large) and not generator_limited(1, small, large)


def test_the_table_says_when_the_generator_was_the_limit():
    timing = Timing(9, 2.0, 4.5, {}, {}, 1.0, True, 0, 0, None)
    said = " ".join(_notes(timing, Plan(rate=100)))
    assert "The generator was the limit" in said and "100 a second was not kept" in said
    assert _notes(replace(timing, generator_limited=False), Plan(rate=4)) == []


async def drive_echo(plan, clients, serve_one):
    async with await asyncio.start_server(serve_one, "127.0.0.1", 0) as echo:
        target = Target(Address(*echo.sockets[0].getsockname()))
        connections = [await connect_once(target, marked=False) for _ in range(clients)]
        try:
            return await LoadDriver(connections, flow(traders=clients), plan, EVERY_LINE).run()
        finally:
            for connection in connections:
                connection.end()


@pytest.mark.parametrize("plan", [Plan(lines=50_000), Plan(rate=500_000, lines=50_000)])
async def test_the_driver_times_an_echo(plan):
    async def echo(reader, writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
        writer.close()

    timing = await drive_echo(plan, 3, echo)
    assert timing.commands == 50_000
    assert list(timing.latency_us.values()) == sorted(timing.latency_us.values())


async def test_a_stall_counts_for_every_order_that_was_due_in_it():
    async def answer_at_the_end(reader, writer):
        writer.write(b"".join([await reader.readline() for _ in range(200)]))
        await reader.read()
        writer.close()

    timing = await drive_echo(Plan(rate=2000, duration_s=0.1), 1, answer_at_the_end)
    # The schedule, not the machine, puts the first order 99.5 ms before the last.
    assert timing.commands == 200
    assert timing.latency_us["max"] >= 99_000 and timing.latency_us["p50"] >= 49_000


async def test_a_server_that_goes_away_is_a_failure():
    async def hang_up(reader, writer):
        await reader.readline()
        writer.close()

    with pytest.raises(Failure, match="closed the connection"):
        await drive_echo(Plan(rate=1000), 1, hang_up)


def test_it_trades_the_servers_own_instruments_and_clears_up(server):
    server.connect().ask(
        "LIST,ETH/BTC,price_decimals=8,quantity_decimals=8",
        "LIST,WHOLE,price_decimals=0",
        "LIST,FINE,price_decimals=12,quantity_decimals=12",
        "LIST,LOTS,matching=batch,batch_interval_ms=1",
        "LIST,SHUT",
        "HALT,SHUT",
        "buy ETH/BTC 1 0.05",
        "sell ETH/BTC 1 0.05",
    )
    figures = load(server, "--orders", 20_000, "--clients", 4)
    assert (figures["commands"], figures["rejected"]) == (20_000, 0)
    after = stats(server)
    assert after[""]["open_orders"] == after["SHUT"]["trades"] == "0"
    assert all(int(after[symbol]["trades"]) > 50 for symbol in ("APPLES", "WHOLE", "FINE"))
    assert 0.04 < float(after["ETH/BTC"]["low"]) < float(after["ETH/BTC"]["high"]) < 0.06


def test_an_account_keeps_the_orders_that_it_had(server):
    desk = server.connect()
    desk.ask("LOGIN,desk", "O,500,B,1,0.01", "buy 10000000 100")
    figures = load(server, "--account", "desk", "--rate", 10_000, "--duration", 0.2)
    assert (figures["commands"], figures["clients"], figures["rejected"]) == (2000, 1, 0)
    assert [line.split(",")[2] for line in desk.ask("ORDERS") if line[0] == "L"] == ["1", "2"]


def test_tls(serve, certificate):
    cert, key = certificate
    server = serve("--tls-cert", cert, "--tls-key", key)
    figures = load(server, "--tls", "--orders", 2000, env={**os.environ, "SSL_CERT_FILE": cert})
    assert (figures["commands"], figures["rejected"]) == (2000, 0)


def test_rejects_are_shown_and_fail_the_run(serve):
    hashed = tradepit("hash-secret", input=b"hush hush\n").stdout.decode().strip()
    account = f'name = "desk"\nsecret_hash = "{hashed}"\nrole = "trader"\nmax_order_quantity = 50'
    server = serve(config=f"[[account]]\n{account}")
    flags = ["load", "--port", server.port, "--orders", 500]
    done = tradepit(*flags, "--account", "desk", env=os.environ | {"TRADEPIT_SECRET": "hush hush"})
    assert done.returncode == 1
    assert b"500 commands from 1 client" in done.stdout
    assert b"The first reject: risk-limit: " in done.stdout
    assert stats(server, "LOGIN,desk,hush hush")[""]["open_orders"] == "0"
    refused = tradepit(*flags)
    assert refused.returncode == 1 and refused.stderr.count(b"\n") == 1
    assert b"give --account NAME" in refused.stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_reports_and_cancels_its_orders(server, how):
    watcher = server.connect()
    watcher.ask("SUB,trades")
    flags = ["--port", str(server.port), "--rate", "2000", "--duration", "inf"]
    with subprocess.Popen([*TRADEPIT, "load", *flags], stdout=subprocess.PIPE) as process:
        assert watcher.read()[0] in "TX"
        process.send_signal(how)
        assert b"p99.9" in process.stdout.read()
    assert process.returncode == 0
    assert stats(server)[""]["open_orders"] == "0"


@pytest.mark.parametrize(
    "flags", ["--rate 0", "--duration nan", "--orders 5 --duration 1", "--account a --clients 2"]
)
def test_wrong_usage(flags, dead_port):
    assert tradepit("load", "--port", dead_port, *flags.split()).returncode == 2


@pytest.mark.parametrize("command", ["load", "watch"])
def test_no_server_is_one_line(command, dead_port):
    done = tradepit(command, "--host", "127.0.0.1", "--port", dead_port)
    advice = f"tradepit: no server at 127.0.0.1:{dead_port}; `tradepit serve` starts one\n"
    assert (done.returncode, done.stderr.decode()) == (1, advice)
