"""One seeded market, written in each of the other file formats."""

import random

_HEADERS = {
    "depth": "idx,time,price,volume,quote_type,order_type\n",
    "table": "time,order_id,symbol,action,side,quantity,price\n",
}


def text(name, rows):
    dice = random.Random(1)
    header = _HEADERS.get(name, "")
    lines, mid = [], 10_000
    for n in range(1, rows + 1):
        mid += dice.choice((-1, 1)) * (n % 50 == 0)
        buy = dice.random() < 0.5
        cents = mid + dice.randint(-20, 10) * (1 if buy else -1)
        lines.append(FORMATS[name](n, buy, cents, dice.randint(1, 500)))
    return header + "".join(lines)


def _words(n, buy, cents, quantity):
    if n % 3 == 0:
        return f"cancel none {max(n - quantity, 1)} 0.00\n"
    return f"limit {'buy' if buy else 'sell'} {quantity} {cents / 100:.2f}\n"


def _ladder(n, buy, cents, quantity):
    return f"{n},{'B' if buy else 'S'},{cents},{quantity}\n"


def _depth(n, buy, cents, quantity):
    return f"{n},{_time(n // 50)},{cents / 100},{quantity},{'BID' if buy else 'ASK'},LIMIT\n"


def _frames(n, buy, cents, quantity):
    product = ("ETH/BTC", "DOGE/BTC", "BTC/USDT")[n % 3]
    time = f"2020/03/17 {_time(n // 500)}.000001"
    return f"{time},{product},{'bid' if buy else 'ask'},{cents / 1e5:.5f},{quantity / 100}\n"


def _table(n, buy, cents, quantity):
    """Each order is cancelled a thousand rows later, so the number of open ones stays level."""
    if n % 2 == 0:
        return f"{_time(n // 500)},A{max(n - 1001, 1)},,cancel,,,\n"
    symbol, side = ("AAPL", "MSFT", "NVDA")[n % 3], "buy" if buy else "sell"
    return f"{_time(n // 500)},A{n},{symbol},new,{side},{quantity},{cents / 100}\n"


def _time(seconds):
    return f"{10 + seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


FORMATS = {"words": _words, "ladder": _ladder, "depth": _depth, "frames": _frames, "table": _table}
