import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ROOT


def test_without_a_compiler_it_builds_with_its_page_and_says_why_it_is_slow(tmp_path):
    source, built = tmp_path / "source", tmp_path / "built"
    for package in ("protocol", "server", "client"):
        ignore = shutil.ignore_patterns("*.so", "__pycache__", "*.egg-info")
        shutil.copytree(ROOT / package, source / package, ignore=ignore)
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "setup.py", "--quiet", "build", "--build-lib", built]
    subprocess.run(build, cwd=source, env=os.environ | {"CC": "no-such-compiler"}, check=True)

    version = [sys.executable, "-m", "tradepit_server", "--version"]
    said = subprocess.check_output(version, cwd=built, text=True)
    assert "not compiled" in said
    assert "no C compiler was found" in said
    assert (built / "tradepit_server/web/page/main.js").exists()


@pytest.fixture
def old_python():
    """Python 3.9 or 3.10, from pyenv or the PATH."""
    found = sorted(Path.home().glob(".pyenv/versions/3.9.*/bin/python3"))
    for python in [*found, *filter(None, map(shutil.which, ("python3.9", "python3.10")))]:
        if subprocess.run([python, "--version"], capture_output=True).returncode == 0:
            return python
    return pytest.skip("no Python older than 3.11 is installed")


def test_make_names_an_old_python_and_works_on_the_next_try(old_python, tmp_path):
    for name in ("Makefile", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("protocol", "server", "client", "bin"):
        (tmp_path / name).mkdir()
    (tmp_path / "bin" / "python3").symlink_to(old_python)
    environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}

    def make(*words):
        command = ["make", *words, "INSTALL=echo installing"]  # the rest takes minutes
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    refused = make("run")
    [line] = (refused.stdout + refused.stderr).splitlines()
    assert refused.returncode != 0
    assert "needs Python 3.11 or later, and python3 is Python 3." in line
    assert "make run PYTHON=" in line
    assert not (tmp_path / ".venv").exists()

    # The first release's Makefile left such a .venv behind.
    subprocess.run([old_python, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    assert make("run").stderr == refused.stderr
    made = make("install", f"PYTHON={sys.executable}")
    assert (made.returncode, made.stdout.count("\ninstalling")) == (0, 2), made.stderr
    subprocess.run([tmp_path / ".venv/bin/python", "-c", "import tomllib"], check=True)
    assert "installing" not in make("install").stdout
    assert "is not there" in make("install", "PYTHON=no-such-python").stderr
    assert (tmp_path / ".venv/.compiled").exists()
