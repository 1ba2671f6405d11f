import re

import pytest

from tests.processes import ROOT

MANUAL = (ROOT / "docs" / "protocol.md").read_text()


@pytest.mark.parametrize("transcript", re.findall(r"```\n(> .*?)```", MANUAL, re.DOTALL), ids=len)
def test_a_transcript_of_the_protocol_page_is_what_happens(rig, transcript):
    peer, happened = rig().connect(), []
    for line in re.findall("^> (.*)", transcript, re.MULTILINE):
        happened += [f"> {line}", *(f"< {answer}" for answer in peer.ask(line))]
    assert happened == transcript.splitlines()
