"""What an owner's reports add up to: the status of each order, and the fills that are unread."""

from collections import OrderedDict, deque
from decimal import Context, Decimal

from tradepit_client.arguments import OrderOrId, order_id
from tradepit_client.errors import FellBehind
from tradepit_protocol.values import Fill, Status, read_fills

MAX_UNDETAILED_IDS = 200_000

EXACT = Context(prec=80)  # Sums must not depend on the precision that the caller has chosen.
_ZERO = Decimal(0)
_UNTRADED = Status(_ZERO, _ZERO, _ZERO)


class Ledger:
    """It keeps `limit` unread fills and as many ended orders.

    One thread may call `hear` while another calls `status` and `new_fills`.
    """

    def __init__(self, limit: int) -> None:
        self.first_symbol = ""
        self.fills: deque[Fill] = deque(maxlen=limit)
        self._limit = limit
        self._dropped_fills = 0
        self._dropped_fills_told = 0
        # Most orders never trade, so until one does it is only the text of its `qty=` field.
        self._orders: dict[str, Status | str] = {}
        self._ended: deque[str] = deque()
        # A server of the first release gives no details, so there only ids tell our side.
        self._undetailed_ids: OrderedDict[str, None] = OrderedDict()

    def hear(self, fields: list[str]) -> list[Fill] | None:
        """Take a report. The result is its fills, if it is a trade."""
        kind = fields[0]
        if kind == "A":
            if not fields[2].isdecimal():
                raise ValueError("an id is a number")
            for field in fields[6:]:
                if field[:4] == "qty=":
                    self._orders[fields[2]] = field
                    break
            else:
                self.note_undetailed(fields[2])
        elif kind == "X" or kind == "D":
            self._set_open(fields[1], _ZERO)
        elif kind == "U":
            self._set_open(fields[1], Decimal(fields[2]))
        elif kind == "T":
            fills = read_fills(fields, self.first_symbol, self._side_by_ids(fields))
            for fill in fills:
                self._add(fill)
            return fills
        return None

    def note_undetailed(self, own_id: str) -> None:
        self._undetailed_ids[own_id] = None
        if len(self._undetailed_ids) > MAX_UNDETAILED_IDS:
            self._undetailed_ids.popitem(last=False)

    def status(self, order: OrderOrId) -> Status:
        number = order_id(order)
        status = self._status(number)
        if status is None:
            raise LookupError(
                f"this client did not see order {number} placed, or the order ended more than "
                "`backlog` orders ago; open_orders() lists those that are open"
            )
        return status

    def new_fills(self) -> list[Fill]:
        if dropped := self._dropped_fills - self._dropped_fills_told:
            self._dropped_fills_told += dropped
            raise FellBehind(
                f"{dropped} fills were dropped unread, and the next call gives those after them; "
                "call new_fills more often or raise `backlog`"
            )
        fills = self.fills
        return [fills.popleft() for _ in range(len(fills))] if fills else []

    def _status(self, number: str) -> Status | None:
        status = self._orders.get(number)
        if isinstance(status, str):
            return Status(Decimal(status.removeprefix("qty=")), _ZERO, _ZERO)
        return status

    def _add(self, fill: Fill) -> None:
        self._dropped_fills += len(self.fills) == self._limit
        self.fills.append(fill)
        number = str(fill.order_id)
        if (before := self._status(number)) is not None:
            left = EXACT.subtract(before.open, fill.quantity)
            filled = EXACT.add(before.filled, fill.quantity)
            value = EXACT.fma(fill.quantity, fill.price, before.value)
            self._orders[number] = Status(left, filled, value)
            if not left:
                self._end(number)

    def _set_open(self, number: str, quantity: Decimal) -> None:
        before = self._orders.get(number)
        if before is None:
            return
        if not isinstance(before, str):
            self._orders[number] = Status(quantity, before.filled, before.value)
        else:
            self._orders[number] = Status(quantity, _ZERO, _ZERO) if quantity else _UNTRADED
        if not quantity:
            self._end(number)

    def _end(self, number: str) -> None:
        self._ended.append(number)
        if len(self._ended) > self._limit:
            self._orders.pop(self._ended.popleft(), None)

    def _side_by_ids(self, fields: list[str]) -> str:
        maker_side, maker, taker = fields[2:5]
        if taker not in self._undetailed_ids:
            return maker_side
        return "both" if maker in self._undetailed_ids else "S" if maker_side == "B" else "B"
