"""RANKING's arithmetic."""

from tests.server.helpers import account, log_in, tell


def instrument(symbol, **keys):
    lines = "".join(f'{key} = "{value}"\n' for key, value in keys.items())
    return f'[[instrument]]\nsymbol = "{symbol}"\n{lines}'


PEOPLE = account("boss", "admin") + account("vic", "viewer") + account("Bo") + account("ann")


def ranking(peer, line="RANKING"):
    *lines, last = peer.ask(line)
    assert last == "OK"
    assert [line.split(",")[1] for line in lines] == [str(n + 1) for n in range(len(lines))]
    return " ".join(line.split(",", 2)[2] for line in lines)


def test_worth_follows_the_last_trade_and_counts_fees_holds_and_the_suspended(rig):
    gold = instrument("GOLD", quote="USD", reference=10, taker_fee=0.01)
    exchange = rig(instrument("BETS") + gold + "[funds]\nstart = {USD = 100, GOLD = 2}\n" + PEOPLE)
    boss, ann, bo = (log_in(exchange, name) for name in ("boss", "ann", "bo"))
    assert ranking(boss) == "ann,120 bo,120 boss,120"
    ann.ask("sell GOLD 1 20", "buy GOLD 1 5")
    bo.ask("buy GOLD 1 20")
    assert ranking(boss) == "ann,140 boss,140 bo,139.8"
    bo.ask("buy 100 3", "buy 1 5")
    ann.ask("sell 1 5", "sell 100 3", "sell 1 4.5", "buy 1 4.5")  # she is 101 short, at 4.5
    boss.ask("SUSPEND,bo")
    assert ranking(boss) == "bo,289.3 boss,140 ann,-9.5"
    boss.ask("SETTLE,BETS,0", "SETTLE,GOLD,1")
    assert ranking(boss) == "ann,426 boss,102 bo,-222.2"


def test_an_asset_is_priced_through_other_instruments_and_either_way(rig):
    markets = (
        instrument("BTC/USD", quote="USD", reference=30000)
        + instrument("ETH/BTC", quote="BTC", reference=0.05)
        + instrument("NEW", quote="USD")
    )
    boss = log_in(rig(markets + PEOPLE), "boss")
    boss.ask("DEPOSIT,ann,ETH,2", "DEPOSIT,bo,USD,10000", "DEPOSIT,boss,NEW,5")
    assert ranking(boss) == "bo,10000 ann,3000 boss,0"
    assert ranking(boss, "ranking btc") == "bo,0.333333333333 ann,0.1 boss,0"
    assert ranking(boss, "RANKING,NEW") == "boss,5 ann,0 bo,0"
    assert tell(boss, "RANKING,EUR", "RANKING,USD,BTC") == "bad-option | bad-command"


def test_an_open_exchange_ranks_those_who_have_logged_in(rig):
    exchange = rig()
    guest = exchange.connect()
    assert ranking(guest) == ""
    guest.ask("sell 2 10", "sell 1 11")
    log_in(exchange, "ann").ask("buy 3 11")
    guest.take()
    assert ranking(guest) == "ann,2"
