"""Whole files and transcripts whose right answers come from outside, over a real socket."""

import re
import shutil
import subprocess

import pytest

from tests.processes import ROOT, shared


def trades_and_cancels(lines):
    return [line for line in lines if line.startswith(("T,", "X,"))]


def test_input_txt_through_nc_gives_output_txt_to_the_sender_and_to_a_subscriber(server):
    if not shutil.which("nc"):
        pytest.skip("nc is not installed")
    expected = shared("data/native/output.txt").read_text().splitlines()
    watcher = server.connect()
    assert watcher.ask("SUB,trades") == ["OK"]
    sent = shared("data/native/input.txt").read_bytes() + b"\nQUIT\n"
    nc = subprocess.run(["nc", "localhost", str(server.port)], input=sent, capture_output=True)
    assert trades_and_cancels(nc.stdout.decode().splitlines()) == expected
    assert watcher.ask() == expected


def cases():
    path = ROOT / "tests" / "cases.txt"
    found = re.findall(r"^== (\S+).*\n((?:.+\n?)+)", path.read_text(), re.MULTILINE)
    return [pytest.param(body, id=name) for name, body in found]


@pytest.mark.parametrize("case", cases())
def test_transcript(case, hosted):
    peers = {name: hosted.connect() for name in sorted(set(re.findall(r"^(\w)[<>]", case, re.M)))}
    pings = dict.fromkeys(peers, 0)

    def without_pings(name, line):
        """Each barrier takes a line number, which the transcript does not count."""
        kind, number, code = [*line.split(","), "", ""][:3]
        return f"{kind},{int(number) - pings[name]},{code}" if kind in ("R", "I") else line

    for sender, line, answers in re.findall(r"^(\w)> (.*)\n((?:\w< .*\n?)*)", case, re.M):
        peers[sender].send(line)
        for name in [sender, *(name for name in peers if name != sender)]:
            received = [without_pings(name, line) for line in peers[name].ask()]
            pings[name] += 1
            assert received == re.findall(rf"^{name}< (.*)", answers, re.M), f"{sender}> {line}"
