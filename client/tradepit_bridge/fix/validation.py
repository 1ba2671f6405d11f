"""The checks that FIX's session layer makes of a message, each with its SessionRejectReason.

Session messages are held to the standard's lists of fields. An application message may carry any
tag of FIX 4.4, since order systems send many that do not matter here.

Which checks apply depends only on a message's tags, and a client sends few sequences of tags. So
they are worked out once for each sequence.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from string import ascii_letters, digits
from typing import NamedTuple

from tradepit_bridge.fix import tags
from tradepit_bridge.fix.codec import Message, whole_number


class Fault(NamedTuple):
    reason: int
    tag: str | None = None

    @property
    def text(self) -> str:
        return _TEXTS[self.reason]


INVALID_TAG = 0
MISSING_TAG = 1
TAG_NOT_FOR_TYPE = 2
NO_VALUE = 4
BAD_VALUE = 5
BAD_FORMAT = 6
BAD_COMP_ID = 9
BAD_SENDING_TIME = 10
INVALID_TYPE = 11
REPEATED_TAG = 13
TAG_OUT_OF_ORDER = 14
BAD_GROUP_COUNT = 16

_TEXTS = {
    INVALID_TAG: "Invalid tag number",
    MISSING_TAG: "Required tag missing",
    TAG_NOT_FOR_TYPE: "Tag not defined for this message type",
    NO_VALUE: "Tag specified without a value",
    BAD_VALUE: "Value is incorrect (out of range) for this tag",
    BAD_FORMAT: "Incorrect data format for value",
    BAD_COMP_ID: "CompID problem",
    BAD_SENDING_TIME: "SendingTime accuracy problem",
    INVALID_TYPE: "Invalid MsgType",
    REPEATED_TAG: "Tag appears more than once",
    TAG_OUT_OF_ORDER: "Tag specified out of required order",
    BAD_GROUP_COUNT: "Incorrect NumInGroup count for repeating group",
}


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_TYPES = frozenset(
    [
        *digits,
        *ascii_letters,
        *("A" + c for c in ascii_letters[26:]),
        *("B" + c for c in "ABCDEFGH"),
    ]
) - {"I", "O", "U"}
_DEFINED = frozenset(
    [*map(str, range(1, 957)), tags.SELF_TRADE_PREVENTION, tags.CANCEL_ON_DISCONNECT]
)
_HEADER = _words(
    "8 9 35 49 56 34 52 43 97 122 50 57 115 116 128 129 142 143 144 145 90 91 212 213 347 369 "
    "627 628 629 630"
)
_REQUIRED_IN_HEADER = _words("49 56 34 52")
_SIGNATURE = _words("93 89")
_SESSION_FIELDS = {
    "0": _words("112"),
    "1": _words("112"),
    "2": _words("7 16"),
    "3": _words("45 371 372 373 58 354 355"),
    "4": _words("123 36"),
    "5": _words("58 354 355"),
    "A": _words("98 108 95 96 141 789 383 384 372 385 464 553 554 8013"),
}
SESSION_TYPES = frozenset(_SESSION_FIELDS)
_REQUIRED = {
    "1": _words("112"),
    "2": _words("7 16"),
    "3": _words("45"),
    "4": _words("36"),
    "A": _words("98 108"),
    "D": _words("11 55 54 60 40"),
    "F": _words("41 11 55 54 60"),
    "G": _words("41 11 55 54 60 40"),
    "H": _words("11 55 54"),
    "V": _words("262 263"),
    "q": _words("11 530 60"),
    "x": _words("320 559"),
    "AF": _words("584 585"),
}
# The count of each repeating group, and the tag that begins each of its entries.
_GROUPS = {
    "78": "79",
    "146": "55",
    "232": "233",
    "267": "269",
    "384": "372",
    "386": "336",
    "453": "448",
    "454": "455",
    "627": "628",
    "711": "311",
}

Check = Callable[[str], object]


def _one_of(values: str) -> Check:
    return frozenset(values.split()).__contains__


_FORMATS: dict[str, Check] = {
    tag: re.compile(pattern, re.ASCII | re.DOTALL).fullmatch
    for pattern, of_tags in {
        r"\d{1,18}": "7 16 34 36 45 98 108 264 265 559 585 789 " + " ".join(_GROUPS),
        r"-?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})": "38 44 99 110 111 152",
        r"\d{8}-([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d{1,12})?": "52 60 122 126",
        r"[YN]": "43 97 123 141 266 8013",
        r".": "21 40 54 59 263 269 530",
    }.items()
    for tag in of_tags.split()
}
_VALUES: dict[str, Check] = {
    "21": _one_of("1 2 3"),
    "40": _one_of("1 2 3 4 6 7 8 9 D E G I J K L M P"),
    "54": _one_of("1 2 3 4 5 6 7 8 9 A B C D E F G"),
    "59": _one_of("0 1 2 3 4 5 6 7"),
    "98": _one_of("0"),
    "167": _one_of(
        "ABS AMENDED AN BA BN BOX BRADY BRIDGE BUYSELL CB CD CL CMBS CMO COFO COFP CORP CP CPP CS "
        "DEFLTED DINP DN DUAL EUCD EUCORP EUCP EUSOV EUSUPRA FAC FADN FOR FORWARD FUT GO IET LOFC "
        "LQN MATURED MBS MF MIO MLEG MPO MPP MPT MT MTN NONE ONITE OPT PEF PFAND PN PS PZFJ RAN "
        "REPLACD REPO RETIRED REV RVLV RVLVTRM SECLOAN SECPLEDGE SPCLA SPCLO SPCLT STN STRUCT "
        "SUPRA SWING TAN TAXA TBA TBILL TBOND TCAL TD TECP TERM TINT TIPS TNOTE TPRN TRAN UST USTB "
        "VRDN WAR WITHDRN XCN XLINKD YANK YCD"
    ),
    "263": _one_of("0 1 2"),
    "530": _one_of("1 2 3 4 5 6 7"),
}
# These say what an order is, so the bridge will not choose between two values of one.
_ONCE = frozenset(_words("1 11 18 21 37 38 40 41 44 54 55 59 60 99 111 126 262 263 264 530 7928"))
_MAX_REMEMBERED_TAGS = 64


class _Plan(NamedTuple):
    checks: list[tuple[int, Check, int]]  # Each has a field's place, and the reason for failing.
    fault: Fault | None  # The tags alone show this one.


def find_fault(message: Message) -> Fault | None:
    sequence, values = message.all_tags, message.all_values
    if "" in values:
        return Fault(NO_VALUE, sequence[values.index("")])
    planner = _remembered_plan if len(sequence) <= _MAX_REMEMBERED_TAGS else _plan
    checks, fault = planner(values[2][:3], sequence)
    if fault is not None:
        return fault
    for place, check, reason in checks:
        if not check(values[place]):
            return Fault(reason, sequence[place])
    return None


def _plan(kind: str, sequence: tuple[str, ...]) -> _Plan:
    checks: list[tuple[int, Check, int]] = []
    if fault := _fault_of_tags(kind, sequence):
        return _Plan(checks, fault)
    for place, tag in enumerate(sequence):
        if tag in _FORMATS:
            checks.append((place, _FORMATS[tag], BAD_FORMAT))
        if tag in _VALUES:
            checks.append((place, _VALUES[tag], BAD_VALUE))
    for count, first in _GROUPS.items():
        if sequence.count(count) == 1 and kind in _REQUIRED:
            place = sequence.index(count)
            checks.append((place, _equals(sequence[place:].count(first)), BAD_GROUP_COUNT))
    return _Plan(checks, None)


_remembered_plan = lru_cache(maxsize=1024)(_plan)


def _equals(number: int) -> Check:
    return lambda value: whole_number(value) == number


def _fault_of_tags(kind: str, sequence: tuple[str, ...]) -> Fault | None:
    if kind not in _TYPES:
        return Fault(INVALID_TYPE)
    in_body = False
    seen: set[str] = set()
    for tag in sequence:
        if tag not in _DEFINED:
            return Fault(INVALID_TAG, tag)
        if tag in _HEADER:
            if in_body:
                return Fault(TAG_OUT_OF_ORDER, tag)
        elif tag not in _SIGNATURE:
            in_body = True
            if kind in _SESSION_FIELDS and tag not in _SESSION_FIELDS[kind]:
                return Fault(TAG_NOT_FOR_TYPE, tag)
        if tag in seen and not _may_repeat(kind, tag):
            return Fault(REPEATED_TAG, tag)
        seen.add(tag)
    for tag in _REQUIRED_IN_HEADER + _REQUIRED.get(kind, ()):
        if tag not in seen:
            return Fault(MISSING_TAG, tag)
    return None


def _may_repeat(kind: str, tag: str) -> bool:
    if tag in _HEADER or kind in _SESSION_FIELDS:
        return tag in ("628", "629", "630", "372", "385")
    return tag not in _ONCE or kind not in _REQUIRED or (kind, tag) == ("V", tags.SYMBOL)
