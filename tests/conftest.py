import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from importlib import machinery
from types import SimpleNamespace

import pytest

from tests.processes import Peer, ServerProcess


def pytest_addoption(parser):
    parser.addoption("--pure", action="store_true", help="import the .py files, not the compiled")


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would every process that the tests start.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if config.getoption("--pure"):
        sys.meta_path.insert(0, SourceFirst)


class SourceFirst:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if not name.startswith("tradepit_") or path is None:
            return None
        finder = machinery.FileFinder(path[0], (machinery.SourceFileLoader, [".py"]))
        return finder.find_spec(name)


@pytest.fixture
def serve(tmp_path):
    """`serve("--flag", config="toml text")` starts a real server, which ends with the test."""
    started = []

    def start(*flags, **options):
        started.append(ServerProcess(tmp_path / f"server{len(started)}", *flags, **options))
        return started[-1].wait_until_listening()

    yield start
    for server in started:
        server.kill()
    for server in started:
        assert "Traceback" not in server.log()


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def host():
    """`host("toml text")` is like `serve`, but on a thread of this process, which starts sooner."""
    from tradepit_server.embed import serve_in_thread  # after --pure has taken effect

    with ExitStack() as stack:

        def start(config=""):
            port = int(stack.enter_context(serve_in_thread(config)).rpartition(":")[2])
            return SimpleNamespace(
                port=port, connect=lambda: stack.enter_context(closing(Peer(port)))
            )

        yield start


@pytest.fixture
def hosted(host):
    return host()


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 "
        "-subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "cert.pem", tmp_path / "key.pem"
