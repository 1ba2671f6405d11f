"""Orders through the FIX side, against a real exchange."""

import gc
import random
import threading
from types import TracebackType

import pytest

from tests.bridge.clients import now
from tests.server.helpers import FRUIT, SECRET, account, log_in, tell
from tradepit_bridge import entry
from tradepit_bridge.entry import OrderEntry
from tradepit_server.secret import GENERATED, hash_secret


def test_what_cannot_be_done_is_rejected_and_never_bent(bridge, hosted):
    client = bridge.log_on()
    for fields, reason, words in [
        ("40=2", 99, "give Price (44)"),
        ("40=2|44=-1", 99, "above zero"),
        ("40=2|44=1.001", 99, "bad-price"),
        ("40=1|44=5", 99, "takes no Price"),
        ("40=2|44=5|99=4", 99, "takes no StopPx"),
        ("40=3", 99, "give StopPx"),
        ("40=P", 11, "OrdType"),
        ("40=1|59=7", 11, "TimeInForce"),
        ("40=2|44=5|59=6", 11, "ExpireTime"),
        (f"40=2|44=5|59=6|126={now(-5)}", 11, "bad-option"),
        ("40=2|44=5|110=2", 11, "MinQty"),
        ("40=2|44=5|18=G", 11, "ExecInst"),
        ("40=2|44=5|18=6|59=3", 11, "ExecInst"),
        ("40=2|44=5|7928=x,IOC", 11, "7928"),
    ]:
        client.order("a", 1, 5, fields)
        assert words in client.report(f"11=a|150=8|39=8|103={reason}")[58]
    for symbol in "PLUMS", "APPLES,1,1\nHALT,APPLES":
        client.limit("a", 1, 5, 5, symbol=symbol)
        client.report("150=8|103=1")
    client.limit("a", 1, "0.5", 5)
    client.report("150=8|103=13")
    client.limit("a" * 65, 1, 1, 5)
    assert "64 bytes" in client.report("150=8")[58]
    client.order("a", 1, 5, "40=2|44=5|44=6")
    client.expect("3", "371=44|373=13")
    assert tell(hosted.connect(), "STATS").startswith("EXCHANGE,orders=0,")


def test_a_client_id_makes_one_order(bridge):
    client = bridge.log_on()
    client.socket.sendall(
        b"".join(
            client.encode("D", f"11=é,=1|55=apples|54=5|60={now()}|38=05.0|40=2|44=9")
            for _ in range(2)
        )
    )
    client.report("150=8|103=6")
    client.report("150=0|37=1|55=APPLES|54=5|38=5")
    client.cancel("b", "none", side=2, fields="37=1")
    assert client.report("150=4|11=b")[41] == "é,=1"
    client.limit("b", 1, 1, 1)
    client.report("150=8|103=6|37=1|39=4")
    client.send("D", f"97=Y|11=b|55=APPLES|54=1|60={now()}|38=5|40=1")
    client.report("150=I|37=1|39=4")
    client.cancel("b", "b")
    client.expect("9", "102=6")


def test_pipelined_requests_keep_their_order(bridge):
    client = bridge.log_on()
    what = f"55=APPLES|60={now()}|40=2"
    messages = [
        ("D", f"11=a|54=1|38=5|44=10|{what}"),
        ("G", f"11=b|41=a|54=1|38=6|44=11|{what}"),
        ("F", f"11=c|41=b|54=1|{what}"),
        ("D", f"11=d|54=2|38=5|44=10|{what}"),
        ("F", f"11=e|41=e|54=2|{what}"),
        ("F", f"11=f|41=d|54=1|{what}"),
        ("G", f"11=g|41=d|54=2|38=5|44=10|111=1|{what}"),
    ]
    client.socket.sendall(b"".join(client.encode(*message) for message in messages))
    seen = {message[11]: message.show(150, 102) for message in client.until_quiet()}
    assert seen == {
        "a": "150=0",
        "b": "150=5",
        "c": "150=4",
        "d": "150=0",
        "e": "102=1",
        "f": "102=99",
        "g": "102=99",
    }


def test_a_session_waits_while_too_many_requests_are_unanswered(bridge, monkeypatch):
    counts, submit = [], OrderEntry.submit
    monkeypatch.setattr(entry, "MAX_UNANSWERED", 5)
    monkeypatch.setattr(
        OrderEntry, "submit", lambda *all: (submit(*all), counts.append(len(all[0]._by_ref)))
    )
    client, order = bridge.log_on(checked=False), f"55=APPLES|54=1|60={now()}|38=1|40=2|44=1"
    client.socket.sendall(b"".join(client.encode("D", f"11={n}|{order}") for n in range(50)))
    assert [int(report.has("150=0")[11]) for report in client.until_quiet()] == list(range(50))
    assert max(counts) == 5


def test_orders_from_elsewhere_are_reported_and_can_be_changed(bridge, hosted):
    page = log_in(hosted, "ann")
    tell(page, "buy 10 50", "sell 4 50")
    client, other = bridge.log_on(), bridge.log_on("desk", "553=ANN")
    client.send("AF", "584=all|585=7")
    client.report("37=1|11=|38=10|14=4|151=6|912=Y")
    tell(page, "O,900,S,3,60,show=1", "amend 3 2 61")
    for each in client, other:
        each.report("37=3|11=|150=0|54=2|38=3|111=1")
        each.report("37=3|150=5|38=2|44=61")
    client.limit("mine", 1, 1, 61)
    client.limit("wrong", 1, 1, "0.001")
    for each in client, other:
        each.report("11=mine|150=0")
        ids = each.report("37=3|150=F|851=1")[17], each.report("11=mine|150=F|851=2")[17]
        assert ids[0] != ids[1]
    client.report("11=wrong|150=8")
    assert other.until_quiet() == []
    client.replace("named", "none", 9, "37=1|40=2|44=51")
    client.report("37=1|11=named|150=5|151=5")


def test_another_program_may_take_the_same_refs(bridge, hosted):
    client, page = bridge.log_on(), log_in(hosted, "ann")
    for n in range(1, 60):
        client.limit(f"fix-{n}", 1, 1, 10)
        page.send(f"O,{2 * n},B,1,10")
    page.ask()
    reports = client.until_quiet()
    assert sorted(report[11] for report in reports if 11 in report) == sorted(
        f"fix-{n}" for n in range(1, 60)
    )
    assert [report.has("150=0")[37] for report in reports] == [
        line.split(",")[2] for line in page.ask("ORDERS") if line[0] == "L"
    ]


def test_a_replace_to_no_more_than_is_filled_ends_the_order(bridge, hosted):
    client = bridge.log_on()
    client.limit("a", 1, 10, 50)
    client.report("150=0")
    tell(hosted.connect(), "sell 6 50")
    client.report("150=F")
    client.replace("b", "a", 6, "40=2|44=50")
    client.report("11=b|41=a|150=4|14=6|151=0")


def test_a_replace_does_not_pretend_to_change_how_long_an_order_lasts(bridge, hosted):
    client, until = bridge.log_on(), f"59=6|126={now(3600)}"
    client.limit("a", 1, 10, 50, until)
    client.report("150=0")
    client.replace("b", "a", 9, "40=2|44=50|59=1")
    assert "expire" in client.expect("9")[58]
    for name, fields in ("b", until), ("c", ""):
        client.replace(name, "a", 9, f"40=2|44=50|{fields}")
        client.report("150=5|59=6")
    tell(hosted.connect(), "AUCTION,APPLES")
    client.limit("opening", 1, 10, 50, "59=2")
    client.report("150=0")
    client.replace("d", "opening", 9, "40=2|44=50|59=0")
    assert "OPG" in client.expect("9")[58]
    client.replace("d", "opening", 9, "40=2|44=50|59=2")
    client.report("150=5|59=2")


def test_rejected_cancels_leave_nothing_in_memory(bridge):
    def frames():
        return sum(isinstance(thing, TracebackType) for thing in gc.get_objects())

    client, before = bridge.log_on(checked=False), frames()
    for n in range(100):
        client.cancel(n, "none")
    assert len(client.until_quiet()) == 100 and frames() < before + 50


def test_replaces_that_race_with_fills_never_enlarge_an_order(bridge, hosted, monkeypatch):
    codes, on_reject = [], OrderEntry._on_reject
    monkeypatch.setattr(
        OrderEntry, "_on_reject", lambda *all: (codes.append(all[2].code), on_reject(*all))
    )
    client, seller, rng = bridge.log_on(checked=False), hosted.connect(), random.Random(1)
    stop = threading.Event()

    def sell():
        while not stop.is_set():
            seller.ask("sell 1 50 IOC")

    threading.Thread(target=sell).start()
    try:
        n = 0
        while codes.count("changed") < 50:
            n += 1
            client.limit(f"{n}", 1, total := 40, 50)
            filled, asked, report = 0, {}, client.report("150=0")
            while report[39] in "01":
                asked[name := f"{n}-{len(asked)}"] = rng.randint(5, 40)
                client.replace(name, n, asked[name], "40=2|44=50")
                while (report := client.read()).get(150) == "F":
                    filled += int(report[32])
                    assert filled == int(report[14]) <= total
                if report.get(150) == "5":
                    total = asked[report[11]]
                    assert (int(report[38]), int(report[151])) == (total, total - filled)
    finally:
        stop.set()


def test_cancel_on_disconnect(bridge, hosted):
    watcher = bridge.log_on("watcher", "553=ann")
    client = bridge.log_on("ann", "8013=Y")
    client.limit("a", 1, 1, 1)
    client.report("150=0")
    client.close()
    watcher.report("150=0")
    watcher.report("150=4|58=disconnect")
    watcher.limit("b", 1, 1, 1)
    watcher.report("150=0")
    watcher.log_out()
    back = bridge.log_on(after=client)
    assert [report.show(11, 150) for report in back.until_quiet()] == ["11=a|150=4", "11=b|150=0"]
    assert "L," in tell(log_in(hosted, "ann"), "ORDERS")


@pytest.fixture
def private(host):
    hashed = hash_secret(SECRET, GENERATED)
    return host(FRUIT + account("josé", "trader", hashed) + account("eye", "viewer", hashed))


def test_a_logon_needs_the_secret_even_while_the_account_is_followed(bridge_to, private):
    bridge = bridge_to(private)
    client = bridge.log_on("one", f"553=José|554={SECRET}")
    for fields in "553=josé|554=wrong", "553=josé", f"553=bob|554={SECRET}", "553=a b|554=a,b":
        stranger = bridge.connect("two")
        stranger.send("A", f"98=0|108=30|{fields}")
        assert stranger.expect("5")[58] and stranger.read() is None
    client.limit("a", 1, 1, 1)
    client.report("150=0")
    client.send("V", "262=a|263=0|264=1|267=1|269=0|146=1|55=APPLES")
    assert "--account" in client.expect("Y", "281=3")[58]
    client.send("x", "320=a|559=0|55=PEARS")
    client.expect("y", "146=1|55=PEARS")
    viewer = bridge.log_on("eye", f"554={SECRET}")
    viewer.limit("a", 1, 1, 1)
    assert "not-allowed" in viewer.report("150=8")[58]


def test_wrong_secrets_leave_the_exchange_a_place_to_check_others(bridge_to, private):
    bridge, peer = bridge_to(private), log_in(private, "eye")
    strangers = [bridge.connect(f"stranger-{n}") for n in range(20)]
    for stranger in strangers:
        stranger.send("A", "98=0|108=30|553=eye|554=wrong")
    assert "secret" in strangers[0].expect("5")[58]
    assert int(peer.ask("STATS")[0].rpartition("connections=")[2]) <= 8


def test_a_client_that_counted_a_refusal_can_still_log_on(bridge_to, private):
    bridge = bridge_to(private)
    refused = bridge.connect("eye")
    refused.send("A", "98=0|108=30|554=wrong")
    refused.expect("5", "34=1")
    client = bridge.connect("eye", after=refused)
    client.send("A", f"98=0|108=30|554={SECRET}")
    client.expect("A", "34=2")
