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
    Book,
    ConnectionLost,
    Fill,
    Level,
    OpenOrder,
    Position,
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
        assert code_of(client.admin.deposit, "ann", "USD", text) == "bad-option"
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
