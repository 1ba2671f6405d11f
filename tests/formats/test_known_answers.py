"""Files whose right output was fixed elsewhere."""

import gzip
import hashlib
import lzma
import re

import pytest

from tests.processes import ROOT, shared, tradepit
from tradepit_protocol.build import COMPILED

PAIRS = [
    ("native/input.txt", "native/output.txt"),
    ("words/example.txt", "words/example.expected"),
    ("ladder/test1.txt", "ladder/test1.expected"),
    ("ladder/test2.txt", "ladder/test2.expected"),
    ("depth/order.csv.gz", "depth/order.expected.gz"),
    ("frames/20200317.csv", "frames/20200317.expected"),
    ("frames/test.csv", "frames/test.expected"),
]


def expected(name):
    content = shared(f"data/{name}").read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


def same(result, content):
    """Compares digests, since a failing comparison of megabytes takes minutes to print."""
    assert result.returncode == 0, result.stderr
    return hashlib.sha256(result.stdout).digest() == hashlib.sha256(content).digest()


@pytest.mark.parametrize(("orders", "answer"), PAIRS)
def test_match(orders, answer):
    assert same(tradepit("match", shared(f"data/{orders}")), expected(answer))


def test_match_with_market_orders_that_sweep():
    result = tradepit("match", shared("data/depth/order.csv.gz"), "--market", "sweep")
    assert same(result, expected("depth/order.sweep.expected.gz"))


@pytest.mark.parametrize(("orders", "answer"), [p for p in PAIRS if "test1" not in p[0]])
def test_replay_on_a_default_server_or_the_one_that_it_asks_for(serve, orders, answer):
    path = shared(f"data/{orders}")
    result = tradepit("replay", path, "--port", serve().port)
    if orders.startswith(("depth", "frames")):
        assert (result.returncode, result.stdout) == (1, b"")
        config = result.stderr.decode().split("\n\n", 1)[1]
        result = tradepit("replay", path, "--port", serve(config=config).port)
    assert result.stderr == b""
    assert same(result, expected(answer))


@pytest.mark.parametrize(
    ("name", "md5"),
    [("test1", "8ff13aad3e61429bfb5ce0857e846567"), ("test2", "ce8e7e5ab26ab5a7db6b7d30759cf02e")],
)
def test_the_ladders_published_sums(match, name, md5):
    result = match(shared(f"data/ladder/{name}.txt").read_bytes())
    assert hashlib.md5(result.out.encode()).hexdigest() == md5


@pytest.mark.parametrize("flow", ["bench-normal", "nasdaq-aapl", "bitstamp-btcusd"])
def test_the_flows_hashes(flow):
    if flow == "bench-normal" and not COMPILED:
        pytest.skip("two million lines need the compiled engine")
    table = shared("data/flows/README.md").read_text()
    digest = re.search(rf"{flow}.csv.xz .* `(\w{{64}})`", table)[1]
    orders = lzma.decompress(shared(f"data/flows/{flow}.csv.xz").read_bytes())
    assert hashlib.sha256(tradepit("match", "-", input=orders).stdout).hexdigest() == digest


def test_the_example(match, replay, server):
    orders = (ROOT / "examples/input.txt").read_bytes()
    answer = (0, (ROOT / "examples/output.txt").read_text(), [])
    assert match(orders) == replay(server, orders) == answer


@pytest.mark.parametrize(
    "name", ["words.txt", "ladder.txt", "depth.csv", "frames.csv", "table.csv"]
)
def test_the_other_examples_print_what_the_manual_shows(match, name):
    manual = (ROOT / "docs/reference/formats.md").read_text()
    flags, shown = re.search(rf"\$ tradepit match examples/{name}(.*)\n([^`$]*)", manual).groups()
    assert match((ROOT / "examples" / name).read_bytes(), *flags.split()) == (0, shown, [])
