"""What only the blocking client has to get right: its thread, its streams and Ctrl-C."""

import gc
import multiprocessing
import os
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tests.processes import PATIENCE_S
from tradepit_client import ConnectionLost, FellBehind, Level, Rejected
from tradepit_client.blocking import connect


@pytest.fixture
def address(hosted):
    return f"127.0.0.1:{hosted.port}"


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert client_threads() == []


def client_threads():
    return [thread for thread in threading.enumerate() if thread.name == "tradepit client"]


def ctrl_c_soon():
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()


def test_its_orders_outlive_a_caller_that_computes_and_then_sleeps(server):
    silence = timedelta(seconds=1)
    with connect(f"localhost:{server.port}", account="ann", cancel_on_disconnect=silence) as client:
        client.buy(1, 1)
        end = time.monotonic() + 1.2
        while time.monotonic() < end:
            pass
        time.sleep(1.2)
        assert len(client.open_orders()) == 1


async def test_it_works_inside_a_running_event_loop(address):
    with connect(address) as client:
        assert client.cancel(client.buy(1, 1))


def test_ctrl_c_ends_a_wait_and_the_client_goes_on(address):
    with connect(address) as client, client.fills() as fills:
        with pytest.raises(KeyboardInterrupt):
            ctrl_c_soon()
            next(fills)
        client.buy(1, 1), client.sell(1, 1)
        assert [next(fills).side, next(fills).side] == ["buy", "sell"]


def test_ctrl_c_ends_a_connect_to_a_server_that_says_nothing():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(KeyboardInterrupt):
        ctrl_c_soon()
        connect(f"127.0.0.1:{mute.getsockname()[1]}", timeout_s=600)


def test_a_connect_that_fails_raises_as_the_asyncio_one_does(dead_port):
    with pytest.raises(ConnectionLost, match="no server at"):
        connect(f"127.0.0.1:{dead_port}")
    with pytest.raises(ValueError, match="need an account"):
        connect(f"127.0.0.1:{dead_port}", secret="x")


def test_streams_are_iterators_that_end_with_the_client(address):
    with connect(address) as client, client.local_book() as local:
        reports, trades, books = client.reports(), client.trades(), client.books(every=True)
        order = client.buy(3, 5)
        client.sell(1, 5)
        assert next(trades).time == client.new_fills()[0].time is not None
        assert [next(books).seq for _ in range(3)] == [0, 1, 2]
        while local.seq < 2:
            local.changed()
        assert (local.queue("buy", 5), local.top().bids) == ({order.id: 2}, (Level(2, 5),))
        with pytest.raises(Rejected, match="unknown-symbol"):
            client.trades("PEARS")
        with ThreadPoolExecutor() as pool:
            lines = pool.submit(lambda: [report.line for report in reports])
            client.close()
    assert lines.result() == ["A,1,1", "A,2,2", "T,1,B,1,2,1,5.0"]
    assert list(trades) == []


def test_threads_share_a_client(address):
    with connect(address, account="ann") as client, ThreadPoolExecutor(4) as pool:
        orders = list(pool.map(lambda _: client.buy(1, 1), range(200)))
    assert sorted(order.ref for order in orders) == list(range(1, 201))


def test_a_client_that_is_dropped_disconnects(hosted, address):
    watcher = hosted.connect()
    watcher.ask("LOGIN,ann")
    connect(address, account="ann", cancel_on_disconnect=True).buy(1, 1)
    gc.collect()
    assert [watcher.read(), watcher.read()] == ["A,1,1", "D,1,1,disconnect"]
    for thread in client_threads():
        thread.join()


def test_a_stream_that_is_dropped_or_left_gives_its_connection_back(address):
    with connect(address, account="ann") as client:
        next(client.books())
        with client.trades() as trades:
            pass
        assert list(trades) == []
        deadline = time.monotonic() + PATIENCE_S
        while client.admin.accounts()["ann"].connections > 1:
            assert time.monotonic() < deadline


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_is_told_to_connect_and_does_not_wait_for_ever(address):
    def call_in_the_child():
        with pytest.raises(RuntimeError, match="parent process"):
            client.buy(1, 1)

    with connect(address) as client:
        child = multiprocessing.get_context("fork").Process(target=call_in_the_child, daemon=True)
        child.start()
        child.join(PATIENCE_S)
        assert child.exitcode == 0
        assert client.open_orders() == []


def test_unread_fills_and_ended_orders_are_bounded_by_the_backlog(address):
    with connect(address, backlog=4) as client:
        resting = client.sell(1, 9)
        orders = [send(1, 1) for _ in range(3) for send in (client.buy, client.sell)]
        with pytest.raises(FellBehind, match="2 fills were dropped"):
            client.new_fills()
        assert [fill.trade_id for fill in client.new_fills()] == [2, 2, 3, 3]
        assert (client.status(resting).open, client.status(orders[2]).filled) == (1, 1)
        with pytest.raises(LookupError):
            client.status(orders[1])
