# Compiled by mypyc.
"""What the words in a table's cells mean."""

from typing import Final

# table.py relies on this order: the types, then the actions, then the rest.
UNKNOWN_WORD: Final = -1
NO_WORD: Final = 0
LIMIT_WORD: Final = 1
MARKET_WORD: Final = 2
STOP_WORD: Final = 3
STOP_MARKET_WORD: Final = 4
STOP_LIMIT_WORD: Final = 5
NEW_WORD: Final = 6
CANCEL_WORD: Final = 7
AMEND_WORD: Final = 8
BUY_WORD: Final = 9
SELL_WORD: Final = 10
REST_WORD: Final = 11
IOC_WORD: Final = 12
FOK_WORD: Final = 13
POST_WORD: Final = 14

_SPELLINGS: Final = {
    NO_WORD: "none na n/a nan null",
    LIMIT_WORD: "limit lmt lim l limitorder",
    MARKET_WORD: "market mkt marketorder",
    STOP_WORD: "stop stp stoporder",
    STOP_MARKET_WORD: "stopmarket stoploss",
    STOP_LIMIT_WORD: "stoplimit stplmt stoplosslimit",
    NEW_WORD: "new add insert place submit create order neworder n o",
    CANCEL_WORD: "cancel cancelled canceled cxl delete remove cancelorder c",
    AMEND_WORD: "amend amended modify modified replace replaced update change",
    BUY_WORD: "buy b bid bought bot",
    SELL_WORD: "sell s ask offer sold sld sellshort shortsell",
    REST_WORD: "gtc day goodtillcancel goodtillcancelled goodtillcanceled",
    IOC_WORD: "ioc fak immediateorcancel",
    FOK_WORD: "fok fillorkill",
    POST_WORD: "post postonly gtx",
}
_MEANINGS: Final = {word: key for key, words in _SPELLINGS.items() for word in words.split()}


def meaning_of(cell: str) -> int:
    """`M` may be `market` or `modify`, and `A` may be `add` or `amend`, so neither is known."""
    word = cell.lower().replace(" ", "").replace("_", "").replace("-", "")
    return _MEANINGS.get(word, UNKNOWN_WORD) if word else NO_WORD
