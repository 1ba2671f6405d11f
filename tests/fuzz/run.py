"""Fuzzes one of our parsers. It needs atheris, and sees only into code that is not compiled.

python -m tests.fuzz.run lines|files|records|fix FOLDER [INPUTS]

FOLDER keeps the corpus. The first failure in each place is kept in FOLDER/findings, as the list of
inputs that `Target.run` takes to repeat it.
"""

import gc
import inspect
import sys
import time
import traceback
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import atheris

from tests.fuzz.targets import TARGETS

# Tracing makes code several times slower, so a target traces only the modules that judge its input.
_TRACED = {
    "lines": {
        "tradepit_protocol": "tidy grammar options rules names",
        "tradepit_server.gateway": "requests admin queries subscribing order_entry",
        "tradepit_server.engine": "engine matcher auction stops funds",
    },
    "files": {
        "tradepit_files": "recognise by_header normaliser amounts timestamps table "
        "depth frames words ladder"
    },
    "records": {
        "tradepit_server.exchange": "replay records packing packing_funds",
        "tradepit_server.engine": "engine funds",
        "tradepit_server.storage": "frame",
    },
    "fix": {"tradepit_bridge.fix": "codec session validation requests market_data"},
}


class Fuzzer:
    def __init__(self, target, findings):
        self._target, self._findings = target, findings
        self._state, self._inputs = ExitStack(), []
        self._count = 0

    def attempt(self, data):
        try:
            if not self._inputs:
                self._take = self._state.enter_context(self._target.open())
            self._inputs.append(data)
            self._take(data)
            if len(self._inputs) == self._target.inputs_per_state:
                self._state.close()
                self._inputs = []
        except Exception as error:
            self._keep(error)
            self._state.pop_all()
            self._inputs = []
        self._count += 1
        if self._count % 10_000 == 0:
            print(f"{self._count:,} inputs in {time.process_time():.0f} s of CPU", flush=True)

    def _keep(self, error):
        place = traceback.extract_tb(error.__traceback__)[-1]
        kept = self._findings / f"{Path(place.filename).stem}-{place.lineno}-{type(error).__name__}"
        if not kept.exists():
            kept.write_text(repr(self._inputs))
            traceback.print_exc()


def _trace(module):
    """Trace its branches. The seeds have the words, so tracing comparisons would not pay."""
    members = list(vars(module).values())
    members += [m for cls in members if inspect.isclass(cls) for m in vars(cls).values()]
    for function in set(filter(inspect.isfunction, members)):
        if function.__module__ == module.__name__:
            function.__code__ = atheris.patch_code(function.__code__, trace_dataflow=False)


def main(name, folder, inputs="1000000"):
    target = TARGETS[name]
    corpus, findings = Path(folder, "corpus"), Path(folder, "findings")
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    for n, seed in enumerate(target.seeds()):
        (corpus / f"seed-{n}").write_bytes(seed)
    for package, modules in _TRACED[name].items():
        for module in modules.split():
            _trace(import_module(f"{package}.{module}"))
    gc.freeze()
    limits = [f"-runs={inputs}", f"-max_len={target.most_bytes}", "-rss_limit_mb=1024"]
    flags = [name, str(corpus), f"-artifact_prefix={findings}/", *limits]
    atheris.Setup(flags, Fuzzer(target, findings).attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
