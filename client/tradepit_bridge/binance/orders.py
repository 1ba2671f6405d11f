"""Binance's orders as the store's, and the store's as Binance's."""

from decimal import Decimal

from msgspec.structs import replace

from tradepit_bridge.binance.pairs import MAX_ICEBERG_PARTS, SELF_TRADE_MODES, Levels, Pair
from tradepit_bridge.binance.wire import (
    ApiError,
    Json,
    Parameters,
    amount,
    filter_failure,
    now_ms,
    to_ms,
)
from tradepit_bridge.orders import EXACT, ZERO, Event, Order, Terms, amount_text

ORDER_PARAMETERS = (
    "symbol side type timeInForce quantity quoteOrderQty price stopPrice icebergQty trailingDelta "
    "newClientOrderId newOrderRespType selfTradePreventionMode"
)
UNNAMED_PREFIX = "tradepit-"  # With its id, this names an order that did not come by the bridge.

_NEEDS = {
    "LIMIT": ("price", "timeInForce"),
    "LIMIT_MAKER": ("price",),
    "MARKET": (),
    "STOP_LOSS": ("stopPrice",),
    "STOP_LOSS_LIMIT": ("price", "timeInForce", "stopPrice"),
}
_NOT_OFFERED = {
    "LIMIT_MAKER": "Unsupported order combination",
    "MARKET": "Market orders are not supported for this symbol.",
    "STOP_LOSS": "Stop loss orders are not supported for this symbol.",
    "STOP_LOSS_LIMIT": "Stop loss limit orders are not supported for this symbol.",
    "TAKE_PROFIT": "Take profit orders are not supported for this symbol.",
    "TAKE_PROFIT_LIMIT": "Take profit limit orders are not supported for this symbol.",
}
_MODES = {word: mode for mode, word in SELF_TRADE_MODES.items()}
_CAP_MARGIN = Decimal("1.02")  # The book may improve while the order is on its way.


def read_order(given: Parameters, pair: Pair) -> Terms:
    """The quantity of a buy by `quoteOrderQty` is zero, until `with_cap` has set it."""
    side, kind = given.need("side"), given.need("type")
    if side not in ("BUY", "SELL"):
        raise ApiError(-1117, "Invalid side.")
    if kind not in pair.order_types:
        if kind in _NOT_OFFERED:
            raise ApiError(-2010, _NOT_OFFERED[kind])
        raise ApiError(-1116, "Invalid orderType.")
    if "trailingDelta" in given:
        raise ApiError(-2010, "Trailing stop orders are not supported for this symbol.")
    for name in "price", "timeInForce", "stopPrice":
        if name in _NEEDS[kind]:
            given.need(name)
        elif name in given:
            raise _not_required(name)
    if (lifetime := given.get("timeInForce", "GTC")) not in ("GTC", "IOC", "FOK"):
        raise ApiError(-1115, "Invalid timeInForce.")

    options: dict[str, str] = {}
    price = _multiple(given, "price", pair.tick, "PRICE_FILTER") if "price" in given else None
    if "stopPrice" in given:
        options["stop"] = amount_text(_multiple(given, "stopPrice", pair.tick, "PRICE_FILTER"))
    if "quoteOrderQty" in given:
        if kind != "MARKET" or "quantity" in given:
            raise _not_required("quoteOrderQty")
        if side == "SELL":
            text = "Quote order qty market orders are not support for this symbol."
            raise ApiError(-2010, text, "only a buy can give quoteOrderQty")
        quantity, value = ZERO, given.amount("quoteOrderQty")
        options["spend"] = amount_text(value)
        _check_value(pair, value)
    else:
        quantity = _multiple(given, "quantity", pair.lot, "LOT_SIZE")
        if price is not None:
            _check_value(pair, EXACT.multiply(quantity, price))
    if "icebergQty" in given and given.amount("icebergQty"):
        options["show"] = amount_text(_slice(given, pair, quantity, price, lifetime))
    if (mode := given.choice("selfTradePreventionMode", "NONE", *SELF_TRADE_MODES)) != "NONE":
        options["stp"] = SELF_TRADE_MODES[mode]
    style = "POST" if kind == "LIMIT_MAKER" else "" if lifetime == "GTC" else lifetime
    return Terms(side[0], pair.rules.name, quantity, price, "" if price else "MKT", style, options)


def with_cap(terms: Terms, pair: Pair, asks: Levels) -> tuple[Terms, dict[str, str]]:
    """The terms and the notes of a buy by a sum, for which the exchange wants a quantity too."""
    if not asks:
        raise ApiError(-2010, "Order book liquidity is less than symbol minimum quantity.")
    left = Decimal(terms.options["spend"])
    lots = EXACT.divide(left, EXACT.multiply(Decimal(next(iter(asks))), pair.lot))
    if lots < 1:
        raise filter_failure("LOT_SIZE", "quoteOrderQty does not buy one lot")
    notes = {"lot": amount_text(pair.lot)}
    for price, size in asks.items():
        left = EXACT.fma(-Decimal(size), Decimal(price), left)
        if left < 0:
            notes["last_ask"] = price
            break
    return replace(terms, quantity=int(lots * _CAP_MARGIN + 1) * pair.lot), notes


def _not_required(name: str) -> ApiError:
    return ApiError(-1106, f"Parameter '{name}' sent when not required.")


def _multiple(given: Parameters, name: str, step: Decimal, filter_name: str) -> Decimal:
    value = given.amount(name)
    if not value or EXACT.remainder(value, step):
        raise filter_failure(filter_name, f"{name} must be a multiple of {amount_text(step)}")
    return value


def _check_value(pair: Pair, value: Decimal) -> None:
    least, most = pair.rules.min_value, pair.rules.max_value
    if not value or value < (least or 0) or value > (most or value):
        raise filter_failure("NOTIONAL", f"the order is worth {amount_text(value)}")


def _slice(
    given: Parameters, pair: Pair, quantity: Decimal, price: Decimal | None, lifetime: str
) -> Decimal:
    if price is None or lifetime != "GTC":
        raise ApiError(-2010, "Unsupported order combination", "an iceberg must be able to rest")
    shown = _multiple(given, "icebergQty", pair.lot, "LOT_SIZE")
    if shown > quantity:
        raise ApiError(-2010, "IcebergQty exceeds QTY.")
    if shown * MAX_ICEBERG_PARTS < quantity:
        raise filter_failure("ICEBERG_PARTS")
    return shown


def client_id_of(order: Order) -> str:
    return order.client_id or f"{UNNAMED_PREFIX}{order.id}"


def status_of(order: Order) -> str:
    if _spent(order, order.last_price):
        return "FILLED"
    if order.status == "filled":  # A buy by a sum gets here if it has reached its cap first.
        return "EXPIRED" if "lot" in order.notes else "FILLED"
    if order.status == "open":
        return "PARTIALLY_FILLED" if order.filled else "NEW"
    if order.drop_reason == "unfilled" and _spent(order, Decimal(order.notes.get("last_ask", 0))):
        return "FILLED"
    if order.drop_reason:
        return "EXPIRED_IN_MATCH" if order.drop_reason == "self-trade" else "EXPIRED"
    return "CANCELED"


def _spent(order: Order, next_price: Decimal) -> bool:
    """Whether what is left of a buy's sum cannot pay for one more lot at that price."""
    if "lot" not in order.notes or not order.filled:
        return False
    with_one_more = EXACT.fma(Decimal(order.notes["lot"]), next_price, order.value)
    return with_one_more > Decimal(order.terms.options["spend"])


def describe(order: Order, pair: Pair) -> Json:
    terms, status, created = order.terms, status_of(order), to_ms(order.created)
    if "stop" in terms.options or "trail" in terms.options:
        kind = "STOP_LOSS" if terms.pricing else "STOP_LOSS_LIMIT"
    else:
        kind = "LIMIT_MAKER" if terms.style == "POST" else "LIMIT" if terms.price else "MARKET"
    return {
        "symbol": pair.name,
        "orderId": order.id,
        "orderListId": -1,
        "clientOrderId": client_id_of(order),
        "price": amount(terms.price),
        "origQty": amount(order.filled if status == "FILLED" else terms.quantity),
        "executedQty": amount(order.filled),
        "origQuoteOrderQty": amount(terms.options.get("spend")),
        "cummulativeQuoteQty": amount(order.value),
        "status": status,
        "timeInForce": terms.style if terms.style in ("IOC", "FOK") else "GTC",
        "type": kind,
        "side": "BUY" if terms.side == "B" else "SELL",
        "stopPrice": amount(terms.options.get("stop")),
        "icebergQty": amount(terms.options.get("show")),
        "time": created,
        "updateTime": to_ms(order.updated),
        "isWorking": not order.waiting,
        "workingTime": -1 if order.waiting else created,
        "selfTradePreventionMode": _MODES.get(terms.options.get("stp", ""), "NONE"),
    }


def describe_fill(event: Event, pair: Pair) -> Json:
    fill, order = event.fill, event.order
    assert fill is not None and order is not None
    return {
        "symbol": pair.name,
        "id": fill.trade_id,
        "orderId": order.id,
        "orderListId": -1,
        "price": amount(fill.price),
        "qty": amount(fill.quantity),
        "quoteQty": amount(EXACT.multiply(fill.quantity, fill.price)),
        "commission": amount(fill.fee),
        "commissionAsset": pair.rules.quote,
        "time": to_ms(event.time),
        "isBuyer": order.terms.side == "B",
        "isMaker": fill.maker,
        "isBestMatch": True,
    }


_EXECUTIONS = {
    "accepted": "NEW",
    "triggered": "NEW",
    "filled": "TRADE",
    "cancelled": "CANCELED",
    "dropped": "EXPIRED",
    "replaced": "REPLACED",
    "restated": "REPLACED",
}
_ORDER_KEYS = {
    "s": "symbol",
    "c": "clientOrderId",
    "S": "side",
    "o": "type",
    "f": "timeInForce",
    "q": "origQty",
    "p": "price",
    "P": "stopPrice",
    "F": "icebergQty",
    "g": "orderListId",
    "X": "status",
    "i": "orderId",
    "z": "executedQty",
    "Z": "cummulativeQuoteQty",
    "O": "time",
    "Q": "origQuoteOrderQty",
    "W": "workingTime",
    "V": "selfTradePreventionMode",
}


def execution_report(event: Event, pair: Pair) -> Json | None:
    order = event.order
    if order is None or event.kind not in _EXECUTIONS:
        return None
    if event.kind == "dropped" and _spent(order, order.last_price):
        return None  # Its last fill was reported as FILLED.
    state, fill = describe(order, pair), describe_fill(event, pair) if event.fill else {}
    report = {
        "e": "executionReport",
        "E": now_ms(),
        **{key: state[name] for key, name in _ORDER_KEYS.items()},
        "C": "",
        "x": _EXECUTIONS[event.kind],
        "r": "NONE",
        "l": fill.get("qty", amount(0)),
        "L": fill.get("price", amount(0)),
        "Y": fill.get("quoteQty", amount(0)),
        "n": fill.get("commission", "0"),
        "N": fill.get("commissionAsset"),
        "T": to_ms(event.time),
        "t": fill.get("id", -1),
        "I": event.number,
        "w": order.status == "open" and not order.waiting,
        "m": fill.get("isMaker", False),
        "M": bool(fill),
    }
    if event.kind == "cancelled" and (request := event.request) is not None:
        report |= {"C": report["c"], "c": request.notes.get("shown_id", request.client_id)}
    return report
