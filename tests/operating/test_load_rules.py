"""`load` on instruments that have rules, or need funds."""

import asyncio
from random import Random

import pytest

from tests.server.helpers import tell
from tradepit_client.dialer import Address, Target
from tradepit_protocol.errors import Failure
from tradepit_server.cli.load import _notes
from tradepit_tools.load.run import Plan, run_load


def load(exchange, lines=3000, clients=3):
    target = Target(Address("127.0.0.1", exchange.port))
    return asyncio.run(run_load(target, clients, Plan(lines=lines), 1, asyncio.Event()))


@pytest.mark.parametrize("seed", range(4))
def test_every_order_fits_the_rules(hosted, seed):
    random, admin = Random(seed), hosted.connect()
    admin.ask("HALT,APPLES")
    for number in range(8):
        keys = {
            "tick": random.choice(["0.01", "0.05", "0.25", "1"]),
            "lot": random.choice(["0.001", "0.03", "1", "7"]),
            "reference": random.choice(["12", "99.5", "257", "4000"]),
            "band_percent": random.choice(["1", "2.5", "10", "200"]),
            "min_value": random.choice(["10", "5000"]),
            "max_value": random.choice(["40000", "1000000"]),
        }
        given = [f"{key}={value}" for key, value in keys.items() if random.random() < 0.8]
        assert tell(admin, f"LIST,S{number},quantity_decimals=3,{','.join(given)}") == "OK"
    for _ in ("from the reference", "from the last trade"):
        assert load(hosted).first_reject is None
    assert all(",trades=0," not in line for line in admin.ask("STATS")[2:-1])


def test_an_instrument_that_takes_no_order_is_named(host):
    with pytest.raises(Failure, match="no order for FIGS fits"):
        load(host('[[instrument]]\nsymbol = "FIGS"\nlot = 10\nreference = 5\nmax_value = 20'))


def test_it_lives_within_its_funds_and_says_when_they_run_out(host):
    market = '[[instrument]]\nsymbol = "BTC"\nquantity_decimals = 8\nquote = "USD"\n'
    market += "reference = 60000\ntaker_fee = 0.001\n[funds]\n"
    exchange = host(market + "start = {USD = 10000, BTC = 0.2}")
    assert load(exchange, 10_000).first_reject is None
    assert "trades=0" not in exchange.connect().ask("STATS")[0]
    timing = load(host(market + "start = {USD = 10000}"), 500)
    assert timing.out_of_funds == timing.rejected > 0
    assert f"ran out of funds {timing.rejected} times" in " ".join(_notes(timing, Plan()))
