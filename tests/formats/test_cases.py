"""The files of cases.txt, which are easy to misread."""

from pathlib import Path

import pytest

_, *CASES = Path(__file__).with_name("cases.txt").read_text().split("\n== ")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.split()[0])
def test_a_case(match, case):
    def marked(sign):
        return [line[2:] for line in case.splitlines() if line.startswith(f"{sign} ")]

    status, out, errors = match("\n".join(marked(">")) + "\n", *" ".join(marked("$")).split())
    assert out.splitlines() == marked("<")
    assert status == int(*marked("="))
    messages = [error for error in errors if not error.startswith(" ")]
    assert len(messages) == (1 if marked("!") else 0)
    for word in marked("!"):
        assert word.lower() in errors[0].lower()
