"""The first release, taken uncompiled from this repository's history, for tests of an upgrade.

`ServerProcess(folder, first_release=True)` starts it. To run anything else as that release:

subprocess.run([sys.executable, "-m", "tradepit_server", ...], env=first_release_environment())
"""

import atexit
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

COMMIT = "d0f0e89d549a67b7d6746956acbb38c8efbf0a49"
_SOURCE_ROOTS = ("protocol", "server", "client")


@functools.cache
def first_release_folder():
    """Its whole tree, unpacked once for each process. Skips the test where history lacks it."""
    command = ["git", "-C", Path(__file__).parent.parent, "archive", COMMIT]
    archive = shutil.which("git") and subprocess.run(command, capture_output=True)
    if not archive or archive.returncode:
        pytest.skip(f"commit {COMMIT:.7} is not here; try `git fetch --unshallow`")
    folder = Path(tempfile.mkdtemp(prefix="tradepit-first-release-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def first_release_environment(base=None):
    """Environment variables under which Python imports the first release instead of this one."""
    roots = [str(first_release_folder() / root) for root in _SOURCE_ROOTS]
    return {**(os.environ if base is None else base), "PYTHONPATH": os.pathsep.join(roots)}
