import sys
from typing import NamedTuple

import pytest

from tradepit_server.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    errors: list


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """`run("match", content, "--flag")` runs a subcommand here, on a file named `in`."""
    monkeypatch.chdir(tmp_path)

    def run(subcommand, content, *flags):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        monkeypatch.setattr(sys, "argv", ["tradepit", subcommand, "in", *map(str, flags)])
        try:
            status = main()
        except SystemExit as wrong_usage:
            status = wrong_usage.code
        out, errors = capfd.readouterr()
        return Result(status, out, [e for e in errors.splitlines() if "not compiled" not in e])

    return run


@pytest.fixture
def match(run):
    return lambda content, *flags: run("match", content, *flags)


@pytest.fixture
def replay(run):
    return lambda server, content, *flags: run("replay", content, "--port", server.port, *flags)
