# Compiled by mypyc.
"""A seeded market as lines: mostly passive orders and cancels, around a price that wanders."""

from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from tradepit_protocol.command_lines import write_amend, write_cancel, write_order
from tradepit_protocol.commands import IOC, PLAIN, Command
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_protocol.reports import end_line

SLOTS_PER_MARKET: Final = 512  # About half of the slots hold an order.
FEWEST_SLOTS: Final = 16  # Each trader has at least this many in a market.
TAKES_IN_256: Final = 14
AMENDS_IN_256: Final = 40  # This is a share of the lines about a resting order.
SWEEPS_IN_256: Final = 16  # This is a share of the takes.
FARTHEST_TICKS: Final = 64
_EMPTY: Final = -1


@final
class FastRandom:
    """A scrambled counter, which costs far less than a call to `random`."""

    def __init__(self, seed: int) -> None:
        self._state: i64 = seed % 2**31

    def roll(self) -> i64:
        """Return 31 random bits. No product passes 63 bits, so plain Python rolls the same."""
        self._state = (self._state + 0x1E3779B97F4A7C15) & 0x3FFF_FFFF_FFFF_FFFF
        bits = ((self._state ^ (self._state >> 31)) & 0x7FFF_FFFF) * 0x85EBCA6B
        bits = ((bits ^ (bits >> 29)) & 0x7FFF_FFFF) * 0xC2B2AE35
        return (bits ^ (bits >> 31)) & 0x7FFF_FFFF

    def below(self, limit: i64) -> i64:
        return self.roll() * limit >> 31


@final
class FlowMarket:
    """One instrument. `price` is where it starts, in its smallest unit; by default near 100.

    It knows nothing of the instrument's rules, to which markets.py narrows it.
    """

    def __init__(
        self, instrument: Instrument, price: int = 0, limit_orders_only: bool = False
    ) -> None:
        self.instrument: Final = instrument
        self.symbol: Final = instrument.encoded_symbol if instrument.index > 0 else b""
        self.limit_orders_only = limit_orders_only or instrument.batch
        price = price or 10 ** max(instrument.price_decimals + 2, 4)
        price = min(max(price, 4 * FARTHEST_TICKS), UNITS_LIMIT // 4)
        self.tick: i64 = 10 ** max(len(str(price)) - 5, 0)  # Five digits of a price move.
        self.lot: i64 = 10 ** max(instrument.quantity_decimals - 2, 0)
        self.start: i64 = price // self.tick
        self.mid: i64 = self.start  # These four are in ticks.
        self.wander: i64 = self.start // 2  # The price stays this near to its start,
        self.farthest: i64 = FARTHEST_TICKS  # and an order this near to the price.
        self.extra: i64 = 0  # Every order is for this quantity and some lots,
        self.largest: i64 = UNITS_LIMIT  # but for no more than this.

    def move(self, up: bool) -> None:
        """Take a step of a random walk that turns back at its bounds."""
        if self.mid <= self.start - self.wander or self.mid >= self.start + self.wander:
            up = self.mid < self.start
        if self.wander > 0:
            self.mid += 1 if up else -1

    def quantity(self, lots: i64) -> i64:
        return min(self.extra + lots * self.lot, self.largest)


@final
class FlowTrader:
    """Each slot is empty, or holds the ref of an order that the trader has not cancelled."""

    def __init__(self, slots: i64, first_ref: i64) -> None:
        self.next_ref = first_ref
        self.refs = vec[i64]([_EMPTY] * slots)


@final
class Flow:
    """The same arguments and calls give the same lines, whatever a server answers.

    So, as in a real market, some cancels and amends come after their order has been filled.
    """

    def __init__(
        self,
        markets: list[FlowMarket],
        seed: int = 1,
        traders: int = 1,
        first_ref: int = 1,
        lines_per_move: int = 64,
    ) -> None:
        self._markets = markets
        self._random = FastRandom(seed)
        self._order: Final = Command()  # It is filled in again for each order and amend.
        self._slot_bits: i64 = slot_bits(traders)
        self._slots: i64 = len(markets) << self._slot_bits
        self._traders = [FlowTrader(self._slots, first_ref) for _ in range(traders)]
        self._lines_per_move: i64 = lines_per_move
        self._until_move: i64 = lines_per_move

    def lines(self, count: i64, trader: i64 = 0) -> bytes:
        """The trader's next lines. Each gets exactly one answer."""
        out = BytesWriter()
        for _line in range(count):  # mypyc would box a bare `_`.
            self.write_line(out, trader)
        return out.getvalue()

    def write_line(self, out: BytesWriter, trader_number: i64) -> None:
        trader = self._traders[trader_number]
        slot = self._random.below(self._slots)  # A slot always has the same market and side.
        market = self._markets[slot >> self._slot_bits]
        buy = slot & 1 == 0
        self._until_move -= 1
        if self._until_move == 0:
            self._until_move = self._lines_per_move
            market.move(buy)
        roll = self._random.roll()
        ref = trader.refs[slot]
        order = self._order
        order.buy = buy
        if roll & 255 < TAKES_IN_256 and not market.limit_orders_only:
            self._choose_take(market, (roll >> 8) & 255 < SWEEPS_IN_256)
            self._write_order(out, trader, market, IOC)
        elif ref == _EMPTY:
            trader.refs[slot] = trader.next_ref
            self._choose_quote(market, market.limit_orders_only and roll & 255 < 2 * TAKES_IN_256)
            self._write_order(out, trader, market, PLAIN)
        elif (roll >> 8) & 255 < AMENDS_IN_256:
            self._choose_quote(market, False)
            write_amend(out, ref, order.quantity, order.price, 0, market.instrument)
        else:
            trader.refs[slot] = _EMPTY
            write_cancel(out, ref)
        end_line(out)

    def _choose_quote(self, market: FlowMarket, crosses: bool) -> None:
        order, roll = self._order, self._random.roll()
        # A product of two rolls is mostly small, which gives sizes and distances a long tail.
        away = min(1 + ((roll & 63) * ((roll >> 6) & 63) * market.farthest >> 12), market.farthest)
        ticks = market.mid - away if order.buy != crosses else market.mid + away
        order.quantity = market.quantity(_lots(roll))
        order.price = ticks * market.tick

    def _choose_take(self, market: FlowMarket, sweep: bool) -> None:
        order = self._order
        reach = min(i64(FARTHEST_TICKS // 2) if sweep else i64(4), market.farthest)
        order.quantity = market.quantity(_lots(self._random.roll()) * (10 if sweep else 1))
        order.price = (market.mid + reach if order.buy else market.mid - reach) * market.tick

    def _write_order(
        self, out: BytesWriter, trader: FlowTrader, market: FlowMarket, style: i64
    ) -> None:
        self._order.style = style
        write_order(out, self._order, trader.next_ref, market.symbol, market.instrument)
        trader.next_ref += 1


def slot_bits(traders: int) -> int:
    """Each trader has two to the power of this many slots in each market."""
    return (max(SLOTS_PER_MARKET // traders, FEWEST_SLOTS) - 1).bit_length()


def _lots(roll: i64) -> i64:
    """A size from 1 to 100 lots, made of the roll's upper bits."""
    return 1 + (((roll >> 12) & 255) * ((roll >> 20) & 255) * 100 >> 16)
