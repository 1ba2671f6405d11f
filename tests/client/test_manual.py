import re
import subprocess
import sys

from tests.processes import ROOT


def test_the_clients_examples_run_as_written(server):
    manual = (ROOT / "docs/reference/python.md").read_text()
    examples = [
        code for code in re.findall(r"```python\n(.*?)```", manual, re.S) if ":9000" in code
    ]
    program = "\n".join(examples).replace(":9000", f":{server.port}")
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stderr == ""
    fills = r"4\nsell 4 at 100.25 2.*\+00:00\nbuy 4 at 100.25 .*\n"
    assert re.match(
        fills + r"buy 4 at 99.5\nTrue\nTrue\n0 orders are ahead\n\d+ \(Level\(", printed.stdout
    )
