"""Seeded faults, one or two at a time, under a trader that checks every line:

python -m tests.cluster.mixed_faults --rounds 50 --seed 1
"""

import argparse
import random
import signal
import statistics
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from tests.cluster.nodes import Nats
from tests.cluster.proxy import carries_orders
from tests.cluster.servers import Servers
from tests.cluster.trader import ACCOUNT, CONFIG, Trader


class Faults:
    """Each does its harm, and leaves what mends it on `mend`."""

    def __init__(self, servers, chance, mend):
        self.servers, self.chance, self.mend = servers, chance, mend
        self.leader = servers.leader()
        self.standby = chance.choice([s for s in servers.running() if s is not self.leader])
        self.head = servers.nats.leader_of(servers.stream)
        self.follower = chance.choice([n for n in servers.nats.nodes if n is not self.head])

    def kill_leader(self):
        self._replace(self.leader, signal.SIGKILL)

    def stop_leader(self):
        self._replace(self.leader, signal.SIGTERM)

    def freeze_leader(self):
        self._freeze(self.leader)

    def cut_leader_after_publish(self):
        self._trap(self.leader.proxy.cut_after)

    def cut_leader_before_publish(self):
        self._trap(self.leader.proxy.cut_before)

    def lose_acknowledgement(self):
        self._trap(self.leader.proxy.lose_answer_to)

    def kill_standby(self):
        self._replace(self.standby, signal.SIGKILL)

    def cut_standby(self):
        self.standby.proxy.sever()
        self.mend.callback(self.standby.proxy.heal)

    def kill_nats_follower(self):
        self._kill_node(self.follower)

    def freeze_nats_follower(self):
        self._freeze(self.follower)

    def kill_nats_leader(self):
        self._kill_node(self.head)

    def freeze_nats_leader(self):
        self._freeze(self.head)

    def kill_two_nats_briefly(self):
        self._outage(self.chance.sample(self.servers.nats.nodes, 2))

    def kill_all_nats_briefly(self):
        self._outage(self.servers.nats.nodes)

    def _replace(self, server, how):
        server.process.send_signal(how)
        self.mend.callback(self.servers.start, proxied=True)
        self.mend.callback(server.process.wait)

    def _freeze(self, victim):
        victim.process.send_signal(signal.SIGSTOP)
        self.mend.callback(victim.process.send_signal, signal.SIGCONT)

    def _trap(self, arm):
        arm(carries_orders)
        self.leader.proxy.fired.wait(10)
        self.mend.callback(self.leader.proxy.heal)

    def _kill_node(self, node):
        node.stop()
        self.mend.callback(node.start)

    def _outage(self, nodes):
        for node in nodes:
            node.stop()
        time.sleep(self.chance.uniform(0, 4))
        self.servers.nats.start()


OF_SERVERS = [
    Faults.kill_leader,
    Faults.stop_leader,
    Faults.freeze_leader,
    Faults.cut_leader_after_publish,
    Faults.cut_leader_before_publish,
    Faults.lose_acknowledgement,
    Faults.kill_standby,
    Faults.cut_standby,
]
OF_NATS = [
    Faults.kill_nats_follower,
    Faults.freeze_nats_follower,
    Faults.kill_nats_leader,
    Faults.freeze_nats_leader,
    Faults.kill_two_nats_briefly,
    Faults.kill_all_nats_briefly,
]


def run(servers, rounds, seed):
    """Returns the seconds without trading that each kind of round caused."""
    chance, pauses = random.Random(seed), defaultdict(list)
    servers.config += "[journal]\nsnapshot_every_bytes = 100000\n"
    for _ in range(3):
        servers.start(proxied=True)
    with Trader(servers, seed) as trader:
        for number in range(1, rounds + 1):
            pair = [chance.choice(OF_SERVERS), chance.choice(OF_NATS)]
            chosen = chance.choice([pair[:1], pair[1:], pair, pair])
            with ExitStack() as mend:
                faults = Faults(servers, chance, mend)
                trader.advance()
                trader.longest_pause_s, histories = 0, len(trader.histories)
                for fault in chosen:
                    fault(faults)
                trader.advance(10)
                pause_s = trader.longest_pause_s
            trader.advance()
            name = " + ".join(fault.__name__ for fault in chosen)
            pauses[name].append(pause_s)
            takeovers = len(trader.histories) - histories
            print(f"{number:3} {name}: {pause_s:.1f} s, {takeovers} takeovers", flush=True)
    for server in servers.running():
        assert server.connect().ask(f"LOGIN,{ACCOUNT},from=1")[1:] == trader.reports
    assert len(servers.running()) == 3
    print(f"{len(trader.reports)} reports checked, {trader.in_doubt} commands settled by resuming")
    print(f"{trader.deposits_refused} deposits sent again, and each refused as paid")
    return pauses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Nats(Path(folder)) as nats,
        Servers(Path(folder), nats, CONFIG) as servers,
    ):
        try:
            pauses = run(servers, args.rounds, args.seed)
        except BaseException:
            print(*(server.log() for server in servers.started), sep="\n")
            raise
    for name, times in sorted(pauses.items()):
        middle = statistics.median(times)
        print(f"{name}: {len(times)} rounds, median {middle:.1f} s, longest {max(times):.1f} s")


if __name__ == "__main__":
    main()
