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
from tests.reference.ruled_flow import CREDIT, RULED_LISTINGS, START, RuledFlow, ruled_config_text

__all__ = [
    "CREDIT",
    "LISTINGS",
    "RULED_LISTINGS",
    "START",
    "Flow",
    "Listing",
    "Reference",
    "Report",
    "RuledFlow",
    "config_text",
    "ruled_config_text",
]
