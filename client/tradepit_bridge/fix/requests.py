"""Reads FIX's order messages as requests. What the exchange cannot do is refused, never bent."""

from decimal import Decimal
from functools import lru_cache

from tradepit_bridge.fix import codec, tags
from tradepit_bridge.fix.codec import Message
from tradepit_bridge.orders import Request, RequestKind, Terms, amount_text
from tradepit_protocol.errors import Rejected
from tradepit_protocol.instruments import is_name

MAX_ID_BYTES = 64

KINDS: dict[str, RequestKind] = {"D": "order", "F": "cancel", "G": "replace", "q": "cancel-all"}
SIDES = {"1": "B", "2": "S", "5": "S", "6": "S"}  # The last two are short sales.
_PRICINGS = {"1": "MKT", "2": "", "3": "MKT", "4": "", "K": "BEST"}
_STYLES = {"0": "", "1": "", "2": "OPG", "3": "IOC", "4": "FOK", "6": ""}
# The letters are those that other venues use: cancel the newest, the oldest, or both.
_SELF_TRADE = {"N": "incoming", "O": "resting", "B": "both"} | {
    word.upper(): word for word in ("incoming", "resting", "both")
}
# Each of these would change what an order does, so it cannot be ignored.
_UNSUPPORTED = {
    "110": "MinQty",
    "152": "CashOrderQty",
    "168": "EffectiveTime",
    "210": "MaxShow",
    "211": "PegOffsetValue",
    "388": "DiscretionInst",
    "389": "DiscretionOffsetValue",
    "432": "ExpireDate",
    "516": "OrderPercent",
    "847": "TargetStrategy",
}
_REPEATED = (tags.ACCOUNT, tags.SIDE, tags.TIME_IN_FORCE, tags.MASS_CANCEL_REQUEST_TYPE)


def outline(message: Message, origin: str) -> Request:
    """As much of the request as its reject needs."""
    notes = {tag: message[tag] for tag in _REPEATED if tag in message}
    request = Request(KINDS[message[tags.MSG_TYPE]], origin, message[tags.CL_ORD_ID], None, notes)
    if request.kind != "order":
        request.target_client_id = message.get(tags.ORIG_CL_ORD_ID, "")
        request.target_id = codec.whole_number(message.get(tags.ORDER_ID, ""))
    return request


def complete(request: Request, message: Message) -> None:
    """Raises Rejected."""
    texts = request.client_id, request.target_client_id, message.get(tags.ACCOUNT, "")
    if max(map(len, texts)) > MAX_ID_BYTES:
        raise Rejected("bad-id", f"a ClOrdID or an Account may have at most {MAX_ID_BYTES} bytes")
    if request.kind == "cancel-all":
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        if scope not in ("1", "7") or tags.SIDE in message:
            raise Rejected("bad-option", "MassCancelRequestType (530) is 1 or 7, with no Side")
        request.symbol = read_symbol(message.get(tags.SYMBOL, "")) if scope == "1" else ""
        return
    if message[tags.SIDE] not in SIDES:
        raise Rejected("bad-option", "Side (54) is 1, 2, 5 or 6")
    request.symbol, request.side = read_symbol(message[tags.SYMBOL]), SIDES[message[tags.SIDE]]
    if request.kind != "cancel":
        request.terms = _terms(message, request.side, request.symbol)


@lru_cache(maxsize=1024)
def read_symbol(value: str) -> str:
    if not is_name(value):
        raise Rejected("unknown-symbol", "that is no symbol; SecurityListRequest lists them")
    return value.upper()


def _terms(message: Message, side: str, symbol: str) -> Terms:
    if not message.keys().isdisjoint(_UNSUPPORTED):
        tag = next(tag for tag in message if tag in _UNSUPPORTED)
        raise Rejected("bad-option", f"{_UNSUPPORTED[tag]} ({tag}) is not supported")
    kind, lifetime = message[tags.ORD_TYPE], message.get(tags.TIME_IN_FORCE, "0")
    if kind not in _PRICINGS:
        raise Rejected("bad-option", "OrdType (40) is 1, 2, 3, 4 or K")
    if lifetime not in _STYLES:
        raise Rejected("bad-option", "TimeInForce (59) is 0, 1, 2, 3, 4 or 6")
    pricing, style, options = _PRICINGS[kind], _STYLES[lifetime], {}
    quantity = _amount(message, tags.ORDER_QTY, "OrderQty", "bad-quantity", True)
    assert quantity is not None
    price = _amount(message, tags.PRICE, "Price", "bad-price", not pricing)
    if stop := _amount(message, tags.STOP_PX, "StopPx", "bad-price", kind in "34"):
        options["stop"] = amount_text(stop)
    if (lifetime == "6") != (tags.EXPIRE_TIME in message):
        raise Rejected("bad-option", "ExpireTime (126) and TimeInForce (59) 6 go together")
    if lifetime == "6":
        options["expire"] = _iso_time(message[tags.EXPIRE_TIME])
    elif tags.TIME_IN_FORCE in message and message[tags.MSG_TYPE] == "G":
        options["expire"] = ""  # It says how long the order lasts, which the order must match.
    if tags.EXEC_INST in message:
        if message[tags.EXEC_INST] != "6" or style:
            raise Rejected("bad-option", "ExecInst (18) can only be 6, on an order that rests")
        style = "POST"
    if tags.MAX_FLOOR in message:
        options["show"] = amount_text(Decimal(message[tags.MAX_FLOOR]))
    if tags.SELF_TRADE_PREVENTION in message:
        if (word := message[tags.SELF_TRADE_PREVENTION].upper()) not in _SELF_TRADE:
            raise Rejected("bad-option", "tag 7928 is incoming, resting or both")
        options["stp"] = _SELF_TRADE[word]
    return Terms(side, symbol, quantity, price, pricing, style, options)


def _amount(message: Message, tag: str, name: str, code: str, wanted: bool) -> Decimal | None:
    """Many programs fill in a zero for a price that does not apply."""
    amount = Decimal(message[tag]) if tag in message else None
    if not wanted:
        if amount:
            raise Rejected(code, f"this OrdType (40) takes no {name} ({tag})")
        return None
    if amount is None or amount <= 0:
        raise Rejected(code, f"give {name} ({tag}), above zero")
    return amount


def _iso_time(value: str) -> str:
    """As the exchange writes a time, so that a replace can compare the two."""
    fraction = value[18:24].ljust(6, "0")
    return f"{value[:4]}-{value[4:6]}-{value[6:8]}T{value[9:17]}.{fraction}Z"
