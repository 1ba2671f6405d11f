"""What every route shares: errors, parameters, and the forms of amounts and times."""

import re
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any
from urllib.parse import parse_qsl

from tradepit_bridge.orders import amount_text
from tradepit_protocol.errors import Rejected
from tradepit_protocol.times import time_text

Json = dict[str, Any]

MAX_PARAMETERS = 50
_LATEST_MS = 253_402_300_799_000  # This is the end of the year 9999.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_AMOUNT = r"^([0-9]{1,20})(\.[0-9]{1,20})?$"
_WHOLE = r"^[0-9]{1,18}$"
_CLIENT_ID = r"^[\.A-Z\:/a-z0-9_-]{1,36}$"


class ApiError(Exception):
    """Clients choose their exceptions by the code and the text, so both are Binance's own.

    `detail` is our own explanation, and goes in a field that Binance does not have.
    """

    def __init__(self, code: int, text: str, detail: str = "", status: int = 400) -> None:
        super().__init__(text)
        self.status = status
        self.body: Json = {"code": code, "msg": text} | ({"detail": detail} if detail else {})


def filter_failure(name: str, detail: str = "") -> ApiError:
    return ApiError(-1013, f"Filter failure: {name}", detail)


def unsupported(detail: str, status: int = 400) -> ApiError:
    return ApiError(-1020, "This operation is not supported.", detail, status)


def bad_key(detail: str) -> ApiError:
    return ApiError(-2015, "Invalid API-key, IP, or permissions for action.", detail, 401)


_REJECTS = {
    "away": (-1001, "Internal error; unable to process your request. Please try again.", 503),
    "rate-limit": (-1003, "Too many requests queued.", 429),
    "too-large": (-1013, "Filter failure: EXCHANGE_MAX_NUM_ORDERS", 400),
    "bad-price": (-1013, "Filter failure: PRICE_FILTER", 400),
    "bad-quantity": (-1013, "Filter failure: LOT_SIZE", 400),
    "price-band": (-1013, "Filter failure: PERCENT_PRICE_BY_SIDE", 400),
    "halted": (-1013, "Market is closed.", 400),
    "unknown-symbol": (-1121, "Invalid symbol.", 400),
    "insufficient-funds": (-2010, "Account has insufficient balance for requested action.", 400),
    "would-trade": (-2010, "Order would immediately match and take.", 400),
    "not-allowed": (-2010, "This account may not place or cancel orders.", 400),
    "not-open": (-2011, "Unknown order sent.", 400),
    "unknown-order": (-2011, "Unknown order sent.", 400),
}
_RISK_FILTERS = {
    "_value": "NOTIONAL",
    "position": "MAX_POSITION",
    "open": "MAX_NUM_ORDERS",
    "": "LOT_SIZE",
}


def from_reject(reject: Rejected) -> ApiError:
    if reject.code == "risk-limit":
        name = next(name for word, name in _RISK_FILTERS.items() if word in reject.text)
        return filter_failure(name, str(reject))
    code, text, status = _REJECTS.get(reject.code, (-2010, "Unsupported order combination", 400))
    return ApiError(code, text, str(reject), status)


class Parameters(dict[str, str]):
    @staticmethod
    def read(query: str, body: str) -> "Parameters":
        """If both have a parameter, the query's counts."""
        parameters = Parameters()
        for text in body, query:
            try:
                pairs = parse_qsl(text, keep_blank_values=True, max_num_fields=MAX_PARAMETERS)
            except ValueError:
                raise ApiError(-1101, "Too many parameters sent for this endpoint.") from None
            if len(dict(pairs)) < len(pairs):
                raise ApiError(-1101, "Duplicate values for a parameter detected.")
            parameters.update(pairs)
        return parameters

    def only(self, names: str) -> None:
        """A parameter that would be ignored might have been meant to change something."""
        known = {*names.split(), "timestamp", "recvWindow", "signature"}
        if unknown := sorted(self.keys() - known):
            raise ApiError(-1104, "Not all sent parameters were read.", f"{unknown[0]} is unknown")

    def need(self, name: str) -> str:
        if not self.get(name):
            raise ApiError(
                -1102, f"Mandatory parameter '{name}' was not sent, was empty/null, or malformed."
            )
        return self[name]

    def amount(self, name: str) -> Decimal:
        self.need(name)
        return Decimal(self._matching(name, _AMOUNT) or 0)

    def whole(self, name: str) -> int | None:
        return None if (text := self._matching(name, _WHOLE)) is None else int(text)

    def client_id(self, name: str) -> str:
        return self._matching(name, _CLIENT_ID) or ""

    def limit(self, default: int = 500) -> int:
        return min(self.whole("limit") or default, 1000)

    def choice(self, name: str, default: str, *others: str) -> str:
        if (value := self.get(name, default)) not in (default, *others):
            raise ApiError(-1130, f"Data sent for parameter '{name}' is not valid.")
        return value

    def _matching(self, name: str, pattern: str) -> str | None:
        if name in self and not re.fullmatch(pattern, self[name]):
            raise ApiError(
                -1100,
                f"Illegal characters found in parameter '{name}'; legal range is '{pattern}'.",
            )
        return self.get(name)


def amount(value: Decimal | str | int | None) -> str:
    """With eight decimals, or more where the exact amount has more."""
    whole, _, fraction = amount_text(Decimal(value or 0)).partition(".")
    return f"{whole}.{fraction:0<8}"


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def to_ms(when: datetime | str) -> int:
    moment = datetime.fromisoformat(when) if isinstance(when, str) else when
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def from_ms(ms: int | None, plus_us: int = 0) -> str:
    return "" if ms is None else time_text(min(ms, _LATEST_MS) * 1000 + plus_us)
