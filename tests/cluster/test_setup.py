"""Flags, logins, TLS and stream settings: a mistake is one line, and no secret is in it."""

import os
import subprocess
import sys

import pytest

from tests.cluster.nodes import Nats, spare_ports
from tests.cluster.servers import Servers, refusal
from tests.processes import PATIENCE_S, tradepit
from tradepit_server.storage.nats.access import Access, read_nodes
from tradepit_server.storage.nats.connection import NatsConnection
from tradepit_server.storage.nats.streams import Names, prepare

SECRET = "s3cr,et/@"
ENCODED = "s3cr%2Cet%2F%40"


@pytest.mark.parametrize(
    "text",
    [
        "",
        "nats://",
        "http://127.0.0.1:1",
        "127.0.0.1:0",
        "127.0.0.1:65536",
        "127.0.0.1:1,",
        "nats://127.0.0.1:1,tls://127.0.0.1:2",
        "nats://me:s3cr,et@127.0.0.1:1",
        "nats://s3cr,et@127.0.0.1:1",
        "nats://s3cr:1/et@127.0.0.1:1",
        "nats://s3cr:1#et@127.0.0.1:1",
        "nats://me:s3cr[et@127.0.0.1:1",
        "nats://me:s3cret",
        ",".join(["127.0.0.1:1"] * 17),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(text):
    with pytest.raises(ValueError, match=r"write|at most") as refused:
        read_nodes(text)
    assert "s3cr" not in str(refused.value)


@pytest.mark.parametrize(
    ("text", "environment", "credentials"),
    [
        ("[::1]", {}, {}),
        (f"nats://me:{ENCODED}@[::1]", {}, {"user": "me", "password": SECRET}),
        (f"nats://{ENCODED}@[::1]:4222", {}, {"token": SECRET}),
        ("nats://me@[::1]", {"TRADEPIT_NATS_PASSWORD": SECRET}, {"user": "me", "password": SECRET}),
        ("[::1]", {"TRADEPIT_NATS_PASSWORD": SECRET}, {"token": SECRET}),
    ],
)
def test_credentials_come_from_the_address_or_the_environment(text, environment, credentials):
    access = Access(read_nodes(text), environment)
    assert access.credentials(access.nodes[0]) == credentials
    assert str(access) == "[::1]:4222"
    assert "s3cr" not in repr(access.nodes)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--nats", "nats://me:s3cr,et@127.0.0.1:1"], "percent-encode"),
        (["--nats", "127.0.0.1:1", "--data", "kept"], "give one"),
        (["--nats", "127.0.0.1:1", "--stream", "a.b"], "letters, digits"),
        (["--nats", "127.0.0.1:1", "--advertise", "a b,c:1"], "HOST:PORT"),
        (["--nats", "127.0.0.1:1", "--accept-loss", "yes"], "the batch's number"),
        (["--stream", "a"], "need --nats"),
    ],
)
def test_wrong_usage(flags, advice, tmp_path):
    ended = tradepit("serve", "--port", 0, *flags, cwd=tmp_path, timeout=PATIENCE_S)
    assert ended.returncode == 2
    assert advice in ended.stderr.decode().splitlines()[-1]
    assert b"s3cr" not in ended.stderr
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_one_line():
    program = "import sys; sys.modules['nats'] = None; import tradepit_server.__main__"
    words = [sys.executable, "-c", program, "serve", "--port", "0", "--nats", "127.0.0.1:1"]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)
    assert ended.returncode == 1
    assert ended.stderr.endswith("needs the extra `cluster`: pip install 'tradepit[cluster]'\n")


def test_a_server_waits_for_nats_and_says_so(tmp_path):
    nats = Nats(tmp_path, size=1)
    with Servers(tmp_path, nats) as servers:
        patient, stopped = servers.launch(), servers.launch()
        for server in (patient, stopped):
            server.wait_for_log(r"waiting for NATS at 127.0.0.1:\d+: connection refused")
        assert stopped.stop() == 0
        with nats:
            assert patient.wait_until_listening() is servers.leader()
            assert "with one replica" in patient.log()


@pytest.fixture
def pem_files(tmp_path):
    certificate, key, both = (tmp_path / name for name in ("cert.pem", "key.pem", "both.pem"))
    request = "req -x509 -nodes -days 1 -subj /CN=nats -addext subjectAltName=IP:127.0.0.1"
    curve = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    words = ["openssl", *request.split(), *curve.split(), "-out", certificate, "-keyout", key]
    subprocess.run(words, check=True, capture_output=True)
    both.write_text(certificate.read_text() + key.read_text())
    return certificate, key, both


def test_a_login_and_tls_in_both_directions(pem_files, tmp_path):
    certificate, key, both = pem_files
    settings = f"""
        authorization {{ user: me, password: "{SECRET}" }}
        tls {{ cert_file: "{certificate}", key_file: "{key}", ca_file: "{certificate}"
               verify: true, timeout: 30 }}
    """
    right = os.environ | {
        "SSL_CERT_FILE": str(certificate),
        "TRADEPIT_NATS_CERT": str(both),
        "TRADEPIT_NATS_USER": "me",
        "TRADEPIT_NATS_PASSWORD": SECRET,
    }
    with Nats(tmp_path, 1, settings) as nats, Servers(tmp_path, nats) as servers:
        urls = nats.urls.replace("nats://", "tls://")
        wrong = servers.launch(urls=urls.replace("//", f"//me:{ENCODED}x@"), env=right)
        wary = servers.launch(urls=urls, env=right | {"SSL_CERT_FILE": os.devnull})
        keyless = servers.launch(urls=urls, env=right | {"TRADEPIT_NATS_CERT": str(certificate)})
        assert servers.start(urls=urls, env=right).connect().ask("buy 1 1") == ["A,,1"]
        assert "refuses the login" in refusal(wrong)
        assert "is not trusted" in refusal(wary)
        assert "must name a PEM file" in refusal(keyless)
    assert not any("s3cr" in server.log() for server in servers.started)


def test_a_nats_that_waits_for_the_tls_handshake(pem_files, tmp_path):
    certificate, key, _ = pem_files
    settings = f'tls {{ cert_file: "{certificate}", key_file: "{key}", handshake_first: true }}'
    with Nats(tmp_path, 1, settings) as nats, Servers(tmp_path, nats) as servers:
        plain = servers.launch()
        trusting = os.environ | {"SSL_CERT_FILE": str(certificate)}
        server = servers.start(urls=nats.urls.replace("nats://", "tls://"), env=trusting)
        assert server.connect().ask("buy 1 1") == ["A,,1"]
        plain.wait_for_log("if NATS has handshake_first, write tls://")


async def test_a_lone_node_with_a_leafnode_remote_is_no_cluster(program, tmp_path):
    [port] = spare_ports(1)
    remote = f'leafnodes {{ remotes = [{{ url: "nats://127.0.0.1:{port}" }}] }}'
    with (
        Nats(tmp_path / "hub", 1, f'leafnodes {{ listen: "127.0.0.1:{port}" }}'),
        Nats(tmp_path, 1, remote, program) as nats,
    ):
        connection = NatsConnection(Access(read_nodes(nats.urls), {}))
        async with connection.use() as client:
            for expected in (False, True):
                log = await prepare(client.jetstream(), Names("lone"), expected)
        await connection.close()
    assert (log.cluster.name, log.config.num_replicas) == ("nats1", 1)


def test_streams_that_could_lose_data_are_refused(servers):
    name = servers.stream
    unsafe = {"storage": "memory", "retention": "interest", "max_age": 10**12, "max_msgs": 9}
    servers.nats.api(f"STREAM.CREATE.{name}", name=name, subjects=[f"{name}.x"], **unsafe)
    needs = refusal(servers.launch()).partition("it needs ")[2].partition(";")[0].split(", ")
    assert needs == [
        "storage file",
        "retention limits",
        "num_replicas 3 or more",
        "no max_age",
        "no max_msgs",
        f"the one subject tradepit.{name}.log",
        f"republish to tradepit.{name}.live",
        "allow_direct",
    ]
