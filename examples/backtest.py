"""A market maker's day against random takers, in process: python examples/backtest.py"""

import random
from datetime import timedelta
from decimal import Decimal

from tradepit_server.embed import Backtest

TICK = Decimal("0.01")
dice = random.Random(1)

with Backtest() as market:
    maker, crowd = market.trader(), market.trader()
    fair = Decimal(100)
    for _ in range(390):  # the minutes of a trading day
        held = maker.positions().get("APPLES")
        lean = TICK * (held.quantity // 20 if held else 0)  # quote lower when long, to sell it off
        maker.send(f"buy 50 {fair - 5 * TICK - lean} expire=1m")
        maker.send(f"sell 50 {fair + 5 * TICK - lean} expire=1m")

        fair += TICK * dice.randint(-3, 3)
        limit = fair + TICK * dice.randint(-10, 10)
        crowd.send(f"{dice.choice(['buy', 'sell'])} {dice.randint(1, 40)} {limit} IOC")
        market.advance(timedelta(minutes=1))

    held = maker.positions()["APPLES"]
    print(f"holding {held.quantity}, profit {held.cash + held.quantity * fair}")
