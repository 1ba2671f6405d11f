"""What the simulated traders know and believe about one instrument. Prices are in ticks."""

import math
from random import Random
from typing import NamedTuple

from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import UNITS_LIMIT
from tradepit_tools.fitting import band_width

STEP_SHARE = 0.0002  # Quotes are about this share of the price apart, and at least a tick.
FAIR_SPREAD = 0.05  # The fair value usually stays within this share of where it began.
_FAR_STEPS = 3  # No one round moves the makers further, so that a stray trade does not.
_TRADES_TO_BELIEVE = 6  # After trades far away in so many rounds running, the market has moved.


class Sight(NamedTuple):
    """What anybody can see. Prices are in the instrument's units, and 0 where there is none."""

    phase: str
    bid: int
    ask: int
    last: int
    trades: int


class Market:
    def __init__(self, instrument: Instrument, sight: Sight, seed: int) -> None:
        self.instrument = instrument
        self.sight = sight
        self.random = Random(f"{seed} {instrument.symbol}")
        self._fair_random = Random(f"{seed} {instrument.symbol} fair")  # Nobody's trades move it.
        self.tick = int(instrument.rules.tick) or 1
        both = (sight.bid + sight.ask) // 2 if sight.bid and sight.ask else 0
        usual = 100 * max(10 ** int(instrument.price_decimals), self.tick)
        price = sight.last or int(instrument.rules.reference) or both or sight.bid or sight.ask
        self._begin_at((price or usual) / self.tick)

    @property
    def lot(self) -> int:
        instrument = self.instrument
        return int(instrument.rules.lot) or 10 ** max(int(instrument.quantity_decimals) - 4, 0)

    @property
    def fair(self) -> float:
        """Only the traders who follow value look at this."""
        return self._start * math.exp(self._drift)

    @property
    def continuous(self) -> bool:
        return self.sight.phase == "open" and not self.instrument.batch

    def advance(self, instrument: Instrument, sight: Sight) -> None:
        """Begin a round. The instrument comes anew, because SET may have changed its rules."""
        traded = sight.trades != self.sight.trades and sight.last > 0
        self.instrument, self.sight = instrument, sight
        if (tick := int(instrument.rules.tick) or 1) != self.tick:
            centre, self.tick = self.centre * self.tick / tick, tick
            self._begin_at(centre)
        if traded:
            self._follow(sight.last / self.tick)
        self._average += (self.centre - self._average) / 20
        shock = min(self.step / self._start / 2, FAIR_SPREAD / 20)
        pull = (shock / FAIR_SPREAD) ** 2 / 2
        self._drift += self._fair_random.gauss(-pull * self._drift, shock)

    def trend(self) -> float:
        """In steps, how far the price is above its recent average."""
        return (self.centre - self._average) / self.step

    def allowed_price(self, buy: bool, ticks: float) -> int:
        """The nearest that is no worse for the trader, or 0 if there is none.

        It keeps to half the band, because the last trade may move before the order arrives.
        """
        price = math.floor(ticks) if buy else math.ceil(ticks)
        reference = self.sight.last or int(self.instrument.rules.reference)
        if self.sight.phase == "open":
            width = band_width(self.instrument, reference)
            width = max(width // 2, min(width, self.tick))
            if buy:
                price = min(price, (reference + width) // self.tick)
            else:
                price = max(price, -((width - reference) // self.tick))
        return price if 0 < price * self.tick < UNITS_LIMIT else 0

    def _begin_at(self, ticks: float) -> None:
        self.centre = self._start = self._average = ticks  # The makers quote around the centre.
        self.step = max(round(ticks * STEP_SHARE), 1)
        self._drift = 0.0
        self._far_rounds = 0

    def _follow(self, last: float) -> None:
        gap, reach = (last - self.centre) / 2, _FAR_STEPS * self.step
        self._far_rounds = self._far_rounds + 1 if abs(gap) > 10 * reach else 0
        if self._far_rounds >= _TRADES_TO_BELIEVE:
            self._begin_at(last)
        else:
            self.centre += max(-reach, min(gap, reach))
