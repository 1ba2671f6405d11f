"""Fuzzes one of our parsers. It needs atheris, and sees only into code that is not compiled.

python -m tests.fuzz.run lines|tidy|files|records|fix FOLDER [SECONDS]

FOLDER keeps the corpus. The first input that fails in each place is kept in FOLDER/findings.
"""

import sys
import traceback
from pathlib import Path

import atheris

# Modules that are imported on first use are instrumented too, so this stays in force.
atheris.instrument_imports(
    include=["tradepit_protocol", "tradepit_server", "tradepit_bridge"]
).__enter__()

from tests.fuzz.targets import TARGETS  # noqa: E402


def main(name, folder, seconds="180"):
    target, seeds = TARGETS[name]
    corpus, findings = Path(folder, "corpus"), Path(folder, "findings")
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    for n, seed in enumerate(seeds()):
        (corpus / f"seed-{n}").write_bytes(seed)

    def attempt(data):
        try:
            target(data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kept = findings / f"{Path(place.filename).stem}-{place.lineno}-{type(error).__name__}"
            if not kept.exists():
                kept.write_bytes(data)
                traceback.print_exc(file=sys.__stderr__)

    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=1024", "-max_len=2048"]
    atheris.Setup([name, str(corpus), f"-artifact_prefix={findings}/", *limits], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
