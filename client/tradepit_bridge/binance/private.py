"""The signed routes: orders, an account's trades and its balances."""

import secrets
from decimal import Decimal

from tradepit_bridge.binance import orders
from tradepit_bridge.binance.pairs import Pair, Pairs, read_levels
from tradepit_bridge.binance.users import User, check_time
from tradepit_bridge.binance.wire import (
    ApiError,
    Json,
    Parameters,
    amount,
    from_ms,
    from_reject,
    now_ms,
    to_ms,
)
from tradepit_bridge.market import MAX_DEPTH
from tradepit_bridge.orders import EXACT, ZERO, Order, Request, Terms
from tradepit_bridge.store import Search
from tradepit_client.calls import Answer
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import settings

_ORIGIN = "binance"
_ACKNOWLEDGEMENT = ("symbol", "orderId", "orderListId", "clientOrderId", "transactTime")
_UNKNOWN_ORDER = Rejected("unknown-order", "no such order is open")
NO_BALANCE = amount(ZERO), amount(ZERO)


class PrivateRoutes:
    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs

    async def new_order(self, user: User, given: Parameters) -> Json:
        given.only(orders.ORDER_PARAMETERS)
        pair = await self._pair(user, given)
        return await _place(user, given, pair, _read_order(given, pair))

    async def order(self, user: User, given: Parameters) -> Json:
        given.only("symbol orderId origClientOrderId")
        pair = await self._pair(user, given)
        if (order := await _find(user, pair, given, "orderId", "origClientOrderId")) is None:
            raise ApiError(-2013, "Order does not exist.")
        return orders.describe(order, pair)

    async def cancel(self, user: User, given: Parameters) -> Json:
        given.only("symbol orderId origClientOrderId newClientOrderId")
        pair = await self._pair(user, given)
        order = await _find(user, pair, given, "orderId", "origClientOrderId")
        return await _cancel(user, pair, order, given.client_id("newClientOrderId"))

    async def cancel_replace(self, user: User, given: Parameters) -> Json:
        given.only(
            f"{orders.ORDER_PARAMETERS} cancelReplaceMode cancelOrderId cancelOrigClientOrderId "
            "cancelNewClientOrderId"
        )
        given.need("cancelReplaceMode")
        mode = given.choice("cancelReplaceMode", "STOP_ON_FAILURE", "ALLOW_FAILURE")
        pair = await self._pair(user, given)
        terms, cancel_id = _read_order(given, pair), given.client_id("cancelNewClientOrderId")
        old = await _find(user, pair, given, "cancelOrderId", "cancelOrigClientOrderId")
        answer: Json = {"newOrderResult": "NOT_ATTEMPTED", "newOrderResponse": None}
        for step in "cancel", "newOrder":
            try:
                if step == "cancel":
                    response = await _cancel(user, pair, old, cancel_id)
                else:
                    response = await _place(user, given, pair, terms)
                answer |= {f"{step}Result": "SUCCESS", f"{step}Response": response}
            except ApiError as error:
                if error.status == 504:  # Its outcome is unknown, so it has not failed.
                    raise
                answer |= {f"{step}Result": "FAILURE", f"{step}Response": error.body}
                if mode == "STOP_ON_FAILURE":
                    break
        successes = list(answer.values()).count("SUCCESS")
        if successes == 2:
            return answer
        failure = ApiError(-2022, "Order cancel-replace failed.")
        if successes:
            failure = ApiError(-2021, "Order cancel-replace partially failed.", status=409)
        failure.body["data"] = answer
        raise failure

    async def open_orders(self, user: User, given: Parameters) -> list[Json]:
        given.only("symbol")
        await self.refresh(user)
        wanted = self._pairs.named(given["symbol"]) if "symbol" in given else None
        await user.catch_up()
        return [
            orders.describe(order, pair)
            for order in user.account.store.open_orders.values()
            if (pair := self._pairs.by_symbol.get(order.terms.symbol)) and wanted in (None, pair)
        ]

    async def cancel_all(self, user: User, given: Parameters) -> list[Json]:
        given.only("symbol")
        pair = await self._pair(user, given)
        await user.wait_for_room()
        events = await user.submit(
            Request("cancel-all", _ORIGIN, _new_id(), symbol=pair.rules.name)
        )
        cancelled = [
            _describe_cancel(event.order, pair, _new_id())
            for event in events
            if event.kind == "cancelled" and event.request is None and event.order is not None
            if event.order.terms.symbol == pair.rules.name
        ]
        if not cancelled:
            raise from_reject(_UNKNOWN_ORDER)
        return cancelled

    async def all_orders(self, user: User, given: Parameters) -> list[Json]:
        given.only("symbol orderId startTime endTime limit")
        pair = await self._pair(user, given)
        await user.catch_up()
        found = user.account.store.orders(_search(given, pair, "orderId"))
        return [orders.describe(order, pair) for order in found]

    async def my_trades(self, user: User, given: Parameters) -> list[Json]:
        given.only("symbol orderId fromId startTime endTime limit")
        pair = await self._pair(user, given)
        await user.catch_up()
        found = user.account.store.fills(_search(given, pair, "fromId"), given.whole("orderId"))
        return [orders.describe_fill(event, pair) for event in found]

    async def account(self, user: User, given: Parameters) -> Json:
        given.only("omitZeroBalances")
        await self.refresh(user)
        balances = read_balances(await user.ask("BALANCES", "BALANCE"))
        pairs = list(self._pairs.by_name.values())
        if given.get("omitZeroBalances", "").lower() != "true":
            assets = [asset for pair in pairs for asset in (pair.rules.base, pair.rules.quote)]
            balances = dict.fromkeys(filter(None, assets), NO_BALANCE) | balances
        maker, taker = (pairs[0].rules.maker_fee, pairs[0].rules.taker_fee) if pairs else (0, 0)
        rates = {"maker": maker, "taker": taker, "buyer": 0, "seller": 0}
        return {
            **{f"{role}Commission": int(rate * 10_000) for role, rate in rates.items()},
            "commissionRates": {role: amount(rate) for role, rate in rates.items()},
            "canTrade": True,
            "canWithdraw": False,
            "canDeposit": False,
            "brokered": False,
            "requireSelfTradePrevention": False,
            "updateTime": now_ms(),
            "accountType": "SPOT",
            "balances": [
                {"asset": asset, "free": free, "locked": locked}
                for asset, (free, locked) in sorted(balances.items())
            ],
            "permissions": ["SPOT"],
            "uid": user.account.store.key,
        }

    async def trade_fees(self, user: User, given: Parameters) -> list[Json]:
        given.only("symbol")
        await self.refresh(user)
        names = [given["symbol"]] if "symbol" in given else self._pairs.by_name
        return [
            {
                "symbol": pair.name,
                "makerCommission": amount(pair.rules.maker_fee),
                "takerCommission": amount(pair.rules.taker_fee),
            }
            for pair in map(self._pairs.named, names)
        ]

    async def refresh(self, user: User) -> None:
        """The account asks for itself, since the bridge may have no viewer."""
        if self._pairs.stale:
            self._pairs.take(await user.ask("SYMBOLS", "SYMBOL"))

    async def _pair(self, user: User, given: Parameters) -> Pair:
        await self.refresh(user)
        return self._pairs.named(given.need("symbol"))


def read_balances(answer: Answer) -> dict[str, tuple[str, str]]:
    """What is free and what is locked of each asset. Credit is not counted as free."""
    return {
        asset: (amount(EXACT.subtract(Decimal(total), Decimal(held))), amount(held))
        for _, asset, total, held, *_ in answer[:-1]
    }


def _new_id() -> str:
    return secrets.token_hex(11)


def _read_order(given: Parameters, pair: Pair) -> Terms:
    given.choice("newOrderRespType", "FULL", "RESULT", "ACK")
    given.client_id("newClientOrderId")
    return orders.read_order(given, pair)


async def _place(user: User, given: Parameters, pair: Pair, terms: Terms) -> Json:
    request = Request("order", _ORIGIN, given.get("newClientOrderId") or _new_id(), terms)
    try:
        if "spend" in terms.options:
            [book] = await user.ask(f"BOOK,{MAX_DEPTH},{terms.symbol}", final="B")
            request.terms, request.notes = orders.with_cap(terms, pair, read_levels(book[4]))
        elif "stop" in terms.options:
            _check_stop(terms, await user.ask(f"STATS,{terms.symbol}", "STAT"))
    except Rejected as reject:
        raise from_reject(reject) from None
    await user.wait_for_room()
    check_time(given)  # The request may have waited, and an order must never trade late.
    store = user.account.store
    namesake = store.named(request.client_id)
    if request.client_id in store.requests_by_client_id or (namesake and namesake.status == "open"):
        raise ApiError(-2010, "Duplicate order sent.")
    events = [
        event
        for event in await user.submit(request)
        if event.order is not None and event.order.client_id == request.client_id
    ]
    order = events[-1].order
    assert order is not None
    if order.drop_reason == "funds" and not order.filled:
        raise from_reject(Rejected("insufficient-funds", "no lot can be paid for"))
    answer = orders.describe(order, pair) | {"transactTime": to_ms(order.updated)}
    plain = given["type"] in ("LIMIT", "MARKET")
    if (detail := given.get("newOrderRespType", "FULL" if plain else "ACK")) == "ACK":
        return {key: answer[key] for key in _ACKNOWLEDGEMENT}
    if detail == "FULL":
        fills = (orders.describe_fill(event, pair) for event in events if event.fill)
        keys = "price", "qty", "commission", "commissionAsset"
        answer["fills"] = [{key: f[key] for key in keys} | {"tradeId": f["id"]} for f in fills]
    return answer


def _check_stop(terms: Terms, stats: Answer) -> None:
    """The exchange would take such a stop and wait for a trade, but bots count on the error."""
    if last := settings(stats[0]).get("last"):
        beyond = Decimal(terms.options["stop"]) - Decimal(last)
        if beyond <= 0 if terms.side == "B" else beyond >= 0:
            raise ApiError(-2010, "Stop price would trigger immediately.", f"the last is {last}")


async def _cancel(user: User, pair: Pair, order: Order | None, shown_id: str) -> Json:
    await user.wait_for_room()
    if order is None or order.status != "open":
        raise from_reject(_UNKNOWN_ORDER)
    request = Request("cancel", _ORIGIN, _new_id(), target_id=order.id)
    request.notes["shown_id"] = shown_id or request.client_id
    await user.submit(request)
    return _describe_cancel(order, pair, request.notes["shown_id"])


def _describe_cancel(order: Order, pair: Pair, cancel_id: str) -> Json:
    names = {"origClientOrderId": orders.client_id_of(order), "clientOrderId": cancel_id}
    return orders.describe(order, pair) | names | {"transactTime": to_ms(order.updated)}


async def _find(
    user: User, pair: Pair, given: Parameters, by_id: str, by_name: str
) -> Order | None:
    await user.catch_up()  # An order that is in doubt must not pass for an unknown one.
    store, order_id, name = user.account.store, given.whole(by_id), given.get(by_name)
    if order_id is not None:
        order = store.with_id(order_id)
    elif not name:
        raise ApiError(
            -1102, f"Param '{by_name}' or '{by_id}' must be sent, but both were empty/null!"
        )
    else:
        order, number = store.named(name), name.removeprefix(orders.UNNAMED_PREFIX)
        if order is None and number.isascii() and number.isdigit() and len(number) < 19:
            order = store.with_id(int(number))
    if order is None or order.terms.symbol != pair.rules.name:
        return None
    return order if not name or name == orders.client_id_of(order) else None


def _search(given: Parameters, pair: Pair, from_id: str) -> Search:
    times = from_ms(given.whole("startTime")), from_ms(given.whole("endTime"), plus_us=999)
    return Search(pair.rules.name, given.limit(), given.whole(from_id), *times)
