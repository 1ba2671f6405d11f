"""From a fresh clone to the first order, with `make run`. It takes minutes, so it runs once."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import closing

from benchmarks.builds import unpack
from benchmarks.harness import free_port
from tests.processes import Peer


def measure(bench):
    what = "from a fresh clone of HEAD to the first order"
    ours = _seconds(bench, "HEAD")
    if len(bench.builds) == 1:
        bench.row(what, f"{ours:.0f} s")
        return
    name = bench.builds[1].name
    theirs = _seconds(bench, name)
    measured = f"{ours:.0f} s; {name} {theirs:.0f} s"
    bench.row(what, measured, ours / theirs, at_most=bench.if_first_release(0.67))


def _seconds(bench, commit):
    folder, port = bench.new_path(), free_port()
    unpack(commit, folder)
    began = time.perf_counter()
    with subprocess.Popen(
        ["make", "run", f"ARGS=--port {port} --no-http"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as make:
        try:
            assert any(b"listening on" in line for line in make.stdout)
            with closing(Peer(port)) as peer:
                assert peer.ask("buy 1 1") == ["A,,1"]
            return time.perf_counter() - began
        finally:
            os.killpg(make.pid, signal.SIGKILL)
            shutil.rmtree(folder)
