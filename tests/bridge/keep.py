"""Writes the kept store of the present version: python -m tests.bridge.keep

Never write one again after the release that first had its version.
"""

import shutil
import signal
import tempfile
from pathlib import Path

from tests.bridge.clients import BridgeProcess
from tests.bridge.test_ccxt import MARKET
from tests.processes import ServerProcess
from tradepit_bridge.database import VERSION

KEPT = Path(__file__).with_name("kept")


def main():
    folder = KEPT / f"version-{VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        server = ServerProcess(Path(scratch), config=MARKET).wait_until_listening()
        flags = "--port", server.port, "--data", folder, "--binance-port", 0
        bridge = BridgeProcess(*flags).wait_until_listening()
        client = bridge.log_on()
        client.limit("first", 1, 3, 90, "111=1|1=desk", symbol="BTC/USD")
        client.replace("second", "first", 4, "40=2|44=91", symbol="BTC/USD")
        client.until_quiet()
        server.connect().ask("sell 1 91")
        client.report("150=F")
        server.process.send_signal(signal.SIGSTOP)
        client.limit("in doubt", 1, 1, 80, symbol="BTC/USD")
        client.send("1", "112=it has left")
        client.expect("0")
        client.log_out()
        bridge.stop()
        server.kill()


if __name__ == "__main__":
    main()
