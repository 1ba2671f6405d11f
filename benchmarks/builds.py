"""This tree, and another commit installed beside it as a user would install it."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.processes import ROOT


@dataclass(frozen=True)
class Build:
    name: str
    tradepit: Path


THIS_TREE = Build("this tree", Path(sys.executable).with_name("tradepit"))


def installed(commit):
    """It is kept under build/ for the next run."""
    named = subprocess.run(
        ["git", "rev-parse", "--verify", "--quiet", "--short=7", f"{commit}^{{commit}}"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    if named.returncode:
        sys.exit(f"there is no commit {commit}; a shallow clone needs `git fetch --unshallow`")
    name = named.stdout.strip()
    folder = ROOT / "build" / "against" / name
    if not (folder / ".venv" / ".compiled").exists():
        print(f"Installing {name} in {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        unpack(name, folder)
        subprocess.run(["make", "install"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return Build(name, folder / ".venv" / "bin" / "tradepit")


def unpack(commit, folder):
    folder.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
