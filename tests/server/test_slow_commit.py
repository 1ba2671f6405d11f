"""Nothing leaves before it is durable."""

import asyncio
import select
import socket
from contextlib import ExitStack, asynccontextmanager, closing
from types import SimpleNamespace

from tests.processes import PATIENCE_S, Peer
from tests.server.helpers import vanish
from tradepit_server.config import Config
from tradepit_server.gateway.session import Endpoint
from tradepit_server.net.listening import bind
from tradepit_server.server import running
from tradepit_server.storage.journal import NoJournal


class SlowJournal(NoJournal):
    commits_at_once = False
    keeps_records = True

    def __init__(self):
        super().__init__(2**20)
        self.slow = False
        self.waiting = asyncio.Queue()

    async def commit(self, batch):
        if self.slow:
            done = asyncio.Event()
            self.waiting.put_nowait(done)
            await done.wait()
        await super().commit(batch)


@asynccontextmanager
async def slow_exchange():
    journal = SlowJournal()
    async with running(journal, Config()) as server:
        sockets = bind("127.0.0.1", 0, "--port")
        await server.listen(sockets)
        with ExitStack() as stack:

            async def connect(*lines):
                peer = stack.enter_context(closing(Peer(sockets[0].getsockname()[1])))
                await asyncio.to_thread(peer.ask, *lines)
                return peer

            yield SimpleNamespace(server=server, journal=journal, connect=connect)


async def let_the_loop_run():
    for _ in range(50):
        await asyncio.sleep(0)


def assert_silent(*peers):
    for peer in peers:
        assert select.select([peer.socket], [], [], 0)[0] == []


async def read(peer, count):
    return await asyncio.to_thread(lambda: [peer.read() for _ in range(count)])


async def test_no_answer_query_market_data_resend_or_close_comes_before_the_commit():
    async with slow_exchange() as exchange:
        trader, watcher = await exchange.connect("LOGIN,ann"), await exchange.connect("SUB")
        early, late, resumer = [await exchange.connect() for _ in range(3)]
        exchange.journal.slow = True
        trader.send("buy 2 9", "sell 1 9", "BOOK", "QUIT")
        early.send("PING")
        done = await exchange.journal.waiting.get()
        late.send("BOOK")
        resumer.send("LOGIN,ann,from=3")
        job = exchange.server.sequencer.call(lambda gateway: gateway.exchange.engine.last_order_id)
        await let_the_loop_run()
        assert_silent(trader, watcher, early, late, resumer)
        assert not job.done()

        exchange.journal.slow = False
        done.set()
        trade, book = "T,1,B,1,2,1,9.0", "B,APPLES,2,1@9.0,"
        assert await read(trader, 6) == ["A,,1", "A,,2", trade, book, "OK", None]
        assert await read(watcher, 3) == ["B,APPLES,1,2@9.0,", trade, book]
        assert await read(late, 1) == [book]
        assert (await read(resumer, 2))[1] == trade
        assert await job == 2


async def test_a_peer_that_resets_unseen_before_its_goodbye_harms_nobody():
    async with slow_exchange() as exchange:
        peer, other = await exchange.connect("LOGIN,ann"), await exchange.connect()
        (connection,) = (c for c in exchange.server.connections.open if c.session.account.name)

        def end_both_sides(gateway):
            connection.hang_up()
            gateway.end(connection.session)
            vanish(peer)

        await asyncio.wait_for(exchange.server.sequencer.call(end_both_sides), PATIENCE_S)
        assert await asyncio.to_thread(other.ask) == []


async def test_a_stop_waits_for_the_commit_and_sends_its_answers():
    async with slow_exchange() as exchange:
        peer, joiner = await exchange.connect(), await exchange.connect()
        exchange.journal.slow = True
        peer.send("buy 1 9")
        joiner.send("LOGIN,ann,cancel-on-disconnect")
        done = await exchange.journal.waiting.get()
        stopping = asyncio.create_task(exchange.server.stop())
        await let_the_loop_run()
        assert_silent(peer, joiner)
        exchange.journal.slow = False
        done.set()
        assert await read(peer, 2) == ["A,,1", None]
        assert await read(joiner, 1) == [None]
        await stopping


async def test_keepalive_notices_a_vanished_peer_in_about_a_minute():
    async with slow_exchange() as exchange:
        await exchange.connect()
        (connection,) = exchange.server.connections.open
        option = connection.socket.getsockopt
        assert option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        if hasattr(socket, "TCP_KEEPIDLE"):
            names = (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
            idle_s, interval_s, probes = (option(socket.IPPROTO_TCP, name) for name in names)
            assert idle_s + interval_s * probes == 60


async def test_a_lone_client_is_answered_without_the_task_and_a_crowd_shares_a_batch():
    async with running(NoJournal(2**20), Config()) as server:
        gateway, batches = server.sequencer.gateway, []
        sessions = [gateway.open(Endpoint()) for _ in range(100)]

        def send(session, lines=1):
            session.parser.feed(b"buy 1 9\n" * lines)
            gateway.lines_arrived(session)

        send(sessions[0])
        await let_the_loop_run()
        server.sequencer.observe = lambda *_: batches.append(gateway.scheduler.commands)
        send(sessions[0])
        assert batches == [2]
        send(sessions[0], 200)
        assert batches == [2], "a burst must let the loop write between its reads"
        await let_the_loop_run()
        for _ in range(2):
            for session in sessions:
                send(session)
            await let_the_loop_run()
        assert batches == [2, 202, 203, 302, 402]
