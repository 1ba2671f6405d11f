"""Compiles the hot path with mypyc. Where that cannot be done, the same source is installed."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import setup

ROOTS = ["protocol", "server", "client"]
NOTE = Path("protocol/tradepit_protocol/not-compiled.txt")


def hot_files():
    files = sorted(path for root in ROOTS for path in Path(root).rglob("*.py"))
    return [str(path) for path in files if path.read_bytes().startswith(b"# Compiled by mypyc.")]


def obstacle():
    """Why no C can be compiled here, if so. Asked first, so that a real fault still fails."""
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "Python's headers were missing; install python3-dev, then tradepit again"
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    try:
        subprocess.run([*compiler, "--version"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return "no C compiler was found; install gcc or clang, then tradepit again"
    return ""


def extensions():
    NOTE.unlink(missing_ok=True)
    if reason := obstacle():
        NOTE.write_text(reason + "\n")
        print(f"tradepit will run slowly: {reason}", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    os.environ["MYPYPATH"] = os.pathsep.join(ROOTS)
    modules = mypycify(
        ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports", *hot_files()],
        opt_level=os.environ.get("TRADEPIT_OPT_LEVEL", "3"),
        debug_level="0",
        group_name="tradepit_protocol._hot",
    )
    for module in modules:
        module.extra_compile_args.append("-fno-semantic-interposition")  # lets gcc inline
    return modules


setup(ext_modules=extensions(), package_data={"tradepit_protocol": [NOTE.name]})
