"""Lines as they come off a socket: in pieces, too long, or not text at all."""

import random

import pytest

from tests.protocol.parsing import drain, new_parser, order, parse, parse_chunks
from tests.protocol.test_grammar import MEANINGS, REJECTS
from tradepit_protocol.lines import Lines

CANCEL = ("cancel", "ref", 1)
SAMPLES = [line.encode() for lines in (MEANINGS, *REJECTS.values()) for line in lines]


def pieces(data, chance, longest):
    at = 0
    while at < len(data):
        size = chance.randint(0, longest)
        yield data[at : at + size]
        at += size


def test_blank_lines_and_comments_get_no_answer_but_are_counted():
    data = b"\xef\xbb\xbf# caf\xe9, 1\r\n\n \t\r\n  # C,1\nC,1\r\nPING"
    assert parse_chunks([data]) == [(5, CANCEL), (6, ["PING"])]


def test_a_last_line_without_its_end_waits_for_finish():
    parser = new_parser()
    assert not parser.finish()
    parser.feed(b"buy 1 25")
    assert drain(parser) == []
    assert parser.finish()
    assert drain(parser) == [(1, order(1, 2500))]
    assert not parser.finish()


def test_unread_gives_the_same_line_again():
    parser = new_parser()
    parser.feed(b"\nC,1\nPING\n")
    assert parser.read()
    assert parser.waiting() == len(b"PING\n")
    parser.unread()
    parser.feed(b"C,1\n")
    assert drain(parser) == [(2, CANCEL), (3, ["PING"]), (4, CANCEL)]
    assert parser.waiting() == 0


@pytest.mark.parametrize("start", ["C,1", "C 1", "C,x", "PING", "#"])
@pytest.mark.parametrize("end", ["", "\r"])
def test_a_line_holds_1024_bytes_besides_its_end(start, end):
    assert parse_chunks([f"{start:1024}{end}\n".encode()]) == parse_chunks([start.encode()])
    assert parse(f"{start:1025}{end}") == "line-too-long"


def test_a_line_without_end_is_rejected_once_and_not_kept():
    lines, parser, results = Lines(), new_parser(), []
    for _ in range(100):
        lines.feed(b"9" * 65536)
        parser.feed(b"9" * 65536)
        results += drain(parser)
    assert lines.size < 1100
    assert results == [(1, "line-too-long: a line holds at most 1024 bytes")]
    parser.feed(b"C,2\nC,1\n")
    assert drain(parser) == [(2, CANCEL)]


@pytest.mark.parametrize("seed", range(3))
def test_the_result_is_the_same_however_the_input_is_cut(seed):
    chance = random.Random(seed)
    lines = [*SAMPLES, b"", b"# note", "\ufeffPING,é".encode(), b"\xff", b"x" * 3000]
    lines += [b"C,1".ljust(size, pad) for size in range(1023, 1028) for pad in (b" ", b"\r")]
    chance.shuffle(lines)
    data = b"".join(line + chance.choice([b"\n", b"\r\n"]) for line in lines) + b"C,1"
    whole = parse_chunks([data])
    assert whole[-1] == (len(lines) + 1, CANCEL)
    assert parse_chunks(data[at : at + 1] for at in range(len(data))) == whole
    for longest in (10, 1000, 5000):
        assert parse_chunks(pieces(data, chance, longest)) == whole
    parser = new_parser()
    for piece in pieces(data + b"\n", chance, 100):
        parser.feed(piece)
    assert drain(parser) == whole


def damaged(line, chance):
    line = bytearray(line)
    for _ in range(chance.randint(1, 3)):
        at = chance.randint(0, len(line))
        patch = chance.choice([b"", chance.randbytes(1), *(bytes([c]) for c in b",.=09 \r\0")])
        line[at : at + chance.randint(0, 2)] = patch * chance.choice([1, 1, 1, 20])
    return bytes(line)


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_only_commands_within_bounds_and_one_line_rejects(seed):
    chance = random.Random(seed)
    lines = [damaged(chance.choice(SAMPLES), chance) for _ in range(4000)]
    data = b"\n".join([*lines, chance.randbytes(50_000), b"C,1"])
    results = parse_chunks(pieces(data, chance, 3000))
    assert results == parse_chunks([data])
    assert results[-1] == (data.count(b"\n") + 1, CANCEL)
    for _, result in results:
        if isinstance(result, str):
            assert result.isascii() and result.isprintable()
        elif isinstance(result, tuple) and result[0] == "order":
            _, ref, _, _, quantity, price, _, _ = result
            assert ref >= -1 and 0 < quantity < 10**18 and -1 <= price < 10**18
