"""The example strategy and its notebook."""

import csv
import json
import runpy
import subprocess
import sys

from tests.processes import ROOT
from tradepit_client.blocking import connect

EXAMPLES = ROOT / "examples"


def test_it_gets_the_same_fills_in_a_backtest_and_from_a_server(hosted):
    strategy = runpy.run_path(str(EXAMPLES / "strategy.py"))
    crowd = hosted.connect()
    with connect(f"127.0.0.1:{hosted.port}") as client, open(EXAMPLES / "day.csv") as day:
        live = strategy["Quoter"](client)
        for row in csv.DictReader(day):
            order = "O,{id},{side[0]},{quantity},{price}" if row["action"] == "new" else "C,{id}"
            crowd.ask(order.format(**row))
            live.step()
        live.withdraw()
    assert live.fills == strategy["in_a_backtest"](EXAMPLES / "day.csv").fills
    assert len(live.fills) > 30


def test_the_notebooks_cells_plot_the_profit_that_the_exchange_counts(tmp_path):
    cells = json.loads((EXAMPLES / "strategy.ipynb").read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    code[0] += "\n    held = quoter.client.positions()['APPLES']"
    check = """
import matplotlib.pyplot
drawn = matplotlib.pyplot.gca().lines[0].get_ydata()
assert len(drawn) == len(quoter.fills)
assert drawn[-1] == float(held.cash + held.quantity * quoter.fills[-1].price)
assert str(fills.index.tz) == "UTC"
"""
    program = "\n".join(["import matplotlib; matplotlib.use('agg')", *code, check])
    subprocess.run([sys.executable, "-B", "-c", program], cwd=EXAMPLES, check=True)
