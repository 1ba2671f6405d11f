"""Each of a trader's calls, once: the line that it sends, and how its answer is read.

The functions here do no I/O. The asyncio client, the blocking client, a pipeline and a backtest's
trader all have them as methods, through `awaited`, `waited` and `queued`, and differ only in how
they get a call answered.
"""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from inspect import Parameter, Signature, signature
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, Unpack

from tradepit_client.arguments import (
    Amount,
    Options,
    OrderOrId,
    amount,
    option_fields,
    order_id,
    symbol_field,
    whole_number,
)
from tradepit_protocol.values import Accepted, Amended, Balance, Book, OpenOrder, Position, Symbol

Answer = list[list[str]]  # An answer is the fields of each of its lines.
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

NEXT_REF = ("A", "")  # This is the proof of an order until it has been given a ref.


@dataclass(slots=True, eq=False)
class Call:
    """One command, until it is answered."""

    line: str
    final_kinds: tuple[str, ...] = ("OK",)  # A line of one of these kinds, or R, ends the answer.
    item_kind: str | None = None  # Lines of this kind before the last are part of the answer.
    needs_leader: bool = False
    # A call that is safe to send twice has the first two fields of the report that it causes.
    proof: tuple[str, str] | None = None
    read: Callable[[Answer], Any] = list
    in_doubt: bool = False  # It went out on a connection that was then lost.
    answer: asyncio.Future[Answer] = field(init=False)  # Whoever sends the call makes this.

    def give_ref(self, ref: int) -> None:
        """An order gets its ref only as it is sent, because refs must rise in that order."""
        text = f"{ref}"
        self.line, self.proof = f"O,{text}{self.line}", ("A", text)


class TypedCall(Call, Generic[Result]):
    """A call whose `read` gives a `Result`."""

    __slots__ = ()
    read: Callable[[Answer], Result]


def buy(
    quantity: Amount, price: Amount, symbol: str | None = None, **options: Unpack[Options]
) -> TypedCall[Accepted]:
    """The price may be "MKT" or "BEST". `status` and `new_fills` say what the order got."""
    return _order(",B", quantity, price, symbol, options)


def sell(
    quantity: Amount, price: Amount, symbol: str | None = None, **options: Unpack[Options]
) -> TypedCall[Accepted]:
    """The price may be "MKT" or "BEST". `status` and `new_fills` say what the order got."""
    return _order(",S", quantity, price, symbol, options)


def amend(
    order: OrderOrId,
    quantity: Amount,
    price: Amount,
    *,
    if_open: Amount | None = None,
    stop: Amount | None = None,
    trail: Amount | None = None,
) -> TypedCall[Amended]:
    """Set the open quantity and the price; with `if_open`, only if just that much is open.

    A stop that is still waiting needs its `stop` or its `trail` too.
    """
    line = f"M,id={order_id(order)},{amount(quantity, 'quantity')},{amount(price, 'price')}"
    if if_open is not None:
        line += f",open={amount(if_open, 'if_open')}"
    if stop is not None or trail is not None:
        line += option_fields({"stop": stop, "trail": trail})
    return TypedCall(line, ("U",), None, True, None, _read_amended)


def cancel(order: OrderOrId) -> TypedCall[bool]:
    """False if the order had ended already."""
    number = order_id(order)
    return TypedCall("C,id=" + number, ("X", "I"), None, True, ("X", number), _was_cancelled)


def cancel_all(symbol: str | None = None) -> TypedCall[list[int]]:
    """Without a symbol, in every instrument. Returns the ids, oldest first."""
    return TypedCall("C,ALL" + symbol_field(symbol), ("OK",), "X", True, None, _read_ids)


def open_orders() -> TypedCall[list[OpenOrder]]:
    return TypedCall("ORDERS", item_kind="L", read=listed(OpenOrder.read))


def positions() -> TypedCall[dict[str, Position]]:
    """By symbol, for each instrument that has been traded."""
    return TypedCall("POSITIONS", item_kind="POSITION", read=named(Position.read))


def balances() -> TypedCall[dict[str, Balance]]:
    """By asset, for each that has a total or a hold."""
    return TypedCall("BALANCES", item_kind="BALANCE", read=named(Balance.read))


def symbols() -> TypedCall[dict[str, Symbol]]:
    return TypedCall("SYMBOLS", item_kind="SYMBOL", read=named(Symbol.read))


def book(symbol: str | None = None, depth: int = 5) -> TypedCall[Book]:
    line = f"BOOK,{whole_number(depth, 'depth')}{symbol_field(symbol)}"
    return TypedCall(line, ("B",), None, False, None, _read_book)


def ping() -> TypedCall[None]:
    """When this returns, all that earlier calls caused has reached `fills` and `reports`."""
    return TypedCall("PING", ("PONG",), read=nothing)


def listed(read: Callable[[list[str]], Result]) -> Callable[[Answer], list[Result]]:
    return lambda answer: [read(fields) for fields in answer[:-1]]


def named(read: Callable[[list[str]], Result]) -> Callable[[Answer], dict[str, Result]]:
    return lambda answer: {fields[1]: read(fields) for fields in answer[:-1]}


def nothing(answer: Answer) -> None:
    pass


def _order(
    side: str, quantity: Amount, price: Amount, symbol: str | None, options: Options
) -> TypedCall[Accepted]:
    if symbol is not None:
        side += symbol_field(symbol)
    line = f"{side},{amount(quantity, 'quantity')},{amount(price, 'price')}"
    if options:
        line += option_fields(options)
    return TypedCall(line, ("A",), None, True, NEXT_REF, _read_accepted)


def _read_accepted(answer: Answer) -> Accepted:
    fields = answer[0]
    return Accepted(int(fields[1]), int(fields[2]))


def _read_amended(answer: Answer) -> Amended:
    return Amended.read(answer[0])


def _read_book(answer: Answer) -> Book:
    return Book.read(answer[0])


def _read_ids(answer: Answer) -> list[int]:
    return [int(fields[1]) for fields in answer[:-1]]


def _was_cancelled(answer: Answer) -> bool:
    return answer[0][0] == "X"


class Submitter(Protocol):
    def submit(self, call: Call) -> Awaitable[Answer]: ...


class Sender(Protocol):
    @property
    def _session(self) -> Submitter: ...


class Asker(Protocol):
    def _ask(self, call: Call) -> Answer: ...


class Collector(Protocol):
    _calls: list[Call]


def awaited(
    make: Callable[Arguments, TypedCall[Result]],
) -> Callable[Concatenate[Sender, Arguments], Coroutine[Any, Any, Result]]:
    async def method(self: Sender, /, *args: Arguments.args, **named: Arguments.kwargs) -> Result:
        call = make(*args, **named)
        return call.read(await self._session.submit(call))

    return _described(method, make)


def waited(
    make: Callable[Arguments, TypedCall[Result]],
) -> Callable[Concatenate[Asker, Arguments], Result]:
    def method(self: Asker, /, *args: Arguments.args, **named: Arguments.kwargs) -> Result:
        call = make(*args, **named)
        return call.read(self._ask(call))

    return _described(method, make)


def queued(
    make: Callable[Arguments, TypedCall[Result]],
) -> Callable[Concatenate[Collector, Arguments], None]:
    def method(self: Collector, /, *args: Arguments.args, **named: Arguments.kwargs) -> None:
        self._calls.append(make(*args, **named))

    return _described(method, make)


def _described(method: Result, make: Callable[..., object]) -> Result:
    """Give a method the name, the text and the arguments that `help` and mocks should see."""
    described: Any = method
    described.__name__ = described.__qualname__ = make.__name__
    described.__doc__ = make.__doc__
    own = Parameter("self", Parameter.POSITIONAL_ONLY)
    described.__signature__ = Signature([own, *signature(make).parameters.values()])
    return method
