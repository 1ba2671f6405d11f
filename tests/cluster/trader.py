"""Trades without a pause on whichever server leads, and checks each line against the reference.

The exchange is funded and has market rules. Each window of commands begins with a deposit, and each
new connection sends the last one again.
"""

import socket
import threading
import time
from collections import deque

from tests.cluster.nodes import until
from tests.cluster.servers import leads
from tests.reference import CREDIT, RULED_LISTINGS, START, Reference, RuledFlow, ruled_config_text

LISTED = RULED_LISTINGS
CONFIG = ruled_config_text()
ACCOUNT = "desk"
WINDOW = 40  # commands in flight


class Left(Exception):
    """The connection has ended, or its server has been replaced."""


class Trader:
    """A report that is lost, doubled or wrong fails `advance`, or the end of the block."""

    def __init__(self, servers, seed=0):
        self.reference = Reference(LISTED, [ACCOUNT], START, CREDIT)
        self.reports = []  # all that the account has been told
        self.histories = [""]
        self.server = None  # the last to have answered a whole window
        self.windows = 0
        self.in_doubt = 0  # commands that were obeyed, though their connection never said so
        self.deposits_refused = 0  # as paid already
        self.longest_pause_s = 0  # between two answered windows
        self._answered_s = time.monotonic()
        self._servers = servers
        self._flow = RuledFlow(seed, self.reference, without=["expire", "phases", "admin"])
        self._deposits = 0
        self._paid = ""  # the last deposit that is known to have been obeyed
        self._unanswered = deque()  # each command, with the lines that it should cause
        self._stopping = False
        self._error = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.advance()
        return self

    def __exit__(self, failed, *_):
        self._stopping = True
        if not failed:
            until(lambda: self._check() and not self._thread.is_alive(), "the last answers")
            self._check()
            for server in self._servers.running():
                until(lambda server=server: self._agrees(server), "the reference's books")

    def advance(self, windows=3):
        goal = self.windows + windows
        until(lambda: self._check() and self.windows >= goal, "trading to go on")

    def leave(self, server):
        """Returns the seconds until another server has answered."""
        began = time.monotonic()
        until(lambda: self._check() and self.server is not server, "another server to answer")
        return time.monotonic() - began

    def _check(self):
        if self._error is not None:
            raise self._error
        return True

    def _agrees(self, server):
        questions = [f"BOOK,1000,{listing.symbol}" for listing in LISTED] + ["POSITIONS"]
        questions += ["BALANCES", "HOUSE"]
        expected = [self.reference.book_line(listing.symbol, 1000) for listing in LISTED]
        expected += [*self.reference.position_lines(ACCOUNT), "OK"]
        expected += [
            *self.reference.balance_lines(ACCOUNT),
            "OK",
            *self.reference.house_lines(),
            "OK",
        ]
        with socket.create_connection(("127.0.0.1", server.port)) as peer:
            peer.sendall("\n".join([f"LOGIN,{ACCOUNT}", *questions, "QUIT\n"]).encode())
            try:
                return peer.makefile().read().splitlines()[1:-1] == expected
            except ConnectionResetError:
                return False

    def _run(self):
        try:
            while self._unanswered or not self._stopping:
                server = until(lambda: next(filter(leads, self._servers.running()), 0), "a leader")
                try:
                    with socket.create_connection(("127.0.0.1", server.port), 0.1) as peer:
                        self._trade(server, peer, self._lines(server, peer))
                except (Left, OSError):
                    pass
        except Exception as error:
            self._error = error

    def _lines(self, server, peer):
        pending = b""
        while True:
            try:
                piece = peer.recv(2**16)
            except TimeoutError:
                if any(leads(other) for other in self._servers.running() if other is not server):
                    raise Left from None
                continue
            if not piece:
                raise Left
            *lines, pending = (pending + piece).split(b"\n")
            for line in map(bytes.decode, lines):
                kind, *fields = line.split(",")
                if kind == "R" and fields[1] == "not-leader":
                    raise Left
                if not kind.startswith("#"):
                    yield f"{kind},{fields[1]}" if kind in ("R", "I") else line

    def _trade(self, server, peer, lines):
        self._resume(peer, lines)
        while self._unanswered or not self._stopping:
            while len(self._unanswered) < WINDOW and not self._stopping:
                command = self._flow.line(ACCOUNT) if self._unanswered else self._next_deposit()
                caused = deque(report.line for report in self.reference.send(ACCOUNT, command))
                self._unanswered.append((command, caused))
            commands = [command for command, _ in self._unanswered]
            peer.sendall("\n".join([*commands, "PING\n"]).encode())
            while self._unanswered:
                self._hear_next(lines)
            assert next(lines) == "PONG"
            before_s, self._answered_s = self._answered_s, time.monotonic()
            self.longest_pause_s = max(self.longest_pause_s, self._answered_s - before_s)
            self.server = server
            self.windows += 1
            time.sleep(0.02)  # the servers need the processor too

    def _next_deposit(self):
        self._deposits += 1
        return f"DEPOSIT,{ACCOUNT},{('USD', 'EUR')[self._deposits % 2]},0.5,n={self._deposits}"

    def _deposit_again(self, peer, lines):
        """No report tells of a deposit, so one that is in doubt may get either answer."""
        if self._paid:
            peer.sendall(f"{self._paid}\n".encode())
            assert next(lines) == "R,duplicate-ref", "a deposit is lost or paid twice"
            self.deposits_refused += 1
        if self._unanswered and (command := self._unanswered[0][0]).startswith("DEPOSIT"):
            peer.sendall(f"{command}\n".encode())
            assert next(lines) in ("OK", "R,duplicate-ref")
            self._paid = self._unanswered.popleft()[0]

    def _hear_next(self, lines):
        command, caused = self._unanswered[0]
        while caused:
            line = next(lines)
            assert line == caused[0], f"{command} after {len(self.reports)} reports"
            caused.popleft()
            if _is_report(line):
                self.reports.append(line)
        self._unanswered.popleft()
        if command.startswith("DEPOSIT"):
            self._paid = command

    def _resume(self, peer, lines):
        """The reports that it missed tell which commands were obeyed. The rest are sent again."""
        history = f",history={self.histories[-1]}" if self.histories[-1] else ""
        peer.sendall(f"LOGIN,{ACCOUNT},from={len(self.reports) + 1}{history}\n".encode())
        answer = next(lines)
        assert answer.startswith("OK,"), answer
        fields = dict(field.split("=") for field in answer.split(",")[1:])
        if fields["history"] != self.histories[-1]:
            self.histories.append(fields["history"])
        while len(self.reports) + 1 < int(fields["next-report"]):
            command, caused = self._unanswered[0]
            self._unanswered[0] = command, deque(filter(_is_report, caused))
            self._hear_next(lines)
            self.in_doubt += 1
        self._deposit_again(peer, lines)
        if self._unanswered and list(self._unanswered[0][1]) == ["OK"]:
            self._unanswered.popleft()  # a C,ALL that has nothing left to cancel


def _is_report(line):
    return line[:2] in ("A,", "T,", "X,", "U,", "D,", "G,")
