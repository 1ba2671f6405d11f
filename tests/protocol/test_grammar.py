"""What each command's line means, in both forms."""

import pytest

from tests.protocol.parsing import order, parse, parse_chunks
from tradepit_protocol.commands import ANY_INSTRUMENT, BEST, FOK, IOC, MARKET, POST

MEANINGS = {
    "O,50,B,10,256.12": order(10, 25612, ref=50),
    "O,0,S,1,1": order(1, 100, buy=False, ref=0),
    "O,9223372036854775807,B,1,1": order(1, 100, ref=2**63 - 1),
    "O,007,B,01,01.5": order(1, 150, ref=7),
    "O,,B,1,1": order(1, 100),
    "O,B,1,1": order(1, 100),
    "O,buy,1,1,,": order(1, 100),
    "O,1,sell,APPLES,1,MKT": order(1, MARKET, buy=False, ref=1),
    "O,B,ETH/BTC,0.5,BEST": order(50_000_000, BEST, instrument=1),
    "O,B,1,1,IOC": order(1, 100, style=IOC),
    "O,B,1,1,POST": order(1, 100, style=POST),
    "O,B,9,1,stop=2.5,FOK": order(9, 100, style=FOK, stop=250),
    "O,B,9,1,trail=0.01,show=3,oco=0": order(9, 100, trail=1, show=3, oco=0),
    "O,B,1,1,stp=incoming": order(1, 100, stp=1),
    "O,B,1,1,stp=resting": order(1, 100, stp=2),
    "O,B,1,1,stp=both": order(1, 100, stp=3),
    "O,B,1,1,expire=30s": order(1, 100, expire_in_us=30_000_000),
    "O,B,1,1,expire=2027-01-15T08:00:00Z": order(1, 100, expire_at_us=1_800_000_000 * 10**6),
    "C,50": ("cancel", "ref", 50),
    "C,id=50": ("cancel", "id", 50),
    "C,ALL": ("cancel all", ANY_INSTRUMENT),
    "C,ALL,WHEAT": ("cancel all", 2),
    "M,5,10,99.5": ("amend", "ref", 5, 10, 9950, 0),
    "M,id=5,10.0,99.500,open=4": ("amend", "id", 5, 10, 9950, 4),
    "buy,10,99.5": order(10, 9950),
    "sell,WHEAT,10,99,IOC": order(10, 99, buy=False, instrument=2, style=IOC),
    "limit,sell,5,110.20": order(5, 11020, buy=False),
    "market,buy,100": order(100, MARKET),
    "market,buy,100,0.00": order(100, MARKET),
    "market,buy,100,whatever": order(100, MARKET),
    "market,buy,WHEAT,100,FOK": order(100, MARKET, instrument=2, style=FOK),
    "market,buy,100,trail=1": order(100, MARKET, trail=100),
    "market,buy,100,0.00,FOK": order(100, MARKET, style=FOK),
    "stop,sell,3,99.49": order(3, MARKET, buy=False, stop=9949),
    "stop,sell,WHEAT,3,99,oco=4": order(3, MARKET, buy=False, instrument=2, stop=99, oco=4),
    "cancel,2": ("cancel", "id", 2),
    "cancel,2,0.00": ("cancel", "id", 2),
    "cancel,none,2": ("cancel", "id", 2),
    "cancel,none,2,0.00": ("cancel", "id", 2),
    "cancel,7,2,5": ("cancel", "id", 2),
    "cancel,all,2,x": ("cancel", "id", 2),
    "cancel,all": ("cancel all", ANY_INSTRUMENT),
    "cancel,all,WHEAT": ("cancel all", 2),
}

REJECTS = {
    "bad-command": [
        *("O,-1,B,1,1", "O,1.5,B,1,1", "O,9223372036854775808,B,1,1", f"O,{'9' * 40},B,1,1", "O"),
        *("C", "C,", "C,x", "C,-1", "C,1,2", "C,id=", "C,id=ALL", "C,ALL,APPLES,1"),
        *("M", "M,x,1,1", "cancel", "cancel none", "cancel a b c", "cancel 1 2 3 4"),
    ],
    "bad-side": ["O,1", "O,1,X,1,1", "O,1,,1,1", "O,1,buyer,1,1", "limit 1 1", "market", "stop x"],
    "bad-quantity": ["O,1,B", "O,1,B,1.5,1", "buy ten 99.5", "buy ten 1 IOC", "M,1", "M,1,1.5,1"],
    "bad-price": ["O,1,B,1", "buy 1 1.001", "buy WHEAT 1 1.5", "stop buy 1", "stop buy 1 MKT"],
    "bad-option": [
        *("buy 1 1 GTC", "buy 1 1 1", "buy 1 1 stop", "buy 1 1 stop=", "buy 1 1 stop=1.001"),
        *("buy 1 1 show=0.5", "buy 1 1 stp=", "buy 1 1 stp=mine", "buy 1 1 oco=x"),
        *("buy 1 1 expire=0s", "buy 1 1 expire=30", "stop buy 1 1 stop=2", "M,1,1,1,IOC"),
    ],
    "unknown-symbol": ["O,1,B,PEARS,1,1", "buy PEARS 1 MKT", "market buy PEARS 1", "C,ALL,9é"],
    "too-large": [
        *(f"buy {10**18} 1", f"buy 1 {10**16}", f"buy ETH/BTC {10**10} 1", f"buy {2**64 + 1} 1"),
        *(f"buy 1 1 stop={10**16}", f"M,1,{10**18},1", f"M,1,1,{10**16}", f"buy 1 {'9' * 900}"),
    ],
}


def spellings(line):
    yield from (line, line.lower(), line.upper(), line + "\r", "\ufeff" + line)
    yield " \t" + line.replace(",", " ,\t").replace("=", " = ") + "  "
    if ",," not in line:
        yield line.replace(",", "  ")


@pytest.mark.parametrize("line", MEANINGS)
def test_a_line_means_the_same_however_it_is_spelt(line):
    for spelling in spellings(line):
        assert parse(spelling) == MEANINGS[line], spelling


@pytest.mark.parametrize("code", REJECTS)
def test_a_bad_line_gets_its_code(code):
    assert {line: parse(line) for line in REJECTS[code]} == dict.fromkeys(REJECTS[code], code)


@pytest.mark.parametrize(
    "text",
    [
        *("", ".", "0", "0.00", "-1", "+1", "1e3", "nan", "inf", "1_0", "0x10", "1.2.3", "1 0"),
        *("\N{ARABIC-INDIC DIGIT ONE}", "\N{FULLWIDTH DIGIT ONE}", "\N{SUPERSCRIPT TWO}"),
    ],
)
def test_only_plain_numbers_above_zero_are_amounts(text):
    assert parse(f"O,1,B,{text},5") == parse(f"M,1,{text},5") == "bad-quantity"
    assert parse(f"O,1,B,5,{text}") == parse(f"M,1,5,{text}") == "bad-price"
    for line in ("O,B,5,5,stop=", "O,B,5,5,trail=", "O,B,5,5,show=", "M,1,5,5,open="):
        assert parse(line + text) == "bad-option"


def test_nothing_of_one_command_is_left_in_the_next():
    lines = list(MEANINGS)
    for earlier in [*lines, "O,3,S,WHEAT,4,5,FOK,stop=3,GTC"]:
        text = "".join(f"{earlier}\n{line}\n" for line in lines)
        results = [result for _, result in parse_chunks([text.encode()])]
        assert results[1::2] == list(MEANINGS.values())


def test_any_other_line_is_a_request_whose_words_keep_their_case():
    assert parse("BOOK 10") == ["BOOK", "10"]
    assert parse(" login , Desk , My Secret ,") == ["login", "Desk", "My Secret"]
    assert parse("PING,Żółw") == ["PING", "Żółw"]
    assert parse("OPEN,APPLES") == ["OPEN", "APPLES"]
    assert parse("buyer 1 1") == ["buyer", "1", "1"]
