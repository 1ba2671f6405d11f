"""`replay` prints what `match` would."""

import os
import random
import signal
import socket
import subprocess

import pytest

from tests.formats.samples import ROWS, everything_at_once, save
from tests.processes import TRADEPIT, tradepit
from tradepit_tools.queries import ask
from tradepit_tools.replay import run as replay_run


def instrument(symbol, prices=2, quantities=0, more=""):
    return (
        f'[[instrument]]\nsymbol = "{symbol}"\nprice_decimals = {prices}\n'
        f"quantity_decimals = {quantities}\n{more}\n"
    )


BATCH = 'matching = "batch"\nbatch_interval_ms = 0'
FRAMES = instrument("ETH/USD", 2, 1, BATCH) + instrument("DOGE/BTC", 8, 8, BATCH)
TABLE = instrument("AAPL") + instrument("BTC/USD", 1, 8)


def random_native(seed, refs):
    """Reused refs, exchange ids, options, late changes and bad rows."""
    rng = random.Random(seed)
    options = ["IOC", "FOK", "POST", "stop=10", "trail=0.5", "show=2", "stp=both", "expire=1d"]
    options += ["HIDDEN", "OPG", "spend=25.5"]
    rows = ["O,,B,1,1"]
    for _ in range(1200):
        ref, quantity = rng.randrange(40), rng.choice([*range(1, 9), 1.5])
        price = rng.choice(["9", "9.5", "10", "10.25", "11", "MKT", "BEST"])
        target = rng.choice([ref, ref, f"id={rng.randrange(len(rows))}"])
        option = rng.choice([*options, f"oco={rng.randrange(40)}", *[""] * 12])
        side = rng.choice("BS") + rng.choice(["", "", ",pears"])
        order = f"O,{ref if rng.random() < refs else ''},{side},{quantity},{price},{option}"
        amend = f"M,{target},{quantity},{price}" + rng.choice(
            ["", "", ",open=3", ",stop=10.5", ",trail=1"]
        )
        rows += rng.choices([order, f"C,{target}", amend, "C,ALL,pears"], [60, 20, 20, 1])
    return "\n".join(rows)


@pytest.mark.parametrize("name", ROWS)
def test_every_format_however_it_was_saved(match, replay, host, name):
    server = host({"frames": FRAMES, "table": TABLE}.get(name, ""))
    assert replay(server, everything_at_once(name)) == match(save(name))


@pytest.mark.parametrize(("refs", "flags"), [(0.9, []), (0, []), (0.9, ["--account", "desk"])])
def test_random_native_files_with_their_messages(match, replay, host, refs, flags):
    server = host(instrument("APPLES") + instrument("PEARS"))
    text = random_native(len(flags) + refs, refs)
    expected = match(text)
    assert len(expected.out.splitlines()) > 200
    assert replay(server, text, *flags) == expected


def test_a_random_table_with_its_messages(match, replay, host):
    """Ids come again while their orders are open, or just after, and amends leave cells empty."""
    rng = random.Random(1)
    rows = ["time,id,symbol,type,action,side,qty,price,stop price,tif"]
    for second in range(1500):
        action = rng.choice(["new", "new", "new", "cancel", "amend"])
        kind = rng.choice(["limit"] * 6 + ["market", "stop"]) if action == "new" else ""
        gap = [""] * (action != "new")
        cells = [
            *(second, f"o{rng.randrange(60)}", rng.choice(["AAPL", "btc/usd", *gap * 9])),
            *(kind, action, rng.choice(["buy", "sell", *gap * 9])),
            *(rng.choice([1, 2, 5, *gap]), rng.choice([9, 9.5, 10, 10.5, *gap])),
            *(
                10 if kind == "stop" or rng.random() < 0.1 else "",
                rng.choice(["IOC", "FOK", *["GTC"] * 9]),
            ),
        ]
        rows.append(",".join(map(str, cells)))
    expected = match("\n".join(rows))
    assert len(expected.out.splitlines()) > 200
    assert replay(host(TABLE), "\n".join(rows)) == expected


def test_open_beside_oco_is_sent(match, replay, hosted):
    text = "O,1,B,9,110\nO,2,S,10,110\nO,3,S,1,120,oco=2,open=2\nO,4,S,1,120,oco=2,open=1.0\nC,4\n"
    expected = match(text)
    assert (expected.out, len(expected.errors)) == ("T,1,B,1,2,9,110.0\nX,4\n", 1)
    assert replay(hosted, text) == expected


@pytest.mark.parametrize("saved", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_hidden_orders_spending_and_amended_stops_are_sent(match, replay, host, saved):
    rows = [
        *("O,1,S,1INCH,2,10.5,HIDDEN", "O,2,S,1INCH,2,10.5", "O,3,S,1INCH,9,11.5"),
        *("O,4,B,1INCH,5,MKT,stop=99", "M,4,1,MKT,stop=10.5", "O,5,B,1INCH,9,MKT,spend=31.75"),
        "O,6,B,1INCH,1,12,OPG",
    ]
    text = saved("\n".join(rows))
    expected = match(text)
    trades = ["T,1,S,2,5,2,10.5,1INCH", "T,2,S,1,5,1,10.5,1INCH", "T,3,S,1,4,1,10.5,1INCH"]
    assert expected.out.splitlines() == trades
    assert [error[:5] for error in expected.errors] == ["in:7:"]  # There is no auction.
    assert replay(host(instrument("1INCH")), text) == expected


def test_rules_that_the_file_breaks_stop_it_and_others_do_not(match, replay, host):
    server = host(instrument("FIGS", 3, 1, "tick = 0.05\nlot = 2\nmin_value = 10\nmax_value = 100"))
    for text, rule in [
        ("O,1,B,2,10\nO,2,B,2,10.01\n", "tick=0.05"),
        ("stop buy 2 10.01\n", "tick=0.05"),
        ("a,B,10,2\nb,B,10,3\n", "lot=2"),
        ("O,1,B,4,10,show=1\n", "lot=2"),
        ("side,price,qty\nB,4.95,2\n", "min_value=10"),
        ("O,1,B,2,10\nM,1,20,10\n", "max_value=100"),
    ]:
        status, out, errors = replay(server, text)
        assert (status, out) == (1, "")
        assert f"FIGS has {rule}, which the file breaks" in errors[0]
    text = "side,price,qty\nB,25,4\nS,5,2\n"
    assert replay(server, text) == match(text)


@pytest.mark.parametrize(
    ("keys", "safe", "doubtful", "cause"),
    [
        ("band_percent = 10", "O,3,B,1,10.5", "O,3,B,1,12", "band_percent=10"),
        ("max_value = 99", "O,3,B,1,11", "O,3,B,50,MKT", "max_value=99"),
        ("lot = 2", "O,3,B,2,MKT", "O,3,B,2,MKT,spend=15", "lot=2"),
        (
            'quote = "USD"\n[funds]\nstart = {USD = 100, FIGS = 10}',
            "O,3,B,2,MKT",
            "O,3,B,20,10",
            "your USD or FIGS may run out",
        ),
    ],
)
def test_rules_and_funds_that_may_matter_are_warned_of(
    match, replay, host, keys, safe, doubtful, cause
):
    config, start = instrument("FIGS", more=keys), "O,1,S,4,10\nO,2,B,2,10\n"
    assert replay(host(config), start + safe) == match(start + safe)
    result = replay(host(config), start + doubtful)
    assert result.out != match(start + doubtful).out
    assert "may differ" in result.errors[0] and cause in result.errors[0]


def test_depth_flags(match, replay, hosted, tmp_path):
    flags = ["--depth", 2, "--market", "sweep", "--trades"]
    assert replay(hosted, save("depth"), *flags, "a") == match(save("depth"), *flags, "b")
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


def test_an_account_counts_from_its_next_ref(replay, hosted):
    assert hosted.connect().ask("LOGIN,desk", "O,900,B,1,1", "C,900")[-1] == "X,1"
    for _ in range(2):
        result = replay(hosted, "O,5,S,2,9\nO,1,B,1,9\nC,5\n", "--account", "desk")
        assert result[:2] == (0, "T,1,S,5,1,1,9.0\nX,5\n")
    assert "next-ref=905" in hosted.connect().ask("LOGIN,desk")[0]


def test_an_account_with_no_refs_left(replay, hosted):
    hosted.connect().ask("LOGIN,desk", f"O,{2**63 - 1},B,1,1")
    status, _, errors = replay(hosted, "O,5,S,2,9\n", "--account", "desk")
    assert status == 1 and "refs are nearly used up" in errors[-1]


def test_other_peoples_orders_are_marked_and_warned_of(replay, hosted):
    other = hosted.connect()
    other.ask("sell 4 5")
    for text, out in [
        ("O,1,B,1,5\n", "T,1,S,#1,1,1,5.0\n"),
        ("limit buy 1 5\n", "match 1 #1 1 5.00\n"),
        ("x,B,5,1\n", "trade x,#1,5,1\n"),
        ("C,1\nC,id=1\n", ""),
    ]:
        status, printed, [warning] = replay(hosted, text)
        assert (status, printed) == (0, out)
        assert "not fresh" in warning
        assert "tradepit serve" in warning
    other.ask("sell 1 4.5")
    assert "more decimals than this format can print" in replay(hosted, "x,B,5,1\n").errors[-1]


def test_nothing_is_sent_to_a_server_that_cannot_carry_the_file(replay, host):
    timed = instrument("T", 8, 8, 'matching = "batch"\nbatch_interval_ms = 500')
    server = host(instrument("FIGS", 1) + timed)
    for text, cause in [
        ("O,1,B,1,5\nO,2,B,pears,1,5\n", "PEARS is not listed"),
        ("O,1,B,1,5\nO,2,B,apples,1,5\n", "APPLES is not listed"),
        ("O,1,B,1,5\nM,1,1,5.25\n", "FIGS has 1 price decimals, and the file uses 2"),
        ("stop buy 1 5.25\n", "FIGS has 1 price decimals, and the file uses 2"),
        ("O,1,B,T,1,5\n", "T has batch matching, not continuous"),
        ("9:00:00,FIGS,bid,1,1\n", "FIGS has continuous matching, not batch"),
        ("9:00:00,T,bid,1,1\n", "T matches on a timer"),
    ]:
        status, out, errors = replay(server, text)
        assert (status, out) == (1, "")
        assert cause in errors[0]
        assert "[[instrument]]" in errors
    peer = server.connect()
    peer.ask("HALT,FIGS")
    assert "OPEN,FIGS" in replay(server, "O,1,B,1,5\n").errors[0]
    assert peer.ask("STATS")[0].startswith("EXCHANGE,orders=0,")


def test_native_rows_may_use_the_servers_decimals(replay, host):
    server = host(instrument("ETH/BTC", 8, 8))
    assert replay(server, "O,7,S,0.5,0.021873\nO,8,B,1,1\n") == (0, "T,1,S,7,8,0.5,0.021873\n", [])


def test_what_an_account_may_not_do(replay, serve, monkeypatch):
    secret_hash = tradepit("hash-secret", input=b"open sesame\n").stdout.decode().strip()
    account = f'[[account]]\nname = "desk"\nsecret_hash = "{secret_hash}"\nrole = "trader"\n'
    server = serve(config=instrument("APPLES") + FRAMES + account + "max_order_quantity = 100\n")
    monkeypatch.setenv("TRADEPIT_SECRET", "open sesame")
    assert "give --account NAME" in replay(server, save("native")).errors[0]
    assert "refuses MATCH" in replay(server, save("frames"), "--account", "desk").errors[0]
    status, out, [error] = replay(server, "a,B,5,500\nb,B,4,1\n", "--account", "desk")
    assert (status, out.split(), error[:5]) == (1, ["1", "4", "|"], "in:1:")


def test_tls(match, replay, serve, certificate, monkeypatch):
    cert, key = certificate
    server, text = serve("--tls-cert", cert, "--tls-key", key), random_native(1, 0.9)
    text = text.replace(",pears", "")
    for flags, advice in [([], "--tls"), (["--tls"], "SSL_CERT_FILE")]:
        status, _, [error] = replay(server, text, *flags)
        assert status == 1 and advice in error
    monkeypatch.setenv("SSL_CERT_FILE", str(cert))
    assert replay(server, text, "--tls") == match(text)


def test_a_server_that_falls_silent_is_one_line(replay, server, monkeypatch):
    async def ask_then_freeze(connection, call):
        answer = await ask(connection, call)
        if call.line == "STATS":  # the last question before the rows
            server.process.send_signal(signal.SIGSTOP)
            os.waitpid(server.process.pid, os.WUNTRACED)
        return answer

    monkeypatch.setattr(replay_run, "ask", ask_then_freeze)
    monkeypatch.setattr(replay_run, "TIMEOUT_S", 0.05)
    status, _, [error] = replay(server, "O,1,B,1,5\n")
    assert status == 1 and "has not answered" in error


def test_strict_sends_nothing_past_a_bad_row(replay, hosted):
    status, out, errors = replay(hosted, "O,1,B,1,5\nC,1\nO,x\nO,2,B,1,5\n", "--strict")
    assert (status, out, len(errors)) == (1, "X,1\n", 1)
    assert hosted.connect().ask("STATS")[0].startswith("EXCHANGE,orders=1,")


def test_a_pipe(match, hosted):
    result = tradepit("replay", "-", "--port", hosted.port, input=everything_at_once("words"))
    assert (result.returncode, result.stdout.decode()) == (0, match(save("words")).out)


def test_no_server_is_one_line(run):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        status, _, [error] = run("replay", "C,1\n", "--host", "127.0.0.1", "--port", port)
    assert status == 1
    assert "no server" in error


def test_a_server_that_dies_is_one_line(server, tmp_path):
    (tmp_path / "in").write_text("".join(f"O,{n},B,1,5\nC,{n}\n" for n in range(100_000)))
    command = [*TRADEPIT, "replay", tmp_path / "in", "--port", str(server.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"X,0\n"
        server.kill()  # the unread pipe holds replay back until now
        _, errors = process.communicate()
    assert process.returncode == 1
    assert errors.endswith(b"the connection was lost\n")
    assert errors.count(b"\n") == 1
