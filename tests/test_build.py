import os
import shutil
import subprocess
import sys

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
