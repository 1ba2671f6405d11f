"""A market maker's day against random takers, in process: python examples/backtest.py"""

import random
from datetime import timedelta
from decimal import Decimal

from tradepit_server.embed import Backtest

TICK = Decimal("0.01")
MINUTE = timedelta(minutes=1)
dice = random.Random(1)

with Backtest() as market:
    maker, crowd = market.trader(), market.trader()
    fair = Decimal(100)
    for _ in range(390):  # the minutes of a trading day
        held = maker.positions().get("APPLES")
        lean = TICK * (held.quantity // 20 if held else 0)  # quote lower when long, to sell it off
        maker.buy(50, fair - 5 * TICK - lean, expire=MINUTE)
        maker.sell(50, fair + 5 * TICK - lean, expire=MINUTE)

        fair += TICK * dice.randint(-3, 3)
        limit = fair + TICK * dice.randint(-10, 10)
        dice.choice([crowd.buy, crowd.sell])(dice.randint(1, 40), limit, ioc=True)
        market.advance(MINUTE)

    held = maker.positions()["APPLES"]
    print(f"holding {held.quantity}, profit {held.cash + held.quantity * fair}")
