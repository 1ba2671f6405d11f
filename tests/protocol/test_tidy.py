"""The quick reader may give up on any line, but must never read one otherwise than the grammar."""

import random

import pytest

from tests.protocol.parsing import check_tidy, tidy_instruments

TIDY = [
    b"O,1,B,10,99.5",
    b"O,12345678,S,7,0.01,IOC",
    b"O,123456789012345678,S,ETH/BTC,0.5,.03\r",
    b"O,1234567,B,WHEAT,3,12.,IOC\r",
    b"O,0,B,BTC/USDT,1,1",
    b"O,0,B,BTC/USDT.P,1,1",
    b"O,0,B,BTC/USDT.Q,1,1",
    b"O,9,S,A,999999999999999999,9999999999999999",
    b"C,7",
    b"C,123456789\r",
    b"M,1,5,92.25",
]
PIECES = [
    *(bytes([byte]) for byte in b"0019,,.. \r-BSOCMa/:\0\x80\xac\xff"),
    b",IOC",
    b"0" * 9,
    b"9" * 9,
]


@pytest.mark.parametrize("line", TIDY)
def test_what_programs_send_is_tidy_whether_its_symbol_is_cached_or_not(line):
    instruments = tidy_instruments()
    assert check_tidy(line, instruments)
    assert check_tidy(line, instruments)


@pytest.mark.parametrize("seed", range(4))
def test_a_spoilt_line_is_read_as_the_grammar_reads_it_or_not_at_all(seed):
    dice, instruments, read = random.Random(seed), tidy_instruments(), 0
    for _ in range(8000):
        line = dice.choice(TIDY)
        for _ in range(dice.randint(1, 3)):
            at = dice.randint(0, len(line))
            piece = dice.choice(PIECES) * dice.choice((0, 1, 1, 1, 2, 20))
            line = line[:at] + piece + line[at + dice.randint(0, 2) :]
        read += check_tidy(line, instruments)
    assert 400 < read < 4000
