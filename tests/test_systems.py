"""What differs on macOS, in Docker and on newer Pythons, as far as Linux can stand in for them."""

import errno
import fcntl
import os
import re
import socket
import ssl
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from tests.processes import PATIENCE_S, ROOT
from tradepit_server.net import listening
from tradepit_server.storage.files import disk


@pytest.mark.parametrize("idle", ["TCP_KEEPIDLE", "TCP_KEEPALIVE"])
def test_keepalive_sets_the_idle_time_by_either_name(idle, monkeypatch):
    option = getattr(socket, "TCP_KEEPIDLE", None) or socket.TCP_KEEPALIVE
    for name in ("TCP_KEEPIDLE", "TCP_KEEPALIVE"):
        monkeypatch.delattr(socket, name, raising=False)
    monkeypatch.setattr(socket, idle, option, raising=False)
    with socket.socket() as peer:
        listening.keep_alive(peer)
        assert peer.getsockopt(socket.IPPROTO_TCP, option) == 30


@pytest.mark.parametrize(
    ("fault", "expected"),
    [(0, ["full"] * 2), (errno.ENOTSUP, ["full", "plain"] * 2), (errno.EIO, ["full"])],
)
def test_macos_falls_back_to_fsync_only_where_nothing_better_is_offered(
    fault, expected, tmp_path, monkeypatch
):
    syncs = []

    def full_sync(descriptor, command):
        syncs.append(command)
        if fault:
            raise OSError(fault, os.strerror(fault))

    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda descriptor: syncs.append("plain"))
    folder = disk.LocalDisk(str(tmp_path))
    folder.create("file")
    with pytest.raises(OSError, match="Input/output") if fault == errno.EIO else nullcontext():
        folder.sync("file")
        folder.sync_folder()
    folder.close()
    assert syncs == expected


def is_healthy(port):
    environment = os.environ | {"TRADEPIT_HEALTH_PORT": str(port)}
    command = [sys.executable, ROOT / "docker" / "health.py"]
    return subprocess.run(command, env=environment, timeout=PATIENCE_S).returncode == 0


def test_the_image_is_healthy_with_and_without_tls(hosted, serve, certificate):
    assert is_healthy(hosted.port)
    server = serve("--tls-cert", certificate[0], "--tls-key", certificate[1])
    said = server.log()
    assert is_healthy(server.port)
    assert server.stop() == 0
    assert server.log().removeprefix(said).partition(" ")[2] == "tradepit: stopped\n"
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        assert not is_healthy(unanswered.getsockname()[1])


def test_the_readmes_down_names_every_profile():
    """Compose leaves the containers of a profile that `down` is not given."""
    profiles = re.findall(r"profiles: \[(\w+)\]", (ROOT / "docker-compose.yml").read_text())
    [down] = re.findall(r"docker compose (.*)down", (ROOT / "README.md").read_text())
    assert re.findall(r"--profile (\w+)", down) == profiles


def test_the_manuals_certificates_pass_the_checks_of_python_3_13(serve, tmp_path):
    page = (ROOT / "docs/how-to/run-a-market.md").read_text()
    recipe = re.search(r"```sh\n(openssl .*?)```", page, re.S)[1]
    flags = re.search(r"--tls-cert .*", page)[0]
    subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, check=True, capture_output=True)
    port = serve(*flags.split(), cwd=tmp_path).port
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    for name in ("localhost", "127.0.0.1"):
        plain = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        with context.wrap_socket(plain, server_hostname=name) as peer:
            peer.sendall(b"PING\n")
            assert peer.recv(5) == b"PONG\n"
