"""The same calls give the same results with `await`, without it, and in a backtest."""

import asyncio
import inspect
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from decimal import localcontext

import numpy as np
import pytest

import tradepit_client
from tradepit_client import (
    Accepted,
    Account,
    Amended,
    Balance,
    Book,
    ConnectionLost,
    Fill,
    House,
    Level,
    OpenOrder,
    Position,
    Rank,
    Rejected,
    Status,
    Symbol,
    blocking,
    records,
)
from tradepit_server.embed import Backtest, serve_in_thread


class Awaiting:
    """Shows an object of the asyncio client as if it were the blocking one's."""

    def __init__(self, runner, target):
        self._runner, self._target = runner, target

    def __getattr__(self, name):
        found = getattr(self._target, name)
        if not callable(found):
            return Awaiting(self._runner, found)

        async def call(args, named):
            result = found(*args, **named)
            if isinstance(result, tradepit_client.Pipeline):
                return Awaiting(self._runner, result)
            return await result if inspect.isawaitable(result) else result

        return lambda *args, **named: self._runner.run(call(args, named))


@pytest.fixture(params=["asyncio", "blocking", "backtest"])
def market(request):
    """`market(config)` starts an exchange, and gives the way to make a client of it."""
    with ExitStack() as stack:

        def start(config=""):
            if request.param == "backtest":
                return stack.enter_context(Backtest(config, datetime.now(UTC))).trader
            address = stack.enter_context(serve_in_thread(config))
            if request.param == "blocking":
                return lambda account=None: stack.enter_context(
                    blocking.connect(address, account=account)
                )
            runner = stack.enter_context(asyncio.Runner())

            def join(account=None):
                client = Awaiting(
                    runner, Awaiting(runner, tradepit_client).connect(address, account=account)
                )
                stack.callback(client.close)
                return client

            return join

        yield start


def code_of(call, *args, **named):
    with pytest.raises(Rejected) as caught:
        call(*args, **named)
    return caught.value.code


def test_an_order_from_its_placing_to_its_end(market):
    join = market()
    maker, taker = join(), join("tom")
    bid = maker.buy(10, "99.50", post=True)
    assert (bid, maker.status(bid)) == (Accepted(1, 1), Status(10, 0, 0))
    assert taker.book() == Book("APPLES", 1, (Level(10, D("99.5")),), ())
    taker.sell(4, "MKT")
    assert maker.amend(bid, 5, 99, if_open=6) == Amended(1, 5, 99)
    assert maker.status(bid.id) == Status(5, 4, 398)
    assert maker.open_orders() == [OpenOrder(1, 1, "buy", "APPLES", 5, 99, ("POST",))]
    assert (maker.cancel(bid), maker.cancel(bid)) == (True, False)
    assert maker.status(bid) == Status(0, 4, 398)
    assert taker.positions() == {"APPLES": Position(-4, 398)}
    assert maker.symbols() == {"APPLES": Symbol("APPLES", 2, 0, "continuous", "open")}
    assert [maker.sell(1, 200).id, maker.sell(1, 201).id] == maker.cancel_all()
    assert maker.ping() is None
    with pytest.raises(LookupError, match="did not see order 1 placed"):
        taker.status(bid)


def test_an_ioc_says_what_it_got_whatever_the_callers_precision(market):
    join = market()
    maker, taker = join(), join()
    maker.sell(3, "100.01"), maker.sell(2, "100.02")
    with localcontext(prec=2):
        assert taker.status(taker.buy(9, 101, ioc=True)) == Status(0, 5, D("500.07"))
    assert taker.status(taker.buy(9, 101, ioc=True)) == Status(0, 0, 0)


def test_new_fills_gives_each_fill_once_with_its_time(market):
    join = market('[[instrument]]\nsymbol = "A"\n[[instrument]]\nsymbol = "B1"')
    maker, taker = join(), join()
    maker.buy(5, 7, "B1")
    taker.sell(1, 7, "B1")
    [fill] = maker.new_fills()
    assert fill == Fill(1, 1, "buy", "B1", 1, 7, True)
    assert (fill.time.tzinfo, fill.fee) == (UTC, 0)
    assert abs(fill.time - datetime.now(UTC)) < timedelta(minutes=5)
    assert maker.new_fills() == []
    maker.sell(2, 7, "B1")
    assert [(each.side, each.maker) for each in maker.new_fills()] == [
        ("buy", True),
        ("sell", False),
    ]
    assert list(records([fill])[0].items()) == [
        *dict(trade_id=1, order_id=1, side="buy", symbol="B1", quantity=1, price=7).items(),  # noqa: C408
        *[("maker", True), ("time", fill.time), ("fee", 0)],
    ]
    assert records(maker.positions()) == [{"symbol": "B1", "quantity": 1, "cash": -7}]
    match fill:
        case Fill(1, 1, side, _, _, _, True):
            assert side == "buy"
        case _:
            pytest.fail("a pattern of the released fields must match")


def test_a_pipeline_keeps_its_order_and_goes_on_behind_a_reject(market):
    client = market()()
    pipeline = client.pipeline()
    for price in (1, "1.001", 2):
        pipeline.buy(1, price)
    between = client.sell(1, 9)
    pipeline.cancel(between)
    first, reject, *rest = pipeline.send(return_exceptions=True)
    assert (first.id, reject.code, rest[0].id, rest[1]) == (2, "bad-price", 3, True)
    assert pipeline.send() == []
    pipeline.buy(1, "1.001")
    pipeline.cancel_all()
    assert code_of(pipeline.send) == "bad-price"
    assert client.open_orders() == []


def test_a_wrong_argument_is_named_and_numpys_integers_are_taken(market):
    client = market()()
    order = client.buy(np.int64(3), np.uint8(7))
    assert client.book(depth=np.int32(1)).bids == (Level(3, 7),)
    assert client.cancel(np.int64(order.id))
    for wrong, text in [
        (lambda: client.book(10), "symbol must be text.*depth=10"),
        (lambda: client.book(depth=1.0), "depth must be a whole number"),
        (lambda: client.buy(np.float64(1), 1), "quantity must be exact"),
        (lambda: client.buy(1, True), "price must be exact"),
        (lambda: client.buy(1, 1, 5), "symbol must be text"),
        (lambda: client.cancel(None), "order must be what buy"),
        (lambda: client.admin.suspend(7), "account must be a name"),
        (lambda: client.admin.list_instrument("X", colour=1), "colour is not a setting"),
    ]:
        with pytest.raises(TypeError, match=text):
            wrong()
    for text in ("a,b", "a\nHALT", ""):
        assert code_of(client.admin.suspend, text) == "bad-option"
        assert code_of(client.admin.ranking, text) == "bad-option"
        assert code_of(client.admin.deposit, "ann", "USD", text) == "bad-quantity"
        assert code_of(client.admin.list_instrument, "X", matching=text) == "bad-option"


def test_a_closed_client_gives_its_last_fills_and_takes_no_call(market):
    client = market()()
    client.buy(1, 1)
    client.status(client.sell(1, 1))
    client.close()
    client.close()
    assert len(client.new_fills()) == 2
    for call in (client.new_fills, client.ping, lambda: client.buy(1, 1)):
        with pytest.raises(ConnectionLost):
            call()


def test_an_admin_runs_the_phases_and_the_accounts(market):
    join = market()
    admin, ann = join().admin, join("ann")
    admin.list_instrument("GOLD", price_decimals=1, matching="batch")
    ann.buy(1, 5, "GOLD"), ann.sell(1, 5, "GOLD")
    admin.match("GOLD")
    admin.halt()
    assert code_of(ann.buy, 1, 1) == "halted"
    admin.auction()
    assert ann.book().phase == "auction"
    admin.open()
    order = ann.buy(2, 3)
    assert admin.open_orders("ann") == ann.open_orders() != []
    assert admin.positions("ann") == {"GOLD": Position(0, 0)}
    assert admin.accounts() == {"ann": Account("ann", "admin", 1, 1)}
    assert admin.cancel_all("ann", "APPLES") == [order.id]
    admin.suspend("Ann")
    assert admin.accounts()["ann"].suspended
    assert code_of(ann.buy, 1, 1) == "not-allowed"
    admin.unsuspend("ann")
    assert ann.status(ann.buy(1, 1)).open == 1


def test_the_new_options_and_the_amend_of_a_stop(market):
    join = market()
    maker, taker = join(), join()
    hidden = maker.sell(9, 10, hidden=True)
    assert (maker.book().asks, maker.open_orders()[0].options) == ((), ("HIDDEN",))
    assert taker.status(taker.buy(100, "MKT", spend="35")) == Status(0, 3, 30)
    stop = taker.buy(1, "MKT", stop=20)
    assert code_of(taker.amend, stop, 2, 21) == "not-resting"
    assert taker.amend(stop, 2, 21, stop=19, if_open=1) == Amended(stop.id, 2, 21)
    assert taker.amend(stop, 3, "BEST", trail=5) == Amended(stop.id, 3, 0)
    assert (taker.status(stop).open, taker.open_orders()[0].price) == (3, "BEST")
    assert code_of(maker.amend, hidden, 1, "MKT") in ("bad-price", "bad-option")
    maker.admin.auction("*")
    opening = taker.buy(8, "MKT", opg=True)
    maker.admin.open("*")
    assert taker.status(opening) == Status(0, 6, 60)


def test_an_instruments_rules_are_listed_shown_and_changed(market):
    client = market()()
    client.admin.list_instrument(
        "1INCH", tick=D("0.05"), lot=10, reference=2, band_percent="2.5", phase="halted", quote=None
    )
    client.admin.set_rules(
        "1INCH", lot=None, max_value=1000, quote="usd", maker_fee=D("-0.0001"), taker_fee="0.001"
    )
    assert records(client.symbols())[1] == {
        "name": "1INCH",
        "price_decimals": 2,
        "quantity_decimals": 0,
        "matching": "continuous",
        "phase": "halted",
        "tick": D("0.05"),
        "lot": None,
        "min_value": None,
        "max_value": 1000,
        "band_percent": D("2.5"),
        "reference": 2,
        "base": "1INCH",
        "quote": "USD",
        "maker_fee": D("-0.0001"),
        "taker_fee": D("0.001"),
    }
    client.admin.open("1INCH")
    assert code_of(client.buy, 1, "2.01", "1INCH") == "bad-price"


FUNDED = """
[[instrument]]
symbol = "BTC/USD"
quote = "USD"
maker_fee = "-0.001"
taker_fee = "0.002"
[funds]
start = { USD = 1000, BTC = 2 }
"""


def test_money_from_a_deposit_to_a_settlement(market):
    join = market(FUNDED)
    ann, bob = join("ann"), join("bob")
    admin = ann.admin
    bob.sell(2, 100)
    assert bob.balances() == {"BTC": Balance(2, 2), "USD": Balance(1000, 0)}
    ann.buy(1, 100)
    assert [fill.fee for fill in ann.new_fills() + bob.new_fills()] == [D("0.2"), D("-0.1")]
    bob.buy(1, 100)
    assert [(fill.maker, fill.fee) for fill in bob.new_fills()] == [
        (True, D("-0.1")),
        (False, D("0.2")),
    ]
    assert code_of(ann.buy, 100, 100) == "insufficient-funds"
    admin.deposit("ann", "USD", "0.2", n=7)
    assert code_of(admin.withdraw, "ann", "USD", 1, n=7) == "duplicate-ref"
    admin.withdraw("bob", "USD", 50)
    assert admin.accounts()["ann"].next_n == 8
    assert admin.house() == {"BTC": House(4, 0), "USD": House(D("1950.2"), D("0.2"))}
    assert admin.ranking() == admin.ranking("USD") == [Rank(1, "ann", 1200), Rank(2, "bob", 1150)]
    admin.settle("BTC/USD", 10)
    assert records(admin.balances("bob")) == [{"asset": "USD", "total": 1060, "held": 0}]
    assert ann.balances() == {"USD": Balance(930, 0)}


def test_a_config_whose_funds_name_no_asset_is_a_value_error(market):
    with pytest.raises(ValueError, match="no instrument has EUR"):
        market(FUNDED.replace("USD = 1000", "EUR = 1000"))


def test_every_way_has_the_same_calls_with_the_same_arguments():
    def calls_of(kind):
        found = {name: getattr(kind, name) for name in dir(kind) if name[0] != "_"}
        return {
            name: list(inspect.signature(f).parameters) for name, f in found.items() if callable(f)
        }

    assert calls_of(tradepit_client.Client) == calls_of(blocking.Connection)
    assert calls_of(tradepit_client.client.Admin) == calls_of(blocking.Admin)
    assert calls_of(blocking.Client)["buy"] == ["self", "quantity", "price", "symbol", "options"]
    assert inspect.iscoroutinefunction(tradepit_client.Client.buy)
