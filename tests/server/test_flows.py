"""Recorded order flows over a socket give their known hashes."""

import hashlib
import lzma
import os
import re
import threading

import pytest

from tests.processes import shared
from tradepit_protocol.build import COMPILED

HASHES = {
    "nasdaq-aapl": "0c5baf3e0874e8f69641cfadad505b59e83096bf41ca3ddcfe80d04a4ad2cf43",
    "bitstamp-btcusd": "de8e06480bb7510d137b542aebc4e26297c7f84126931e7c084fce0f0a0baac1",
    "bench-normal": "bac718f38a09a5864077041e5a0863511fb679c9899868bd44d78a3e28f51b97",
}


@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", HASHES)
def test_flow(server, name):
    if name == "bench-normal" and not (COMPILED or os.environ.get("TRADEPIT_LONG_TESTS")):
        pytest.skip("two million lines need the compiled engine, or TRADEPIT_LONG_TESTS=1")
    flow = lzma.decompress(shared(f"data/flows/{name}.csv.xz").read_bytes())
    peer = server.connect()
    peer.socket.settimeout(None)  # it would bound the whole `sendall`
    sending = threading.Thread(target=peer.socket.sendall, args=(flow + b"QUIT\n",), daemon=True)
    sending.start()
    # Refs rise from 1 and every order is valid, so the exchange's ids are the file's.
    printed = b"".join(re.findall(rb"^[TX],.*\n", peer.file.read(), re.MULTILINE))
    sending.join()
    assert hashlib.sha256(printed).hexdigest() == HASHES[name]
