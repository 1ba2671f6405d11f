"""The manual's commands and transcripts, run as written but for the port, and its lists."""

import argparse
import re
import shlex
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import msgspec
import pytest

from tests.processes import ROOT, TRADEPIT
from tradepit_server.cli.main import SUBCOMMANDS
from tradepit_server.config import Config

DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
# Each step of these builds on the one before, so they are followed from top to bottom.
FOLLOWED = ["tutorial.md", "how-to/write-a-strategy.md", "how-to/match-a-file.md"]
# tests/operating follows the first two, and the third needs NATS.
NOT_IN_PIECES = ["how-to/teach-a-class.md", "how-to/run-a-market.md", "how-to/cluster.md"]
NOT_RUN_HERE = re.compile(r"docker |source ")
CLIENT = re.compile(r"tradepit (replay|load|watch|send|simulate)")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(language, wanted):
    whole = [DOCS / name for name in FOLLOWED + NOT_IN_PIECES]
    return [
        pytest.param(text, id=f"{page.name}-{number}")
        for page in PAGES
        for number, (named, text) in enumerate(BLOCK.findall(page.read_text()), 1)
        if named == language and wanted(text) and page not in whole
    ]


def config_before(transcript):
    """A transcript runs on the config in the block before it, if that is one."""
    page = next(text for text in map(Path.read_text, PAGES) if transcript in text)
    before = page.partition(transcript)[0].split("```")[-3:][0]
    return before.removeprefix("toml") if before.startswith("toml\n") else ""


def sent_and_expected(transcript):
    """Without the notes on the right, which stand three spaces or more from a line."""
    lines = [
        line if line.startswith("< #") else re.sub(r"\s{3,}.*", "", line)
        for line in transcript.splitlines()
    ]
    return [[line[2:] for line in lines if line[0] == mark] for mark in "><"]


def shell(command, port, folder):
    command = command.replace(" --port 9000", "").replace(" 9000", f" {port}")
    command = command.replace(":9000", f":{port}")
    command = CLIENT.sub(rf"\g<0> --port {port}", command)
    script = (
        f'tradepit() {{ {shlex.join(TRADEPIT)} "$@"; }}; '
        f'python() {{ {shlex.quote(sys.executable)} "$@"; }}; set -o pipefail; {command}'
    )
    return subprocess.check_output(["bash", "-c", script], cwd=folder, text=True)


@pytest.mark.parametrize("transcript", blocks("", lambda text: text.startswith("> ")))
def test_a_transcript(transcript, host):
    sent, expected = sent_and_expected(transcript)
    answers = host(config_before(transcript)).connect().ask(*sent)
    if "MARK" in sent:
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
            shell(command, port, tmp_path)


@pytest.mark.parametrize("name", FOLLOWED)
def test_a_page_from_top_to_bottom(name, serve, tmp_path):
    def without_histories(lines):
        return [re.sub(r"history=\w{16}$", "history", line) for line in lines]

    (tmp_path / "examples").symlink_to(ROOT / "examples")
    page, server, peer = (DOCS / name).read_text(), None, None
    for block in BLOCK.finditer(page):
        language, text = block.groups()
        port = server.port if server else 0
        if text.startswith("tradepit serve"):
            if server:
                server.stop(signal.SIGKILL)
            server = serve(*text.split()[2:], cwd=tmp_path)
        elif text == "nc localhost 9000\n":
            peer = server.connect()
        elif language == "":
            sent, expected = sent_and_expected(text)
            peer.send(*sent)  # A PING would change the line numbers in rejects.
            assert without_histories(peer.read() for _ in expected) == without_histories(expected)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n([^$]*)", text, re.MULTILINE):
                assert shell(command, port, tmp_path) == shown
        else:
            assert language in ("python", "toml", "csv")
            file = re.findall(r"Save this as `(.*?)`", page[: block.start()])[-1]
            (tmp_path / file).write_text(text.replace(":9000", f":{port}"))


def test_the_readmes_bot(hosted):
    code = re.search(r"```python\n(.*?)```", README.read_text(), re.DOTALL)[1]
    command = [sys.executable, "-c", code.replace(":9000", f":{hosted.port}")]
    assert subprocess.check_output(command) == b"True\n"


def configuration_sections():
    """The heading and the text of each part of the configuration page."""
    page = (DOCS / "reference/configuration.md").read_text()
    return [part.partition("\n")[::2] for part in re.split(r"\n#+ ", page)]


@pytest.mark.parametrize("command", SUBCOMMANDS)
def test_configuration_lists_a_commands_flags_and_no_others(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"tradepit_server.cli.{command.replace('-', '_')}").add_arguments(parser)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    text = "".join(text for heading, text in configuration_sections() if f"`{command}`" in heading)
    assert set(re.findall(r"`(--?[a-z][a-z-]*)", text)) == flags


@pytest.mark.parametrize("table", msgspec.inspect.type_info(Config).fields, ids=lambda f: f.name)
def test_configuration_lists_a_tables_keys_and_no_others(table):
    keys = {field.name for field in getattr(table.type, "item_type", table.type).fields}
    opening = re.compile(rf"\n(Under|Write one) `\[+{table.name}]+`")
    [text] = [text for _, text in configuration_sections() if opening.match(text)]
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", first_cells or text)) == keys


@pytest.mark.parametrize(
    "module", ["tradepit_client", "tradepit_client.blocking", "tradepit_server.embed"]
)
def test_the_python_page_lists_every_public_name_and_describes_its_methods(module):
    page = (DOCS / "reference/python.md").read_text()
    [row] = re.findall(rf"^\| `{module}` \|(.*)", page, re.MULTILINE)
    module = import_module(module)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
    classes = [getattr(module, name, None) for name in [*module.__all__, "Admin"]]
    members = {name for one in classes if isinstance(one, type) for name in vars(one)}
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    members.discard("read")  # Report.read is for the bridge, and is not public.
    assert {name for name in members if not name.startswith("_")} - in_code == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_leads_to_every_page():
    index = (DOCS / "README.md").read_text()
    pages = [str(page.relative_to(DOCS)) for page in DOCS.rglob("*.md")]
    assert [page for page in pages if f"]({page})" not in index] == ["README.md"]
