"""Lines, commands, reports and ids, as a client sees them."""

import re

import pytest

from tests.server.helpers import FRUIT, brief, leave, tell

WHEAT = '[[instrument]]\nsymbol = "WHEAT"\nmatching = "batch"\nbatch_interval_ms = {}\n'


def test_the_server_is_silent_until_asked_and_counts_every_line(hosted):
    peer = hosted.connect()
    peer.socket.sendall(b"\xef\xbb\xbf o , 7 , b , 10.0 , 9.50 \r\n\r\n# note\n  \nwhat\nbook 1\n")
    assert leave(peer) == [
        "A,7,1",
        "R,5,bad-command,not a command; HELP lists them",
        "B,APPLES,1,10@9.5,",
    ]


def test_a_token_keeps_its_case_and_must_be_printable(hosted):
    assert tell(hosted.connect(), "ping", "Ping Aé", "PING,a\x1b[2J", "PING,a\rb") == (
        "PONG | PONG,Aé | bad-command | bad-command"
    )


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("O,1,X,1,9", "bad-side"),
        ("buy -1 9", "bad-quantity"),
        ("buy 1 9.001", "bad-price"),
        ("buy 1 9 GTC", "bad-option"),
        ("buy FIGS 1 9", "unknown-symbol"),
        ("M,5,1,9", "unknown-order"),
        ("buy 1000000000000000000 9", "too-large"),
        ("PING," + "x" * 1020, "line-too-long"),
        (",", "bad-command"),
        ("BOOK,0", "bad-command"),
        ("BOOK,1001", "too-large"),
        ("BOOK," + "9" * 1000, "too-large"),
        ("BOOK,٣", "bad-command"),
        ("BOOK,1,2", "bad-command"),
        ("SHOW,FIGS", "unknown-symbol"),
        ("STATS,APPLES,APPLES", "bad-command"),
        ("SUB,trade", "unknown-symbol"),
        ("ORDERS,APPLES", "bad-command"),
        ("HALT,FIGS", "unknown-symbol"),
        ("MATCH,APPLES", "not-allowed"),
        ("LIST", "bad-command"),
        ("LIST,apples", "not-allowed"),
        ("LIST,every", "bad-command"),
        ("LIST,9.5", "bad-command"),
        ("LIST,FIGS,price_decimals=" + "9" * 30, "bad-option"),
        ("LOGIN", "bad-login"),
        ("LOGIN,ann,from=0", "bad-option"),
        ("LOGIN,ann,from=" + "9" * 30, "history-changed"),
        ("LOGIN,ann,cancel-on-disconnect=soon", "bad-option"),
    ],
    ids=lambda value: value[:30],
)
def test_a_reject_has_its_line_and_code_and_changes_nothing(rig, line, code):
    reject, *rest = rig().connect().ask("", line, "buy 1 9", "BOOK")
    assert re.fullmatch(f"R,2,{code},.+", reject)
    assert rest == ["A,,1", "B,APPLES,1,1@9.0,"]


@pytest.mark.parametrize(
    "row",
    [
        "501,B,98,2500",
        "idx,time,price,volume,quote_type,order_type",
        "3,9:15:00,101.5,40,BID,LIMIT",
        "2021/05/01 10:00:00.5,ETH/BTC,ask,0.02,1.",
    ],
)
def test_a_row_of_another_format_is_rejected_and_points_to_replay(rig, row):
    (reject,) = rig().connect().ask(row)
    assert reject.startswith("R,1,")
    assert "tradepit replay" in reject


def test_each_report_goes_once_to_those_it_concerns(host):
    exchange = host(FRUIT)
    ann, bob, watcher, idle = (exchange.connect() for _ in range(4))
    watcher.ask("SUB,trades")
    bob.ask("SUB,trades", "SUB,trades,PEARS")
    assert tell(ann, "O,1,S,PEARS,5,10", "O,2,B,PEARS,1,MKT,stop=10") == "A,1,1 | A,2,2"
    first, second = "T,1,S,1,3,2,10.0,PEARS", "T,2,S,1,2,1,10.0,PEARS"
    assert tell(bob, "buy pears 2 11") == f"A,,3 | {first} | {second}"
    assert tell(ann, "M,1,1,12", "C,1", "buy 1 9 IOC") == (
        f"{first} | G,2 | {second} | U,1,1,12.0 | X,1 | A,,4 | D,4,1,unfilled"
    )
    assert tell(bob) == "X,1"
    assert tell(watcher) == f"{first} | {second} | X,1"
    assert tell(idle) == ""


def test_refs_are_each_owners_own(hosted):
    ann, bob = hosted.connect(), hosted.connect()
    assert tell(ann, "O,5,B,1,9", "O,5,B,1,9") == "A,5,1 | duplicate-ref"
    assert tell(bob, "C,5", "O,5,B,1,8", "C,5", "O,5,B,1,8") == "not-open | A,5,2 | X,2 | A,5,3"
    assert tell(ann, f"O,{2**63 - 1},B,1,9", "C,5") == f"A,{2**63 - 1},4 | X,1"


def test_a_number_is_an_exchange_id_only_until_a_guest_has_used_a_ref(hosted):
    peer = hosted.connect()
    assert tell(peer, "buy 1 9", "buy 1 9", "M,1,2,9", "C,1") == "A,,1 | A,,2 | U,1,2,9.0 | X,1"
    accepted, hinted, plain = peer.ask("O,50,B,1,9", "C,2", "C,1")
    assert accepted == "A,50,3"
    assert re.fullmatch(r"I,7,not-open,.*cancel 2", hinted)
    assert plain == "I,8,not-open,no such open order"
    assert tell(peer, "M,2,1,9", "C,id=2") == "unknown-order | X,2"


def test_anothers_order_exists_only_once_its_guest_has_left(hosted):
    ann, bob, desk = (hosted.connect() for _ in range(3))
    ann.ask("buy 1 9", "buy 1 8")
    desk.ask("LOGIN,desk", "buy 1 7")
    assert tell(bob, "cancel 1", "M,id=1,2,9") == "not-open | unknown-order"
    assert "cancel" not in bob.ask("C,1")[0]
    assert leave(ann) == leave(desk) == []
    assert tell(bob, "C,1", "C,ALL", "M,id=1,2,9", "cancel 1", "cancel 3", "BOOK") == (
        "not-open | OK | U,1,2,9.0 | X,1 | not-open | B,APPLES,5,1@8.0 1@7.0,"
    )


def test_orders_and_cancel_all_go_oldest_first(rig):
    peer = rig(FRUIT).connect()
    peer.ask("O,9,B,PEARS,10,9,POST,show=2,stp=both,expire=1s", "O,3,S,4,BEST,stop=8,IOC,oco=9")
    peer.ask("stop buy ETH/BTC 0.5 0.07", "buy PEARS 1 5")
    assert peer.ask("ORDERS") == [
        "L,9,1,B,PEARS,10,9.0,POST,show=2,expire=2027-01-15T08:00:01.000000Z,stp=both,oco-id=2",
        "L,3,2,S,APPLES,4,BEST,IOC,stop=8.0,oco-id=1",
        "L,,3,B,ETH/BTC,0.5,MKT,stop=0.07",
        "L,,4,B,PEARS,1,5.0",
        "OK",
    ]
    assert tell(peer, "C,ALL,pears", "C,ALL", "C,ALL", "ORDERS") == (
        "X,1 | D,2,4,oco | X,4 | OK | X,3 | OK | OK | OK"
    )


def test_positions_and_stats_are_exact_and_never_wrap(host):
    exchange = host(FRUIT)
    ann, bob = exchange.connect(), exchange.connect()
    assert ann.ask("POSITIONS") == ["OK"]
    most = 10**18 - 1
    for _ in range(11):
        ann.ask(f"sell {most} 100")
        bob.ask(f"buy {most} 100")
    ann.ask("buy ETH/BTC 0.00000003 0.00000007", "buy PEARS 1 1")
    assert bob.ask("market sell ETH/BTC 1", "POSITIONS")[-3:] == [
        f"POSITION,APPLES,{11 * most},-{1100 * most}",
        "POSITION,ETH/BTC,-0.00000003,0.0000000000000021",
        "OK",
    ]
    assert bob.ask("STATS,apples", "STATS PEARS") == [
        totals := "EXCHANGE,orders=25,trades=12,open_orders=1,connections=2",
        f"STAT,APPLES,seq=22,phase=open,open_orders=0,trades=11,volume={11 * most},"
        "last=100.0,high=100.0,low=100.0",
        "OK",
        totals,
        "STAT,PEARS,seq=1,phase=open,open_orders=1,trades=0,volume=0",
        "OK",
    ]


def test_book_has_five_levels_unless_told_and_show_draws_them(hosted):
    peer = hosted.connect()
    assert peer.ask("SHOW") == ["# APPLES | no trade yet", "# the book is empty", "OK"]
    peer.ask(*(f"buy {n} {n}" for n in range(4, 11)), "sell 101 10", "sell 5 10.25")
    assert peer.ask("BOOK", "BOOK,APPLES,1", "SHOW 2") == [
        "B,APPLES,9,9@9.0 8@8.0 7@7.0 6@6.0 5@5.0,91@10.0 5@10.25",
        "B,APPLES,9,9@9.0,91@10.0",
        "# APPLES | last trade 10 at 10.0",
        "#  bid  price  ask",
        "#       10.25    5",
        "#       10.00   91",
        "#    9   9.00",
        "#    8   8.00",
        "OK",
    ]


def test_help_is_comments_whose_examples_work_and_names_every_command(host):
    peer = host(FRUIT).connect()
    *lines, last = peer.ask("HELP")
    assert last == "OK" and all(line.startswith("#") for line in lines)
    assert len(lines) < 24
    words = "\n".join(lines).partition("# Look")[0]
    examples = re.findall(r"^#   (\S.*?)  ", words, re.M) + re.findall(r"Also: (.*)", words)
    assert len(examples) == 8
    peer.ask(*["buy 1 1"] * 7)
    assert not [line for line in peer.ask(*examples) if line.startswith("R,")]
    for topic in lines[-1].rpartition(" ")[2].split("|"):
        *page, last = peer.ask(f"help {topic}")
        assert last == "OK" and len(page) < 24 and page[0] != lines[0]
        lines += page
    assert all(line.startswith("#") and len(line) <= 80 for line in lines)
    commands = "BOOK SHOW ORDERS POSITIONS SYMBOLS STATS SUB UNSUB LOGIN HALT AUCTION OPEN MATCH"
    named = set(re.findall(r"\w+", "\n".join(lines)))
    assert {*commands.split(), "LIST", "MARK", "PING", "QUIT"} <= named


@pytest.mark.parametrize(
    ("line", "code", "advice"),
    [
        ("buy 10 99,50", "bad-command", "a comma ends a field"),
        ("buy 1,000 99", "bad-command", "a comma ends a field"),
        ("buy 10 @ 99.5", "bad-price", "write buy [symbol] qty price"),
        ("buy 10 apples 99.5", "bad-price", "write buy [symbol] qty price"),
        ("buy 10 $20.15", "bad-price", "a plain number"),
        ("buy 10 20.150000000000002", "bad-price", "a float's noise"),
        ("M 2 5 92", "unknown-order", "say amend 2 qty price"),
        ("O,1,IBM,B,10,100", "bad-side", "the symbol follows the side"),
        ("O,1,S,10,251,5", "bad-option", "write decimals with a point"),
        ("cancel 1,000", "bad-command", "a comma ends a field"),
        ("apples buy 10 99", "bad-command", "the symbol follows the side"),
        ("amend 2 5 @ 92", "bad-price", "write amend id qty price"),
        ("stop sell 10 @ 98", "bad-price", "write stop sell [symbol] qty price"),
        ("amend it", "bad-command", "write amend n qty price"),
    ],
)
def test_a_reject_names_what_a_person_got_wrong(rig, line, code, advice):
    peer = rig().connect()
    peer.ask("O,7,B,5,90", "O,8,B,5,91")
    [answer] = peer.ask(line)
    assert answer.startswith(f"R,3,{code},") and advice in answer


def test_amend_in_words_takes_an_exchange_id(rig):
    peer = rig().connect()
    assert tell(peer, "O,7,B,5,91", "amend 1 4 92", "amend 7 4 92", "amend 1 3 92 open=5") == (
        "A,7,1 | U,1,4,92.0 | unknown-order | changed"
    )


def test_a_number_that_a_word_form_ignores_gets_a_note_unless_it_is_zero(rig):
    peer = rig().connect()
    assert peer.ask("market buy 2 101")[2].endswith("101 is ignored; for a limit write: buy 2 101")
    peer.ask("buy 1 9", "buy 1 9")
    cancelled, note = peer.ask("cancel buy 2 99")
    assert cancelled == "X,2" and note.startswith(
        "# 2 is taken as an exchange id and 99 is ignored"
    )
    assert tell(peer, "cancel none 3 0.00", "market buy 2 0.0", "market buy 0 5", "C,9") == (
        "X,3 | A,,4 | D,4,2,unfilled | bad-quantity | not-open"
    )


def test_a_market_order_says_so_if_it_ignores_a_symbol_or_a_marked_price(rig):
    peer = rig(FRUIT).connect()
    assert peer.ask("market buy 2 pears")[2] == (
        "# the symbol follows the side, so this order is for APPLES; "
        "for PEARS write: market buy PEARS 2"
    )
    assert peer.ask("market sell pears 2 @101")[2].endswith("for a limit write: sell PEARS 2 101")
    assert peer.ask("market buy 2 apples") == ["A,,3", "D,3,2,unfilled"]


def test_mark_comes_before_each_answer_and_no_pushed_report(rig):
    exchange = rig()
    peer, other = exchange.connect(), exchange.connect()
    assert tell(peer, "MARK", "SUB,trades", "", "O,1,B,2,9", "O,1,B,2,9", "C,8", "M,8,1,9") == (
        "OK | =,2 | OK | =,4 | A,1,1 | =,5 | duplicate-ref | =,6 | not-open | =,7 | unknown-order"
    )
    other.type("buy 1 5", "cancel 2", "sell 1 9")
    assert tell(peer, "C,ALL", "C,ALL", "LOGIN,ann", "QUIT") == (
        "X,2 | T,1,B,1,3,1,9.0 | =,8 | X,1 | OK | =,9 | OK"
        " | =,10 | OK,next-report=1,next-ref=1,history=h1 | =,11 | OK"
    )


def test_phases(hosted):
    peer = hosted.connect()
    peer.ask("buy 1 5", "buy 1 6")
    assert tell(peer, "HALT,apples", "buy 1 9", "M,1,2,5", "C,1", "BOOK") == (
        "OK | halted | halted | X,1 | B,APPLES,4,1@6.0,,phase=halted"
    )
    assert tell(peer, "AUCTION", "BOOK", "buy 3 10", "sell 2 9", "BOOK,1") == (
        "OK | B,APPLES,5,1@6.0,,phase=auction | A,,3 | A,,4"
        " | B,APPLES,7,3@10.0,2@9.0,phase=auction,indicative=10.0"
    )
    assert peer.ask("SHOW")[0] == "# APPLES | auction | indicative price 10.0 | no trade yet"
    assert tell(peer, "OPEN,APPLES", "BOOK,1") == "OK | T,1,B,3,4,2,10.0 | B,APPLES,8,1@10.0,"


def test_list_adds_an_instrument_for_connections_that_are_open_already(hosted):
    peer, watcher = hosted.connect(), hosted.connect()
    watcher.ask("SUB,trades")
    assert peer.ask("LIST oats price_decimals=0 matching=batch", "SYMBOLS") == [
        "OK",
        "SYMBOL,APPLES,price_decimals=2,quantity_decimals=0,matching=continuous,phase=open",
        "SYMBOL,OATS,price_decimals=0,quantity_decimals=0,matching=batch,batch_interval_ms=0,"
        "phase=open",
        "OK",
    ]
    assert tell(peer, "buy oats 1 9", "sell oats 1 8", "AUCTION,OATS", "MATCH,OATS") == (
        "A,,1 | A,,2 | not-allowed | OK | T,1,B,1,2,1,8,OATS"
    )
    assert tell(watcher, "HALT,OATS", "MATCH,OATS") == "T,1,B,1,2,1,8,OATS | OK | halted"


def test_a_batch_matches_at_its_interval_and_not_while_halted(rig):
    exchange = rig(WHEAT.format(100))
    peer = exchange.connect()

    def after(ms):
        exchange.now_us += ms * 1000
        return brief(peer.ask())

    peer.ask("buy 2 9", "sell 1 8")
    assert [after(99), after(1)] == ["", "T,1,B,1,2,1,8.0"]
    peer.ask("sell 1 7", "HALT")
    assert after(350) == ""
    assert [tell(peer, "OPEN"), after(49), after(1)] == ["OK", "", "T,2,B,1,3,1,7.0"]


def test_batches_and_expiries_happen_on_a_quiet_market(server):
    peer = server.connect()
    peer.send("LIST,OATS,matching=batch,batch_interval_ms=20", "buy OATS 1 9", "sell OATS 1 8")
    assert [peer.read() for _ in range(4)] == ["OK", "A,,1", "A,,2", "T,1,B,1,2,1,8.0,OATS"]
    peer.send("buy 1 9 expire=1h", "buy 2 9 expire=30ms")
    assert [peer.read() for _ in range(3)] == ["A,,3", "A,,4", "D,4,2,expired"]


def test_an_expiry_sooner_than_the_one_awaited_is_not_missed(hosted):
    peer = hosted.connect()
    peer.ask("buy 1 9 expire=1h")
    for order in (2, 3):
        peer.send("buy 2 9 expire=10ms")
        assert [peer.read(), peer.read()] == [f"A,,{order}", f"D,{order},2,expired"]
