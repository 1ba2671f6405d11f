"""Servers of the first release and of this one, on the same stream."""

import signal

from tests.cluster.keep import EARLY, LATE, SYMBOLS, trade
from tests.cluster.nodes import Nats, until
from tests.cluster.servers import Servers, follows, leads, refusal
from tests.reference import config_text

BOOKS = [f"BOOK,100,{symbol}" for symbol in SYMBOLS]
AUCTION = ["LIST,FIGS", "AUCTION,FIGS", "O,,B,FIGS,20,105", "O,,S,FIGS,10,100", "OPEN,FIGS"]


def test_a_new_standby_follows_and_takes_over_and_every_old_server_then_stops(tmp_path):
    with Nats(tmp_path, size=1) as nats, Servers(tmp_path, nats, config_text()) as servers:
        old_leader = servers.start(first_release=True)
        old_standby, new = servers.launch(first_release=True), servers.launch()
        old_standby.wait_until_listening(), new.wait_until_listening()
        trade(old_leader, EARLY + LATE.lstrip())
        books = old_leader.connect().ask(*BOOKS)
        reports = old_leader.connect().ask("LOGIN,ann,from=1")[1:]
        assert "T,3,B,10,13,200,199.0,PLUMS" in reports  # by the old rule
        watcher = new.connect()
        until(lambda: watcher.ask(*BOOKS) == books, "the new server to catch up")
        assert follows(new, old_leader)

        for old in (old_leader, old_standby):
            old.process.send_signal(signal.SIGSTOP)
        until(lambda: leads(new), "the new server to take over")
        assert new.connect().ask("LOGIN,ann,from=1")[1:] == reports
        [printed] = [line for line in new.connect().ask(*AUCTION) if line.startswith("T,")]
        assert printed.endswith(",10,105.0,FIGS")  # by the new rule

        for old in (old_leader, old_standby):
            old.process.send_signal(signal.SIGCONT)
        for old in (old_leader, old_standby, servers.launch(first_release=True)):
            assert refusal(old).endswith("; upgrade tradepit")
        assert leads(new)
        assert new.connect().ask(*BOOKS) == books
