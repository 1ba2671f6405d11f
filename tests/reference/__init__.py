"""A slow exchange that is easy to check by eye, and random commands to try on it.

It shares no code with the product:

    reference = Reference(LISTINGS, accounts=["desk"])
    flow = Flow(seed, reference)
    for _ in range(1000):
        line = flow.line("desk")
        for report in reference.send("desk", line):
            print(report.line, report.to)
"""

from tests.reference.exchange import Reference
from tests.reference.flow import LISTINGS, Flow, config_text
from tests.reference.market import Report
from tests.reference.reading import Listing

__all__ = ["LISTINGS", "Flow", "Listing", "Reference", "Report", "config_text"]
