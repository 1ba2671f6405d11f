"""The manual's commands and transcripts, run as written but for the port."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ROOT, TRADEPIT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These need servers of their own, so tests/operating and tests/cluster follow them.
RUN_ELSEWHERE = {"teach-a-class.md", "run-a-market.md", "cluster.md"}
NOT_RUN_HERE = re.compile(r"docker |source |python -m tests")


def blocks(language, wanted):
    params = []
    for page in PAGES:
        found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
        for number, (named, text) in enumerate(found, 1):
            if named == language and wanted(text) and page.name not in RUN_ELSEWHERE:
                params.append(pytest.param(text, id=f"{page.name}-{number}"))
    return params


def config_before(transcript):
    """A transcript runs on the config in the block before it, if that is one."""
    page = next(text for text in map(Path.read_text, PAGES) if transcript in text)
    before = page.partition(transcript)[0].split("```")[-3:][0]
    return before.removeprefix("toml") if before.startswith("toml\n") else ""


@pytest.mark.parametrize("transcript", blocks("", lambda text: text.startswith("> ")))
def test_a_transcript(transcript, host):
    hosted = host(config_before(transcript))
    lines = [re.sub(r"\s{3,}.*", "", line) for line in transcript.splitlines()]
    answers = hosted.connect().ask(*(line[2:] for line in lines if line[0] == ">"))
    expected = [line[2:] for line in lines if line[0] == "<"]
    if "> MARK" in lines:
        answers.pop()  # the mark of the PING that `ask` adds
    assert answers == expected


@pytest.mark.parametrize("script", blocks("sh", lambda text: not NOT_RUN_HERE.match(text)))
def test_shell_commands(script, serve, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if "journal repair market" in script:
        serve("--data", tmp_path / "market").stop()
    port = serve().port
    for command in script.replace("\\\n", "").splitlines():
        words = shlex.split(command, comments=True)
        if words[0] == "make":
            subprocess.run(["make", "--dry-run", *words[1:]], cwd=ROOT, check=True)
        elif words[:2] == ["tradepit", "serve"]:
            assert serve(*words[2:], cwd=tmp_path).stop() == 0
        else:
            command = command.replace(" --port 9000", "").replace(" 9000", f" {port}")
            command = re.sub(
                r"tradepit (replay|load|watch|send|simulate)", rf"\g<0> --port {port}", command
            )
            alias = f'tradepit() {{ {shlex.join(TRADEPIT)} "$@"; }}; set -o pipefail; '
            subprocess.run(["bash", "-c", alias + command], cwd=tmp_path, check=True)


def test_the_readmes_bot(hosted):
    code = re.search(r"```python\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1]
    command = [sys.executable, "-c", code.replace(":9000", f":{hosted.port}")]
    assert subprocess.check_output(command) == b"True\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
