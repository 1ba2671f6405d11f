# Compiled by mypyc.
"""Finds an open order by its id, or by its owner and ref."""

from typing import Final, cast, final

from librt.vecs import vec
from mypy_extensions import i64

from tradepit_server.engine.order import Order

_FIRST_SIZE: Final = 1024
_YOUNG_SLOTS: Final = 2048
_MIX: Final = 0x2545F4914F6CDD1D


@final
class OrderTable:
    """A hash table chained through the orders themselves, so an entry allocates nothing.

    It grows one bucket at a time (linear hashing), so no order ever waits for a rehash.
    Most orders end young, so a new one has a slot in a small array until another needs that
    slot. That spares it the hash, and the cache misses of a chain of old orders.
    """

    def __init__(self, by_ref: bool, salt: i64) -> None:
        self._by_ref = by_ref
        self._salt = salt | 1  # clients choose refs, so they must not be able to aim at a bucket
        self._buckets: Final[list[Order | None]] = [None] * _FIRST_SIZE
        self._young: Final = vec[Order | None]([None] * _YOUNG_SLOTS)
        self._mask: i64 = _FIRST_SIZE - 1
        self.count: i64 = 0

    def by_id(self, order_id: i64) -> Order | None:
        order = self._young[_slot(0, order_id)]
        if order is None or order.id != order_id:
            order = self._buckets[self._fold(order_id)]
            while order is not None and order.id != order_id:
                order = order.next_by_id
        return order

    def by_ref(self, owner_id: i64, ref: i64) -> Order | None:
        order = self._young[_slot(owner_id, ref)]
        if order is None or order.ref != ref or order.owner.id != owner_id:
            order = self._buckets[self._bucket(owner_id, ref)]
            while order is not None and (order.ref != ref or order.owner.id != owner_id):
                order = order.next_by_ref
        return order

    def add(self, order: Order) -> None:
        self.count += 1
        slot = self._slot_of(order)
        if self._young[slot] is not None:
            self._push(cast(Order, self._young[slot]))
            if self.count > len(self._buckets):
                self._grow()
        self._young[slot] = order

    def remove(self, order: Order) -> None:
        self.count -= 1
        slot = self._slot_of(order)
        if self._young[slot] is order:
            self._young[slot] = None
        else:
            self._unchain(order)

    def _unchain(self, order: Order) -> None:
        bucket = self._bucket_of(order)
        before = self._buckets[bucket]
        if before is order:
            self._buckets[bucket] = self._next(order)
        else:
            while before is not None:
                after = self._next(before)
                if after is order:
                    self._link(before, self._next(order))
                    break
                before = after
        self._link(order, None)

    def _push(self, order: Order) -> None:
        bucket = self._bucket_of(order)
        self._link(order, self._buckets[bucket])
        self._buckets[bucket] = order

    def _grow(self) -> None:
        size: i64 = len(self._buckets)
        if size > self._mask:
            self._mask = self._mask * 2 + 1
        parted = size & (self._mask >> 1)
        order = self._buckets[parted]
        self._buckets[parted] = None
        self._buckets.append(None)
        while order is not None:
            after = self._next(order)
            self._push(order)
            order = after

    def _bucket(self, owner_id: i64, number: i64) -> i64:
        # Only the high bits are mixed, so that rising numbers share cache lines.
        mixed = ((number >> 8) + owner_id * self._salt) * _MIX
        mixed = (mixed ^ (mixed >> 32)) * self._salt
        return self._fold((mixed >> 32) + (number & 255))

    def _fold(self, key: i64) -> i64:
        bucket = key & self._mask
        return bucket if bucket < len(self._buckets) else bucket & (self._mask >> 1)

    def _slot_of(self, order: Order) -> i64:
        return _slot(order.owner.id, order.ref) if self._by_ref else _slot(0, order.id)

    def _bucket_of(self, order: Order) -> i64:
        if self._by_ref:
            return self._bucket(order.owner.id, order.ref)
        return self._fold(order.id)

    def _next(self, order: Order) -> Order | None:
        return order.next_by_ref if self._by_ref else order.next_by_id

    def _link(self, order: Order, after: Order | None) -> None:
        if self._by_ref:
            order.next_by_ref = after
        else:
            order.next_by_id = after


def _slot(owner_id: i64, number: i64) -> i64:
    return ((number & (_YOUNG_SLOTS - 1)) + owner_id * 787) & (_YOUNG_SLOTS - 1)
