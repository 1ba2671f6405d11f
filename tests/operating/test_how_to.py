"""The how-to pages for a class and a market, run from top to bottom.

The commands are as written but for ports, paths and durations, and servers listen on loopback.
In place of systemd and cron, the test runs the unit's and the crontab's own command lines.
"""

import csv
import os
import re
import shlex
import signal
import subprocess
from contextlib import suppress

from tests.processes import ROOT, TRADEPIT

HOW_TO = ROOT / "docs" / "how-to"


class Reader:
    """Somebody who follows a page. `after` says what others do meanwhile, by the command before."""

    def __init__(self, serve, folder, after):
        self.serve, self.folder, self.after = serve, folder, after
        self.environment = dict(os.environ)
        self.server = self.unit = None
        self.printed = {}

    def follow(self, page):
        text = (HOW_TO / page).read_text().replace("/srv/pit", str(self.folder))
        for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            lines = block[2].replace("\\\n", "").splitlines()
            if block[1] == "sh":
                for command in lines:
                    self.run(command)
            elif block[1] == "ini":
                self.unit = dict(line.split("=", 1) for line in lines if "=" in line)
            elif block[1] == "crontab":
                self.run_crontab(lines)
            else:
                name = re.findall(rf"as `(\w+\.{block[1]})`", text[: block.start()])[-1]
                (self.folder / name).write_text(block[2])
        assert not self.after

    def run_crontab(self, lines):
        secret = self.secrets("admins.csv")["clock"]
        for line in lines:
            if line.startswith(("SSL_", "TRADEPIT_")):
                self.run(f"export {line.replace('the-secret-of-clock', secret)}")
            elif not line.startswith("PATH="):
                assert not re.search(r"(?<!\\)%", line)  # cron would end the command there
                self.run(line.split(maxsplit=5)[5].replace("\\%", "%"))

    def run(self, command):
        words = shlex.split(command)
        if words[:2] == ["tradepit", "serve"]:
            flags = [word.replace("0.0.0.0", "localhost") for word in words[2:]]
            self.server = self.serve(*flags, cwd=self.folder)
        elif words[:2] == ["kill", "-HUP"] or words[:2] == ["systemctl", "reload"]:
            assert not self.unit or self.unit["ExecReload"] == "/bin/kill -HUP $MAINPID"
            self.server.process.send_signal(signal.SIGHUP)
            self.server.wait_for_log("reloaded ")
        elif words[:2] == ["systemctl", "stop"]:
            assert self.server.stop() == 0
        elif words[0] == "systemctl":
            self.run(self.unit["ExecStart"].removeprefix("/usr/local/bin/"))
        elif words[0] == "export":
            name, _, value = command.removeprefix("export ").partition("=")
            self.environment[name] = self.shell(f"printf %s {value}")
        else:
            self.printed[command] = self.shell(command)
        with suppress(KeyError):
            self.after.pop(command)(self)

    def shell(self, command):
        if self.server:
            command = re.sub(
                r"tradepit (send|simulate)", rf"\g<0> --port {self.server.port}", command
            )
        command = command.replace("--duration 600", "--duration 0.5")
        script = f'tradepit() {{ {shlex.join(TRADEPIT)} "$@"; }}; {command}'
        done = subprocess.run(
            ["sh", "-c", script], cwd=self.folder, env=self.environment, capture_output=True
        )
        assert done.returncode == 0, (command, done.stderr)
        return done.stdout.decode()

    def rows(self, name):
        return list(csv.reader((self.folder / name).read_text(encoding="utf-8").splitlines()))

    def secrets(self, name):
        return dict(self.rows(name))

    def trade(self, keys, name, order, flags=""):
        secret = self.secrets(keys)[name]
        self.shell(
            f"export TRADEPIT_SECRET={secret}; tradepit send {flags} --account {name} '{order}'"
        )


def test_teaching_a_class(serve, tmp_path):
    def first_orders(reader):
        reader.trade("students.csv", "ann", "buy 10 101")
        reader.trade("students.csv", "josé", "sell 10 101")

    reader = Reader(
        serve, tmp_path, {"export TRADEPIT_SECRET=$(cut -d, -f2 teacher.csv)": first_orders}
    )
    reader.follow("teach-a-class.md")
    worth = {row[2]: row[3] for row in reader.rows("ranking.csv") if row[0] == "RANK"}
    assert next(iter(worth)) == "ann" and len(worth) == 9
    assert [worth[name] for name in ("ann", "bo.chen", "josé")] == ["21865", "21250", "21135"]
    _, first, *by_bots = reader.rows("trades.csv")
    assert first[6:] == ["10", "101.0", "ann", "josé", "0", "0"]
    assert all(row[8].startswith("bot") for row in by_bots)


def test_running_a_market(serve, tmp_path, certificate):
    def a_trade(reader):
        reader.trade("traders.csv", "farm", "sell 100 220.25", "--tls")
        reader.trade("traders.csv", "bakery", "market buy 100", "--tls")

    opening = "tradepit send --tls --account clock 'OPEN,*' > /dev/null"
    (reader := Reader(serve, tmp_path, {opening: a_trade})).follow("run-a-market.md")
    assert reader.rows("trades.csv")[1][6:] == ["100", "220.25", "farm", "bakery", "0", "22.025"]
    assert len(list((tmp_path / "backups").iterdir())) == 2
    restored = reader.shell("tradepit send --tls --account clock BALANCES,account=bakery BOOK")
    assert restored.split() == [
        *("BALANCE,EUR,27952.975,0", "BALANCE,WHEAT,100,0", "OK"),
        "B,WHEAT,5,,,phase=halted",
    ]
