import signal
import subprocess
import sys

from tests.processes import ROOT


def test_it_quotes_leans_against_its_position_and_leaves_no_orders(server):
    customer = server.connect()
    command = [sys.executable, ROOT / "examples/market_maker.py", f"localhost:{server.port}"]
    maker = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        assert maker.stdout.readline() == "position 0, quoting around 100.00\n"
        assert customer.ask("BOOK") == ["B,APPLES,2,10@99.95,10@100.05"]
        customer.ask("sell 4 MKT")
        assert maker.stdout.readline() == "position 4, quoting around 99.91\n"
        assert customer.ask("BOOK")[0].endswith(",10@99.86,10@99.96")
        maker.send_signal(signal.SIGINT)
        assert maker.wait() == 0
        assert customer.ask("BOOK")[0].endswith(",,")
    finally:
        maker.kill()
        maker.communicate()
