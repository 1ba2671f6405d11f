"""Compiles the hot path with mypyc. Where that cannot be done, the same source is installed."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import setup

ROOTS = ["protocol", "server", "client"]
NOTE = Path("protocol/tradepit_protocol/not-compiled.txt")
OPT_LEVEL = os.environ.get("TRADEPIT_OPT_LEVEL", "2")

# mypyc's error paths make a small function look too large to inline. -flto only shares the work
# between cores.
TUNING = [
    "--param=max-inline-insns-auto=400",
    "--param=large-function-growth=400",
    "--param=inline-unit-growth=300",
    "-flto=auto",
    # Warnings and these passes take much of gcc's time on so large a file.
    "-w",
    "-fno-gcse",
    "-fno-ipa-icf",
    "-fno-schedule-insns2",
]
# These only report errors. Left alone, gcc copies them into every function that can fail.
ERROR_HELPERS = """#include <Python.h>
#define ON_ERROR __attribute__((cold, noinline))
ON_ERROR void CPy_Raise(PyObject *);
ON_ERROR void CPy_TypeError(const char *, PyObject *);
ON_ERROR void CPyBytes_ReadError(int64_t, Py_ssize_t);
ON_ERROR void CPy_AddTraceback(const char *, const char *, int, PyObject *);
ON_ERROR void CPy_AttributeError(
    const char *, const char *, const char *, const char *, int, PyObject *);
ON_ERROR void CPy_TypeErrorTraceback(
    const char *, const char *, int, PyObject *, const char *, PyObject *);
"""
# More than half of the C runs once at import, or only passes a call from the interpreter on.
GLUE = re.compile(
    r"^(\w+ \*?(CPyPy_|CPyExec_|CPyInit|CPyDef_\w+___top_level__)\w*\(.*\)\s*\{"
    r"|static (PyObject \*|int)\n\w+_[gs]et_\w+\(.*void \*closure\))$",
    re.MULTILINE,
)


def hot_files():
    files = sorted(path for root in ROOTS for path in Path(root).rglob("*.py"))
    return [str(path) for path in files if path.read_bytes().startswith(b"# Compiled by mypyc.")]


def can_compile(*flags):
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("int main(void) { return 0; }\n")
        command = [*compiler, "-Werror", *flags, "probe.c"]
        try:
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
        except OSError:
            return False


def obstacle():
    """Why no C can be compiled here, if so. Asked first, so that a real fault still fails."""
    if sys.platform == "win32":
        return "Windows is not supported; install tradepit in WSL, or use Docker"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "Python's headers were missing; install python3-dev, then tradepit again"
    if not can_compile():
        return "no C compiler was found; install gcc or clang, then tradepit again"
    return ""


def tune(library):
    """Spend gcc's time, and its budget for inlining, on the code that every order runs."""
    library.extra_compile_args = [*library.extra_compile_args, *TUNING]
    library.extra_link_args = [*library.extra_link_args, *TUNING]
    for source in map(Path, library.sources):
        code = GLUE.sub(r'__attribute__((cold, optimize("O0"))) \g<0>', source.read_text())
        source.write_text(ERROR_HELPERS + code.removeprefix(ERROR_HELPERS))


def extensions():
    if {"egg_info", "dist_info", "sdist"} & set(sys.argv):
        return []  # pip runs this file several times, and only the last builds
    NOTE.unlink(missing_ok=True)
    if reason := obstacle():
        NOTE.write_text(reason + "\n")
        print(f"tradepit will run slowly: {reason}", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    os.environ["MYPYPATH"] = os.pathsep.join(ROOTS)
    library, *stubs = mypycify(
        ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports", *hot_files()],
        opt_level=OPT_LEVEL,
        debug_level="0",
        group_name="tradepit_protocol._hot",
    )
    if OPT_LEVEL != "0" and can_compile(*TUNING):
        tune(library)
    return [library, *stubs]


setup(
    ext_modules=extensions(),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
