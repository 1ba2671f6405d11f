"""What the gateway, the config and the journal add to the engine's rules and money."""

import json
import random
from urllib.request import urlopen

import pytest

from tests.journal.faulty_disk import FaultyDisk
from tests.journal.floor import exchange_on
from tests.server.helpers import account, brief, log_in, tell
from tradepit_protocol.errors import Failure
from tradepit_server.config import read_config
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.configure import apply_config
from tradepit_server.storage.files.dump import command_lines
from tradepit_server.storage.files.folder import Folder
from tradepit_server.storage.files.recovery import verify

PLAIN = "SYMBOL,BTC,price_decimals=2,quantity_decimals=0,matching=continuous,phase=open"


def config(funds="", **keys):
    rules = "".join(f"{key} = {value}\n" for key, value in keys.items())
    return f'[[instrument]]\nsymbol = "BTC"\n{rules}[funds]\n{funds}\n'


def funded(start=1000, **keys):
    return config(f"start = {{ USD = {start}, BTC = 10 }}", quote='"USD"', **keys)


@pytest.fixture
def disk():
    return FaultyDisk(random.Random(0))


async def life(disk, text, *lines, crash=False):
    async with exchange_on(disk, text, crash=crash) as running:
        return await running.connect().ask(*lines)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ("tick=0.001", "tick must be a multiple of 0.01"),
        ("lot=0", "lot must be a plain number above zero"),
        ("band_percent=-1", "band_percent must be"),
        ("reference=1e3", "reference must be"),
        ("min_value=2,max_value=1", "min_value is above max_value"),
        ("maker_fee=0.01", "maker_fee needs quote"),
        ("quote=USD,taker_fee=0.2", "taker_fee is a fraction from -0.1 to 0.1"),
        ("quote=USD,taker_fee=0.0000001", "taker_fee must be a multiple of 0.000001"),
        ("quote=USD,maker_fee=-0.002,taker_fee=0.001", "a rebate may not exceed"),
        ("quote=US$", "quote is up to 32"),
        ("quote=BTC", "quote and base are both BTC"),
        ("tick=1,tick=2", "tick is given twice"),
        ("tock=1", "tock is not a key"),
        ("price_decimals=3", "price_decimals never changes"),
        ("phase=open", "phase is for a new instrument"),
    ],
)
def test_a_set_that_is_refused_names_its_key_and_changes_nothing(rig, keys, advice):
    also = "" if "lot" in keys else ",lot=5"
    reject, *rest = rig(config()).connect().ask(f"SET,BTC{also},{keys}", "SYMBOLS", "HOUSE")
    assert reject.startswith(f"R,1,bad-option,{advice}")
    assert rest == [PLAIN, "OK", "OK"]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (config(tick=0.001), "instrument 1: tick must be a multiple of 0.01"),
        (config(lot="true"), "instrument 1: lot must be a plain number"),
        (config(reference="1e999999999"), "instrument 1: reference must be a plain number"),
        (config(max_value="inf"), "instrument 1: max_value must be a plain number"),
        (config(matching='"batch"', phase='"auction"'), "instrument 1: phase cannot be auction"),
        (config("start = { USD = -1 }"), "funds: start: USD must be a plain number"),
        (config("credit = { usd = 1, USD = 2 }"), "funds: credit: USD is there twice"),
        (account("ann", start="{ USD = 1e18 }"), "account 1: start: USD must be below"),
    ],
)
def test_a_bad_setting_in_the_config_is_refused_with_its_key(text, fault):
    with pytest.raises(Failure, match=fault):
        read_config(text)


def test_symbols_and_the_api_show_the_rules_that_are_set_exactly(serve):
    server = serve(
        "--http-port",
        "0",
        config=funded(tick=0.1, max_value="1234567890.123456789012", taker_fee="5e-4"),
    )
    rules = "tick=0.1,max_value=1234567890.123456789012,quote=USD,base=BTC,taker_fee=0.0005"
    assert server.connect().ask("SYMBOLS") == [f"{PLAIN},{rules}", "OK"]
    with urlopen(f"http://127.0.0.1:{server.http_port}/api/symbols") as answer:
        shown = json.load(answer)["symbols"][0]
    assert shown.items() >= {tuple(rule.split("=")) for rule in rules.split(",")}
    assert "lot" not in shown


def test_a_star_is_every_instrument_to_which_a_phase_applies(rig):
    peer = rig().connect()
    assert tell(peer, "LIST,7203.T,phase=halted", "LIST,W,matching=batch") == "OK | OK"
    assert peer.ask("BOOK,7203.T") == ["B,7203.T,0,,,phase=halted"]
    for word, phases in [("AUCTION", "auction auction open"), ("HALT", "halted halted halted")]:
        lines = peer.ask(f"{word},*", "SYMBOLS")[1:-1]
        assert [line.rpartition("=")[2] for line in lines] == phases.split()


def test_no_feed_or_route_shows_a_hidden_order_before_it_trades(serve):
    server = serve("--http-port", "0")
    watcher, owner = server.connect(), server.connect()
    watcher.ask("SUB,trades", "SUB,book,every", "SUB,orders")
    lines = ["sell 777 55 HIDDEN", "sell 777 55 HIDDEN", "M,1,776,54", "M,1,775,54", "cancel 2"]
    assert owner.ask(*lines, "ORDERS")[-3:] == ["X,2", "L,,1,S,APPLES,775,54.0,HIDDEN", "OK"]
    assert watcher.ask() == [f"E,APPLES,{n},end,{n}" for n in range(1, 6)]
    assert brief(server.connect().ask("BOOK", "SHOW", "SUB,orders")) == (
        "B,APPLES,5,, | # APPLES | no trade yet | # the book is empty | OK | "
        "OK | E,APPLES,5,clear | E,APPLES,5,end,5"
    )
    with urlopen(f"http://127.0.0.1:{server.http_port}/api/book") as answer:
        assert json.load(answer)["asks"] == []
    assert tell(watcher, "buy 1 60") == "A,,3 | T,1,S,1,3,1,54.0 | E,APPLES,6,end,6"


async def test_details_and_fees_are_sent_again_as_they_were_after_the_fees_change(disk):
    text = funded(maker_fee=-0.001, taker_fee=0.002)
    orders = ["sell 2 100 HIDDEN", "buy 1 100", "stop buy 1 200", "M,id=3,2,BEST,trail=5"]
    async with exchange_on(disk, text) as running:
        ann = running.connect()
        told = (await ann.ask("DETAIL", "LOGIN,ann", *orders))[2:]
        await running.connect().ask("buy 1 100")
        told += await ann.ask("cancel 3")
        assert await ann.ask("SET,BTC,taker_fee=0.05") == ["OK"]
    assert told[0].endswith(",qty=2,price=100.0,show=0")
    assert told[2].endswith(",side=both,maker_fee=-0.1,taker_fee=0.2")
    assert told[4].startswith("U,3,2,0,trail=5.0,n=5,")
    assert told[5].endswith(",side=S,fee=-0.1")
    async with exchange_on(disk, text) as running:
        caller = running.connect()
        assert (await caller.ask("DETAIL", "LOGIN,ann,from=1"))[2:] == told


def test_what_the_house_does_is_pushed_to_connections_with_detail(rig):
    exchange = rig(funded())
    ann, plain, admin = exchange.connect(), exchange.connect(), exchange.connect()
    plain.ask("LOGIN,ann")
    ann.ask("DETAIL", "LOGIN,ann", "buy 2 100")
    admin.ask("sell 1 100")
    ann.take(), plain.take()
    assert admin.ask("DEPOSIT,ann,usd,0.5,n=7", "ACCOUNTS")[1].endswith(",next-n=8")
    assert ann.take() == ["BALANCE,USD,900.5,100"]
    admin.ask("SETTLE,BTC,0")
    assert ann.take()[1:] == ["BALANCE,BTC,0,0", "BALANCE,USD,900.5,0", "POSITION,BTC,0,-100"]
    assert plain.take() == ["D,1,1,settled"]
    assert admin.ask("BALANCES,account=ann") == ["BALANCE,USD,900.5,0", "OK"]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        *(
            (f"DEPOSIT,ann,USD,{bad}", "bad-quantity")
            for bad in ("0", "-1", "1e3", "nan", "\u0661")
        ),
        (f"DEPOSIT,ann,USD,0.{'0' * 30}1", "bad-quantity"),
        (f"DEPOSIT,ann,USD,{10**18}", "too-large"),
        ("DEPOSIT,ann,EUR,1", "bad-option"),
        ("DEPOSIT,bob,USD,1", "bad-option"),
        ("DEPOSIT,ann,USD,1,000", "bad-option"),
        (f"DEPOSIT,ann,USD,1,n={2**63}", "bad-option"),
        ("WITHDRAW,ann,USD", "bad-command"),
        ("WITHDRAW,ann,USD,1000.01", "insufficient-funds"),
        ("buy 11 100", "insufficient-funds"),
        ("SETTLE,BTC,0.001", "bad-price"),
        ("SETTLE,BTC", "bad-command"),
        ("SETTLE,ETH,1", "unknown-symbol"),
    ],
)
def test_a_bad_amount_asset_or_account_changes_nothing(rig, line, code):
    peer = rig(funded()).connect()
    peer.ask("LOGIN,ann")
    assert tell(peer, line, "HOUSE") == f"{code} | HOUSE,BTC,0,0 | HOUSE,USD,0,0 | OK"


def test_a_settlement_reaches_an_account_that_has_only_seen_its_start(rig):
    exchange = rig(funded())
    idle, admin = exchange.connect(), exchange.connect()
    idle.ask("LOGIN,ann")
    assert tell(admin, "SETTLE,BTC,3", "HOUSE") == "OK | HOUSE,BTC,0,0 | HOUSE,USD,1030,0 | OK"
    assert tell(idle, "BALANCES") == "BALANCE,USD,1030,0 | OK"


@pytest.mark.parametrize("first", ["PING", "buy 1 1"], ids=["a due start", "a holding"])
def test_a_settlement_that_would_have_to_round_is_refused(rig, first):
    peer = rig(config(f'start = {{ USD = 1, BTC = "0.{"0" * 28}1" }}', quote='"USD"')).connect()
    peer.ask("LOGIN,ann", first)
    before = peer.ask("BALANCES", "ORDERS", "HOUSE", "SYMBOLS")
    assert tell(peer, "SETTLE,BTC,0.01") == "bad-price"
    assert peer.ask("BALANCES", "ORDERS", "HOUSE", "SYMBOLS") == before
    assert peer.ask("SETTLE,BTC,0.1")[0] == "OK"


def test_set_cannot_add_assets_without_end(rig):
    peer = rig(funded() + "[limits]\nmax_instruments = 1").connect()
    assert tell(peer, "SET,BTC,quote=EUR", "SET,BTC,quote=BTC,base=USD") == "too-large | OK"


def test_a_guest_that_has_left_hands_its_funds_back_with_its_last_order(rig):
    exchange = rig(funded())
    guest, admin = exchange.connect(), exchange.connect()
    guest.ask("buy 1 100", "QUIT")
    assert tell(admin, "HOUSE") == "HOUSE,BTC,10,0 | HOUSE,USD,1000,0 | OK"
    assert tell(admin, "sell 1 100", "HOUSE").endswith("HOUSE,BTC,9,0 | HOUSE,USD,1100,0 | OK")


@pytest.mark.parametrize("crash", [False, True])
async def test_a_start_applies_only_the_keys_that_the_config_has_changed(disk, crash):
    await life(disk, config(tick=1, lot=2), "buy 2 101", "SET,BTC,tick=5,reference=7", crash=crash)
    for keys, shown in [
        ({"tick": 1, "lot": 2}, "tick=5.0,lot=2,reference=7.0"),
        ({"tick": '"1.0"'}, "tick=5.0,reference=7.0"),
        ({"tick": 2, "phase": '"halted"'}, "tick=2.0,reference=7.0"),
    ]:
        assert await life(disk, config(**keys), "SYMBOLS", "BOOK", crash=crash) == [
            *(f"{PLAIN},{shown}", "OK", "B,BTC,1,2@101.0,")
        ]
    verify(Folder(disk))[0].engine.close()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (funded(taker_fee=0.01), "cannot change BTC: taker_fee changes only while"),
        (config(), "cannot change BTC: quote changes only while"),
        (config("start = { EUR = 1 }", quote='"USD"'), "funds: start: no instrument has EUR"),
    ],
)
async def test_a_change_that_is_not_allowed_refuses_the_start(disk, text, fault):
    await life(disk, funded(), "buy 1 1")
    before = list(command_lines(Folder(disk)))
    with pytest.raises(Failure, match=fault):
        await life(disk, text)
    assert list(command_lines(Folder(disk))) == before


async def test_an_account_gets_its_start_once_and_its_credit_follows_the_config(disk):
    async def wallets(text):
        async with exchange_on(disk, text) as running:
            funds = running.exchange.engine.funds
            return {
                name: funds.free(owner.wallet, funds.assets["USD"]) // 10**30
                for name, owner in running.exchange.accounts.items()
            }

    ann = account("ann")
    assert await wallets(funded() + ann) == {"ann": 1000}
    own = account("bob", start="{ USD = 5 }", credit="{ USD = 2 }")
    assert await wallets(funded(70) + ann + own + account("cy")) == {
        "ann": 1000,
        "bob": 7,
        "cy": 70,
    }
    assert await wallets(funded(9) + ann + account("bob")) == {"ann": 1000, "bob": 5, "cy": 70}


@pytest.mark.parametrize("line", ["M,1,6,100", "sell 1 100"], ids=["an amend", "a stop"])
async def test_a_start_that_comes_later_is_given_before_an_older_order_counts_on_it(disk, line):
    credit = "credit = { USD = 500, BTC = 5 }\n"
    await life(disk, config(credit, quote='"USD"'), "LOGIN,ann", "O,1,B,5,100", "stop buy 1 100")
    async with exchange_on(
        disk, config(credit + "start = { USD = 100 }", quote='"USD"')
    ) as running:
        await running.connect().ask(*["LOGIN,ann"] * line.startswith("M"), line)
        assert running.exchange.accounts["ann"].wallet.started


@pytest.mark.parametrize("own", [False, True])
def test_a_reload_that_lowers_a_credit_stops_the_very_next_hold(rig, own):
    def text(credit):
        table = f"{{ USD = {credit} }}"
        ann = account("ann", credit=table) if own else account("ann")
        return config("" if own else f"credit = {table}", quote='"USD"') + ann

    exchange = rig(text(500))
    ann = log_in(exchange, "ann")
    assert tell(ann, "buy 1 1") == "A,,1"
    apply_config(exchange.gateway.exchange, read_config(text(1)), takeover=False)
    assert tell(ann, "buy 1 1") == "insufficient-funds"


def test_an_accounts_own_start_and_credit_replace_everybodys_also_in_a_snapshot(rig):
    own = account("ann", start="{}", credit="{ USD = 2 }")
    exchange = rig(funded() + "credit = { USD = 70 }\n" + own).gateway.exchange
    for copy in (exchange, snapshot.restore(snapshot.take(exchange))):
        funds = copy.engine.funds
        assert funds.free(copy.accounts["ann"].wallet, funds.assets["USD"]) == 2 * 10**30


def test_a_stop_is_moved_only_if_as_much_is_open_as_the_amend_says(rig):
    lines = ["stop buy 5 9", "M,1,3,MKT,stop=8,open=4", "M,1,3,MKT,stop=8,open=5"]
    assert tell(rig().connect(), *lines) == "A,,1 | changed | U,1,3,0,stop=8.0"


def test_a_takeover_applies_no_rules_or_funds(rig):
    exchange = rig(funded(tick=1))
    peer = exchange.connect()
    before = peer.ask("SYMBOLS", "BALANCES")
    apply_config(exchange.gateway.exchange, read_config(funded(5, tick=2)), takeover=True)
    assert peer.ask("SYMBOLS", "BALANCES") == before


async def test_a_lowered_credit_drops_nothing_and_only_stops_new_holds(disk):
    await life(disk, config("credit = { USD = 500 }", quote='"USD"'), "LOGIN,ann", "O,1,B,5,100")
    lines = ["LOGIN,ann", "M,1,6,100", "M,1,5,99", "buy 1 1", "BALANCES"]
    answers = await life(disk, config(quote='"USD"'), *lines)
    assert brief(answers[1:]) == (
        "insufficient-funds | U,1,5,99.0 | insufficient-funds | BALANCE,USD,0,495 | OK"
    )


async def test_verify_checks_that_each_asset_is_conserved(disk, monkeypatch):
    await life(disk, funded(taker_fee=0.01), "buy 1 100", "sell 1 100", crash=True)
    verify(Folder(disk))[0].engine.close()

    def issue_without_paying(engine, owner, asset, amount, number):
        asset.issued += amount

    monkeypatch.setattr("tradepit_server.engine.house.transfer", issue_without_paying)
    await life(disk, funded(taker_fee=0.01), "LOGIN,ann", "DEPOSIT,ann,USD,5", crash=True)
    with pytest.raises(Failure, match=r"USD is not conserved: 6 is issued, .* have 1;"):
        verify(Folder(disk))
