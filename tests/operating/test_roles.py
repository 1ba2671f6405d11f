"""Every command and route against every role, and what each role can learn of another account."""

import asyncio
import re

import aiohttp
import pytest

from tests.server.helpers import FRUIT, SECRET, account, log_in, tell
from tests.web.sites import basic, get
from tradepit_server.gateway.requests import Requests
from tradepit_server.web import site

ROLES = ["nobody", "viewer", "trader", "admin"]
MARKET = FRUIT + (
    '[[instrument]]\nsymbol = "OATS"\nmatching = "batch"\n'
    '[[instrument]]\nsymbol = "GOLD"\nquote = "USD"\ntaker_fee = 0.01\n'
    "[funds]\nstart = { USD = 1000, GOLD = 10 }\n"
    + "".join(account(role, role) for role in ROLES[1:])
    + account("zelda")
)
NEEDS = {
    "nobody": ["HELP", "PING", "MARK", "DETAIL", "EXPLAIN", "QUIT"],
    "viewer": [
        *("BOOK", "SHOW", "ORDERS", "POSITIONS", "BALANCES", "SYMBOLS", "STATS", "SUB", "UNSUB"),
        "what",
    ],
    "trader": [
        *("O,1,B,1,9", "C,1", "C,id=1", "C,ALL", "M,1,1,9", "M,id=1,1,9", "buy 1 9", "sell 1 9"),
        *("limit buy 1 9", "market buy 1", "stop buy 1 9", "cancel 1", "amend 1 1 9", "cancel all"),
        "M,id=2,1,MKT,stop=9",
    ],
    "admin": [
        *("HALT,APPLES", "AUCTION,APPLES", "OPEN,APPLES", "OPEN,*", "MATCH,OATS", "LIST,FIGS"),
        *("SET,GOLD,tick=1", "ACCOUNTS", "HOUSE", "RANKING", "RANKING,GOLD"),
        *(f"{query},account=zelda" for query in ("ORDERS", "POSITIONS", "BALANCES", "C,ALL")),
        *("C,ALL,GOLD,account=zelda", "cancel all account=zelda", "SUSPEND,zelda"),
        *("UNSUSPEND,zelda", "DEPOSIT,zelda,USD,1", "WITHDRAW,zelda,USD,1", "SETTLE,GOLD,1"),
    ],
}
PUBLIC_ROUTES = re.compile(r"/|/admin|/ranking|/page/.*|/health|/ws")

# Each of zelda's secrets has the digits 777: her refs, her hidden and stop orders, and her funds.
HERS = [
    "O,7771,S,GOLD,1,50",
    "O,7772,B,GOLD,1,7.77,HIDDEN",
    "O,7773,B,GOLD,1,MKT,stop=777",
    "O,7774,B,APPLES,778,1,show=1",
    "O,7775,S,GOLD,2,60",
]


def connect(exchange, role):
    return exchange.connect() if role == "nobody" else log_in(exchange, role)


def test_the_table_has_every_command(rig, monkeypatch):
    made, make = [], Requests.__init__
    monkeypatch.setattr(
        Requests, "__init__", lambda it, *parts: made.append(it) or make(it, *parts)
    )
    rig()
    tried = {line.partition(",")[0] for lines in NEEDS.values() for line in lines}
    assert set(made[0]._handlers) - tried == {"LOGIN", "C,ALL"}


@pytest.mark.parametrize("role", ROLES)
def test_every_command_against_every_role(rig, role):
    exchange = rig(MARKET)
    log_in(exchange, "zelda").ask(*HERS)
    admin = log_in(exchange, "admin")
    look = ["STATS", "SYMBOLS", "HOUSE", "ORDERS,account=zelda", "BALANCES,account=zelda"]
    for needed, lines in NEEDS.items():
        for line in lines:
            peer = connect(exchange, role)
            before = admin.ask(*look)
            if ROLES.index(role) < ROLES.index(needed):
                assert tell(peer, line) == "not-allowed", line
                assert admin.ask(*look) == before
            else:
                assert "not-allowed" not in tell(peer, line), line
                admin.take()


@pytest.mark.parametrize("role", ROLES[:-1])
def test_no_line_tells_of_another_account(rig, role):
    exchange = rig(MARKET)
    admin, zelda, peer = (
        log_in(exchange, "admin"),
        log_in(exchange, "zelda"),
        connect(exchange, role),
    )
    heard = peer.ask("DETAIL", "EXPLAIN", "SUB", "SUB,orders,GOLD", "SUB,orders", "SUB,book,GOLD")
    admin.ask("DEPOSIT,zelda,USD,777000")
    assert tell(zelda, *HERS).count("A,") == len(HERS)
    admin.ask("buy GOLD 1 60")
    heard += peer.ask("buy GOLD 1 60", "BOOK,GOLD", "SHOW,GOLD")
    for line in (line for lines in NEEDS.values() for line in lines if line != "QUIT"):
        heard += peer.ask(line)
        if "zelda" in line:  # a name that exists gets the same answer as one that does not
            unknown = peer.ask(line.replace("zelda", "yolanda"))
            assert unknown[-1].split(",", 2)[2] == heard[-1].split(",", 2)[2]
    assert tell(zelda, "ORDERS").count("L,") >= len(HERS) - 1
    peer.ask("SUB", "SUB,orders,GOLD")
    admin.ask("SUSPEND,zelda", "SETTLE,GOLD,50")
    text = re.sub(r"\d{4}-[\d-]+T[\d:.]+Z", "", "\n".join(heard + peer.take()))
    assert not re.findall(r".*(?:zelda|7\.?7\.?7).*", text)
    assert ("\nT,1," in text) == (role != "nobody")


@pytest.mark.parametrize("public", [False, True])
def test_only_a_public_ranking_names_others(rig, public):
    exchange = rig(MARKET + f"[market]\npublic_ranking = {str(public).lower()}")
    ranking = tell(log_in(exchange, "admin"), "RANKING")
    assert "RANK,3,zelda,1000" in ranking
    assert [tell(connect(exchange, role), "RANKING") for role in ROLES[:-1]] == [
        "not-allowed",
        *[ranking if public else "not-allowed"] * 2,
    ]


def test_every_route_against_every_role(start_site, quick_secrets, monkeypatch):
    apps, make = [], site._application
    monkeypatch.setattr(site, "_application", lambda *parts: apps.append(make(*parts)) or apps[0])
    served = start_site(MARKET)
    log_in(served, "admin").ask("DEPOSIT,zelda,USD,777000")
    log_in(served, "zelda").ask(*HERS)
    log_in(served, "trader").ask("buy GOLD 1 50")
    paths = {route.resource.canonical for route in apps[0].router.routes()} - {"/ws"}
    assert len(paths) > 8
    for path in paths:
        asked = f"{path}?symbol=GOLD" if path.startswith("/api") else path
        for role in ROLES:
            answer = get(served, asked, basic(role, SECRET) if role != "nobody" else {})
            closed = role == "nobody" and not PUBLIC_ROUTES.fullmatch(path)
            assert answer.status == (401 if closed else 200), (path, role)
            assert "zelda" not in answer.text
            if answer.json:
                assert not re.search(r'"7\.?7\.?7', answer.text), path
        assert get(served, asked, basic("admin", SECRET), "POST").status == 405

    async def over_a_websocket(role):
        """It has the role of its LOGIN, and none from HTTP."""
        url, lines = f"http://127.0.0.1:{served.http_port}/ws", "BOOK\nC,1\nACCOUNTS\nQUIT"
        async with (
            aiohttp.ClientSession(headers=basic("admin", SECRET)) as browser,
            browser.ws_connect(url) as frames,
        ):
            await frames.send_str(lines if role == "nobody" else f"LOGIN,{role},{SECRET}\n{lines}")
            return "".join([frame.data async for frame in frames]).count("not-allowed")

    assert [asyncio.run(over_a_websocket(role)) for role in ROLES] == [3, 2, 1, 0]
