import argparse
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks import builds
from benchmarks.chart import draw
from benchmarks.harness import Bench, processor
from tradepit_protocol import build

SECTIONS = [
    "traffic",
    "instructions",
    "install",
    "python",
    "files",
    "sockets",
    "latency",
    "crowds",
    "memory",
    "growth",
    "stalls",
    "cluster",
    "bridge",
]


def main():
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=" ".join(SECTIONS))
    parser.add_argument("--runs", type=int, default=5, help="of each contender")
    parser.add_argument(
        "--against", metavar="COMMIT", help="run it too, in the sections that compare builds"
    )
    parser.add_argument("--chart", metavar="FILE", help="draw the throughputs, as SVG")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}; choose from {' '.join(SECTIONS)}")
    if sys.platform != "linux":
        sys.exit("the benchmark pins cores and reads /proc, so it needs Linux")
    if not build.COMPILED:
        sys.exit(build.slow_warning())

    against = args.against and builds.installed(args.against)
    print(f"{processor()}, Python {platform.python_version()}, {args.runs} runs\n")
    print("| what | measured | ratio | target |\n| --- | --- | --- | --- |")
    Path("build").mkdir(exist_ok=True)  # not the system's temporary folder, which may be in memory
    with tempfile.TemporaryDirectory(dir="build") as folder:
        bench = Bench(Path(folder).resolve(), args.runs, against)
        for section in args.sections or SECTIONS:
            import_module(f"benchmarks.{section}").measure(bench)
    if args.chart:
        Path(args.chart).write_text(draw(bench.throughputs, bench.flow().name))


main()
